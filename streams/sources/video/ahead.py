"""Reading ahead on another thread. FFmpeg needs no interpreter, so it can use another core."""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

_Part = TypeVar("_Part")


@contextmanager
def ahead(parts: Iterator[_Part]) -> Iterator[Iterator[_Part]]:
    """The same parts, each made while the one before it is used.

    Leaving waits for the part that is being made, so that their source can then be closed.
    """
    with ThreadPoolExecutor(1) as thread:
        yield _one_ahead(parts, thread)


def _one_ahead(parts: Iterator[_Part], thread: Executor) -> Iterator[_Part]:
    coming = thread.submit(next, parts, None)
    while (part := coming.result()) is not None:
        coming = thread.submit(next, parts, None)
        yield part
