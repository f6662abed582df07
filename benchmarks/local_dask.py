"""A Dask cluster of real processes on 127.0.0.1, and a count of the bytes that its client moves."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

from distributed import Client
from distributed.comm import tcp

from streams.common.processes import Child, Children, free_port, running

_PRIVATE = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Cluster:
    """A scheduler at an `address`, its `client`, and its `workers` by their addresses."""

    def __init__(self, children: Children) -> None:
        self._children, port = children, free_port()
        self.address, self.workers = f"tcp://127.0.0.1:{port}", dict[str, Child]()
        self.scheduler = self._start("scheduler", "--port", str(port))
        self.client = Client(self.address, timeout=90, set_as_default=False)

    def add_workers(self, count: int) -> list[str]:
        """Start workers of one thread each, which nothing restarts, and wait until they join."""
        options = "--no-nanny", "--nthreads=1", f"--local-directory={self._children.folder}"
        wanted, added = len(self.client.nthreads()) + count, []
        for _ in range(count):
            port = free_port()
            added.append(address := f"tcp://127.0.0.1:{port}")
            self.workers[address] = self._start(
                "worker", self.address, f"--worker-port={port}", *options
            )
        self.client.wait_for_workers(wanted, timeout=90)
        return added

    def _start(self, role: str, *options: str) -> Child:
        command = sys.executable, "-m", f"distributed.cli.dask_{role}", *_PRIVATE, *options
        return self._children.start(role, command)


@contextmanager
def local_cluster() -> Iterator[Cluster]:
    """A cluster with no workers yet."""
    with running() as children:
        cluster = Cluster(children)
        try:
            yield cluster
        finally:
            cluster.client.close()
            for child in children.all:
                child.process.kill()  # they have nothing to save


@dataclass
class Traffic:
    """Bytes on the wire, with all of Dask's own messages."""

    sent: int = 0
    received: int = 0


@contextmanager
def counted_traffic() -> Iterator[Traffic]:
    """What this process sends and receives through Dask."""
    traffic, pack, unpack = Traffic(), vars(tcp)["to_frames"], vars(tcp)["from_frames"]

    def size(frames: list[Any]) -> int:
        return sum(memoryview(frame).nbytes for frame in frames)

    async def to_frames(*arguments: Any, **options: Any) -> Any:
        frames = await pack(*arguments, **options)
        traffic.sent += size(frames)
        return frames

    async def from_frames(frames: list[Any], **options: Any) -> Any:
        traffic.received += size(frames)
        return await unpack(frames, **options)

    with patch.multiple(tcp, to_frames=to_frames, from_frames=from_frames):
        yield traffic
