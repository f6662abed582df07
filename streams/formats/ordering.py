"""Putting posts in time order, in bounded memory."""

import heapq
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from operator import itemgetter
from typing import IO

import msgspec

from coordinator.event_time import NEVER
from streams.formats.records import Post

_TIMED = msgspec.json.Decoder(tuple[int, Post])


def in_time_order(posts: Iterable[Post], run_length: int = 50_000) -> Iterator[Post]:
    """A stable merge sort through temporary files. A post with no time follows the one before."""
    timed = _timed(posts)
    with ExitStack() as files:
        runs = []
        while len(run := sorted(islice(timed, run_length), key=itemgetter(0))) == run_length:
            runs.append(_spilled(run, files.enter_context(tempfile.TemporaryFile())))
        yield from (post for _, post in heapq.merge(*runs, run, key=itemgetter(0)))


def _timed(posts: Iterable[Post]) -> Iterator[tuple[int, Post]]:
    time = NEVER
    for post in posts:
        time = time if post.time is None else post.time
        yield time, post


def _spilled(run: list[tuple[int, Post]], file: IO[bytes]) -> Iterator[tuple[int, Post]]:
    file.write(msgspec.json.Encoder().encode_lines(run))
    file.seek(0)
    return map(_TIMED.decode, file)
