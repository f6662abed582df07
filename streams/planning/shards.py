"""Where the shards of Sample&Prune run: on threads, in other processes, or on a Dask cluster."""

import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sieves.arrays import Floats
from sieves.planners.seed import Core
from sieves.planners.seed_shards import Excerpt, Request, Shards, answer
from sieves.setting_error import SettingError

if TYPE_CHECKING:
    from distributed import Client

_SHARDS = 4

_Answering = Callable[[Request], Floats]


@contextmanager
def sharded(
    core: Core, count: int | None, executor: "Executor | Client | None"
) -> Iterator[Shards]:
    """A core's shards on an executor, which stays open, or else on threads of their own.

    A shard is sent when it is first asked, and serves every plan that is made within the block.
    """
    with ExitStack() as resources:
        if client := _dask_client(executor):
            from streams.planning.dask_shards import DaskShards

            shards = DaskShards(core, count, client)
            resources.callback(shards.release)
            yield shards
            return
        if executor is None:
            executor = resources.enter_context(ThreadPoolExecutor())
        if not isinstance(executor, Executor):
            raise SettingError(
                "executor",
                f"must be a concurrent.futures.Executor or a Dask client, not {executor!r}",
            )
        keep: Callable[[Excerpt], _Answering] = _in_memory
        if not isinstance(executor, ThreadPoolExecutor):
            folder = tempfile.TemporaryDirectory(prefix="sievecast-", ignore_cleanup_errors=True)
            keep = partial(_in_files, resources.enter_context(folder))
        yield _PoolShards(core, _SHARDS if count is None else count, executor, keep)


def _dask_client(executor: object) -> "Client | None":
    if "distributed" not in sys.modules:  # it is an extra, and slow to import
        return None
    from distributed import Client
    from distributed.cfexecutor import ClientExecutor

    if isinstance(executor, ClientExecutor):
        executor = executor._client  # only the client can leave data on a worker
    return executor if isinstance(executor, Client) else None


class _PoolShards(Shards):
    """Shards on an executor. `keep` puts one where any of the executor's workers can read it."""

    def __init__(
        self, core: Core, count: int, executor: Executor, keep: Callable[[Excerpt], _Answering]
    ) -> None:
        super().__init__(core, count)
        self._executor, self._keep = executor, keep
        self._kept: dict[int, _Answering] = {}

    def ask(self, requests: Mapping[int, Request]) -> Mapping[int, Floats]:
        futures = {}
        try:
            for number, request in requests.items():
                if number not in self._kept:
                    self._kept[number] = self._keep(self.cut(number))
                futures[number] = self._executor.submit(self._kept[number], request)
            return {number: future.result() for number, future in futures.items()}
        finally:
            for future in futures.values():
                future.cancel()


def _in_memory(shard: Excerpt) -> _Answering:
    return partial(answer, shard)


def _in_files(parent: str, shard: Excerpt) -> _Answering:
    """Write a shard once, for processes to map into memory.

    A pool gives a task to any of its processes, so a shard sent with tasks would go to all of them.
    """
    folder = tempfile.mkdtemp(dir=parent)
    for field in fields(shard):
        np.save(Path(folder, field.name), getattr(shard, field.name))
    return partial(_answer_from_files, folder)


def _answer_from_files(folder: str, request: Request) -> Floats:
    if not Path(folder).is_dir():
        raise FileNotFoundError(
            f"a worker of the executor cannot see its shard in {folder}: "
            "set TMPDIR to a folder that all workers share, or use Dask"
        )
    # Nothing is written, but Numba would compile its loop again for arrays that are read-only.
    arrays = [np.load(Path(folder, f"{field.name}.npy"), "c") for field in fields(Excerpt)]
    return answer(Excerpt(*map(np.asarray, arrays)), request)
