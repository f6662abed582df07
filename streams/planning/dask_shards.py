"""The shards of Sample&Prune on a Dask cluster.

Each shard is sent to one worker, and its tasks are tied to that worker, or Dask would copy the
shard to whichever is idle. When a worker is lost, its shards are sent to others and asked again.
"""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple
from uuid import uuid4

from distributed import Client, Future, KilledWorker

from sieves.arrays import Floats
from sieves.planners.seed import Core
from sieves.planners.seed_shards import Excerpt, Request, Shards, answer
from streams.planning.dask_cluster import ClusterError, await_workers, check_scheduler, check_worker

log = logging.getLogger(__name__)

_ATTEMPTS = 4
"""In one round. A shard that is too large for a worker would otherwise end one after another."""
_LOOK_AGAIN_SECONDS = 1


class _Home(NamedTuple):
    worker: str
    shard: "Future[Excerpt]"


class DaskShards(Shards):
    """Shards on a client's workers. Without a `count` there is one for each of their threads."""

    def __init__(self, core: Core, count: int | None, client: Client) -> None:
        self._client, self._homes = client, dict[int, _Home]()
        with self._scheduler_needed():
            check_scheduler(client)
            super().__init__(core, sum(await_workers(client).values()) if count is None else count)

    def ask(self, requests: Mapping[int, Request]) -> Mapping[int, Floats]:
        answers: dict[int, Floats] = {}
        with self._scheduler_needed():
            for _ in range(_ATTEMPTS):
                waiting = [number for number in requests if number not in answers]
                tasks = {number: self._submit(number, requests[number]) for number in waiting}
                for number, task in tasks.items():
                    if task is not None and (gains := self._result(number, task)) is not None:
                        answers[number] = gains
                    else:
                        self._note_loss(number)
                if len(answers) == len(requests):
                    return answers
        raise ClusterError(
            f"{_ATTEMPTS} attempts in a row lost a shard or could not reach its worker: "
            "see the workers' logs, and use more shards if they ran out of memory"
        )

    def release(self) -> None:
        """Let the workers forget the shards."""
        for home in self._homes.values():
            home.shard.release()

    def _note_loss(self, number: int) -> None:
        if self._client.status != "running":
            raise ConnectionError  # the task was lost with the scheduler, not with its worker
        if home := self._homes.pop(number, None):
            log.warning("shard %d was lost with the worker %s", number, home.worker)

    def _submit(self, number: int, request: Request) -> "Future[Floats] | None":
        """The task for a request, or None if the shard's worker is gone."""
        if (home := self._homes.get(number) or self._send(number)) is None:
            return None
        with suppress(CancelledError):
            # Inside a partial, Dask does not search the request for futures.
            work, key = partial(answer, request=request), f"gains-{uuid4().hex}"
            task: Future[Floats] = self._client.submit(
                work, home.shard, key=key, workers=[home.worker]
            )
            return task
        return None

    def _send(self, number: int) -> _Home | None:
        """Send a shard to the worker that has the fewest for each thread. None if that is gone."""
        threads = await_workers(self._client)
        held = Counter(home.worker for home in self._homes.values())
        worker = min(threads, key=lambda worker: (held[worker] / threads[worker], worker))
        try:
            if not held[worker]:
                check_worker(self._client, worker)
            [shard] = self._client.scatter([self.cut(number)], workers=[worker], hash=False)
        except (OSError, KeyError):  # the scheduler cannot reach the worker, or has dropped it
            return None
        self._homes[number] = _Home(worker, shard)
        return self._homes[number]

    def _result(self, number: int, task: "Future[Floats]") -> Floats | None:
        """A task's gains, or None if the shard's worker is gone."""
        while True:
            try:
                gains: Floats = task.result(_LOOK_AGAIN_SECONDS)
                return gains
            except (CancelledError, KilledWorker):
                return None
            except TimeoutError:
                # A worker that retires hands its data on, and its tasks would wait for ever.
                if self._homes[number].worker not in self._client.nthreads():
                    return None

    @contextmanager
    def _scheduler_needed(self) -> Iterator[None]:
        """Report a lost scheduler as such. Dask raises many kinds of error for it."""
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise ClusterError("the connection to the Dask scheduler was lost") from error
            raise
