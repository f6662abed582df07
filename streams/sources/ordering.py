"""Putting posts or messages in time order, in bounded memory."""

import heapq
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from operator import itemgetter
from typing import IO, Any, TypeVar

import msgspec

from coordinator.event_time.clock import NEVER
from streams.records.record import Notice, Post
from streams.sources.recording import Recorded

_Thing = TypeVar("_Thing")
RUN_LENGTH = 50_000


def in_time_order(
    records: Iterable[Post | Notice], run_length: int = RUN_LENGTH
) -> Iterator[Post | Notice]:
    """Posts and notices, sorted by their times.

    A post with no time stays behind the post before it. A notice with none stays behind all the
    posts before it, since it may be about any of them.
    """

    def timed() -> Iterator[tuple[int, Post | Notice]]:
        time = latest = NEVER
        for record in records:
            if isinstance(record, Notice):
                yield latest if record.time is None else record.time, record
            else:
                time = time if record.time is None else record.time
                latest = max(latest, time)
                yield time, record

    return (record for _, record in sorted_by_time(timed(), Post | Notice, run_length))


def interleaved_by_time(messages: Iterable[Recorded]) -> Iterator[tuple[int, Recorded]]:
    """Merge the partitions by timestamp, keeping the order within each. Gives each one's turn."""

    def timed() -> Iterator[tuple[int, Recorded]]:
        latest: dict[tuple[str, int], int] = {}
        for message in messages:
            partition = message.topic, message.partition
            latest[partition] = max(latest.get(partition, NEVER), message.timestamp or NEVER)
            yield latest[partition], message

    return sorted_by_time(timed(), Recorded, RUN_LENGTH)


def sorted_by_time(
    timed: Iterator[tuple[int, _Thing]], kind: Any, run_length: int
) -> Iterator[tuple[int, _Thing]]:
    """A stable merge sort through temporary files."""
    with ExitStack() as files:
        runs = []
        while len(run := sorted(islice(timed, run_length), key=itemgetter(0))) == run_length:
            runs.append(_spilled(run, kind, files.enter_context(tempfile.TemporaryFile())))
        yield from heapq.merge(*runs, run, key=itemgetter(0))


def _spilled(run: list[Any], kind: Any, file: IO[bytes]) -> Iterator[Any]:
    file.write(msgspec.json.Encoder().encode_lines(run))
    file.seek(0)
    return map(msgspec.json.Decoder(tuple[int, kind]).decode, file)
