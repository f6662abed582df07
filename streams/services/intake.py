"""A worker's reading: from its partitions into its state machine."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np
from confluent_kafka import Message

from coordinator.worker.arrivals import Arrivals
from coordinator.worker.worker import Worker
from sieves.arrays import Ints
from streams.common.errors import RunError
from streams.kafka.reader import Reader, block_of, partition_of
from streams.records.batching import Items
from streams.records.parser import Parser, Unframing
from streams.records.record import MAX_AHEAD_MS, Broken

log = logging.getLogger(__name__)

_AHEAD_RECORDS, _AHEAD_BYTES = 50_000, 2**27
"""How much may wait decoded behind a full buffer, so that a flush leaves no worker idle."""

_BYTES_AN_ITEM, _AS_OBJECTS_TOO = 500, 5
"""Roughly what an item's fields take, and how many times its size a number takes as an object."""

_AT_ONCE, _AT_ONCE_IN_A_FLUSH = 2000, 500
"""A round's answer waits for the messages at hand to be decoded."""


class Intake:
    """Reads the partitions that have room, and deals with offsets that no longer exist."""

    def __init__(
        self,
        worker: Worker,
        reader: Reader,
        on_broken: Callable[[Message, list[Broken]], None],
        unframer: Unframing | None = None,
    ) -> None:
        self._unframer = unframer
        self.records_read: Counter[str] = Counter()
        self._worker = worker
        self._reader = reader
        self._on_broken = on_broken
        self._parser: Parser | None = None
        self._most_waiting = 0
        self._beyond_end: dict[str, tuple[int, float]] = {}  # the end, and when we found it

    def restart(self, partition: str) -> None:
        """The machine has moved this partition, so what was fetched for it is of no use."""
        self._reader.stop([partition])
        self._beyond_end.pop(partition, None)

    def read(self) -> bool:
        """Offer what has arrived, if there is room. Return whether anything had."""
        worker, reader = self._worker, self._reader
        partitions, waiting = worker.buffers.partitions, worker.buffers.waiting()
        reader.stop(reader.reading - partitions.keys())
        self._rewind()
        if not worker.awaits_flush:
            # What still waits now is ahead in event time, and must not block the others.
            reader.stop(waiting)
        elif waiting and worker.buffers.waiting_records() >= self._most_waiting:
            return False
        if starting := partitions.keys() - reader.reading - waiting - self._beyond_end.keys():
            reader.start({name: partitions[name].next_offset or None for name in starting})
        if messages := reader.poll(most=_AT_ONCE_IN_A_FLUSH if worker.in_flush else _AT_ONCE):
            present = int(time.time() * 1000)
            worker.offer(arrivals := replace(self._decoded(messages, present), read_at=present))
            self._most_waiting = _most_to_wait(messages, arrivals)
            self.records_read.update(
                {name: len(places) for name, places in arrivals.by_partition()}
            )
        for partition, end in reader.ends.items():
            if end > partitions[partition].next_offset:  # transaction markers, or compaction
                worker.offer(Arrivals.gap(partition, end))
        for partition in list(reader.out_of_range):
            with suppress(RunError):  # tried again at the next turn
                self._recover(partition)
        return bool(messages)

    def _decoded(self, messages: list[Message], present: int) -> Arrivals:
        settings, latest_time = self._worker.settings, present + MAX_AHEAD_MS
        if self._parser is None or self._parser.reading != settings.reading:
            self._parser = Parser(settings.reading, self._unframer)
            self._parser.explain(",".join(settings.topics))
        items = Items(block := block_of(messages, self._parser), settings, latest_time)
        owners = block.rows.owners
        for owner, rows in groupby(items.rejected, owners.__getitem__):
            self._on_broken(messages[owner], [items.rejected[row] for row in rows])
        return items.arrivals(*_places(messages), np.array(owners, np.int64))

    def _recover(self, partition: str) -> None:
        wanted = self._worker.buffers.partitions[partition].next_offset
        first, end = self._reader.offsets(partition)
        self._reader.stop([partition])
        if wanted < first:
            log.error(
                "%s: offsets %d to %d were deleted unread, and are missing from the summary",
                *(partition, wanted, first - 1),
            )
            self._worker.offer(Arrivals.gap(partition, first, lost=first - wanted))
        elif wanted > end:
            self._beyond_end[partition] = end, time.monotonic()
            log.warning("%s ends at offset %d, and we had read to %d", partition, end, wanted)

    def _rewind(self) -> None:
        """Go on from the end of a partition that has lost its last records.

        First wait, for if its topic was made anew, the coordinator starts it over.
        """
        partitions, patience = self._worker.buffers.partitions, self._worker.settings.timeout
        for partition, (end, found_at) in list(self._beyond_end.items()):
            progress = partitions.get(partition)
            if progress is None:
                del self._beyond_end[partition]
            elif progress.next_offset == end and not progress.is_rewinding:
                del self._beyond_end[partition]
                log.error(
                    "%s was truncated, and is read on from offset %d. Records that were written "
                    "below that since are missing from the summary",
                    *(partition, end),
                )
            elif time.monotonic() - found_at > patience:
                progress.rewind(end)


def _most_to_wait(messages: list[Message], decoded: Arrivals) -> int:
    """How many records like these may wait. Each holds its message, and its features twice over."""
    size = sum(map(len, messages)) + _AS_OBJECTS_TOO * decoded.items.feature_bytes
    size += _BYTES_AN_ITEM * len(decoded.items)
    return min(_AHEAD_RECORDS, _AHEAD_BYTES * len(messages) // max(size, 1))


def _places(messages: list[Message]) -> tuple[list[str], Ints, Ints]:
    """The partitions' names, and each message's index among them and its offset."""
    topics = list(map(Message.topic, messages))
    ranks = {topic: rank << 32 for rank, topic in enumerate(set(topics))}
    codes = np.fromiter(map(ranks.__getitem__, topics), np.int64)
    codes += np.fromiter(map(Message.partition, messages), np.int64)
    _, firsts, indexes = np.unique(codes, return_index=True, return_inverse=True)
    names = [partition_of(messages[first]) for first in firsts]
    return names, indexes, np.fromiter(map(Message.offset, messages), np.int64)
