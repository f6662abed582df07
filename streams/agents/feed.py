"""Faust's messages, made into an unbroken run from the checkpoint's offsets."""

import time
from collections import defaultdict
from collections.abc import Collection, Mapping

from confluent_kafka import Message

from streams.agents.application import FaustGroup
from streams.kafka.connection import Connection
from streams.kafka.reader import BULK_READING, Reader, offset_of, partition_of

_IN_FLIGHT = 1.0
"""Seconds after which what Faust has fetched and not delivered counts as dropped."""


class FaustFeed(Reader):
    """A reader that is fed by Faust. It uses a message only if it is its partition's very next.

    Faust drops what it has buffered when it rebalances or seeks, and such a hole looks like one
    left by compaction or a transaction. So we never ask it to seek, and fetch every hole directly.
    """

    def __init__(self, connection: Connection, group: FaustGroup) -> None:
        self.ends = {}
        self.refetched = 0
        self._group = group
        self._direct = Reader(connection, BULK_READING, strict=True)
        self.out_of_range = self._direct.out_of_range
        self.reading = set()
        self._next: dict[str, int | None] = {}
        self._delivered_to: dict[str, int] = {}
        self._delivered_at: dict[str, float] = defaultdict(time.monotonic)

    def start(self, offsets: Mapping[str, int | None]) -> None:
        self.stop(offsets)
        self.reading.update(offsets)
        self._next.update(offsets)

    def stop(self, partitions: Collection[str]) -> None:
        self._direct.stop(partitions := list(partitions))
        self.reading.difference_update(partitions)

    def offsets(self, partition: str) -> tuple[int, int]:
        return self._direct.offsets(partition)

    def poll(self, wait: float = 0.0, most: int = 2000) -> list[Message]:
        delivered, direct = self._from_faust(), self._direct.poll() if self._direct.reading else []
        fresh = [message for message in delivered + direct if self._advances(message)]
        self.refetched += len(direct)
        self.ends, now = {}, time.monotonic()
        for partition in self.reading:
            if (end := self._direct.ends.get(partition)) is not None:
                self.ends[partition] = self._next[partition] = max(end, self._next[partition] or 0)
            fetched, behind = (
                self._group.positions.get(partition),
                self._delivered_to.get(partition, 0),
            )
            if now - self._delivered_at[partition] > _IN_FLIGHT and self._group.batches.empty():
                behind = max(behind, fetched or 0)
            self._settle(partition, behind, fetched)
        return fresh

    def close(self) -> None:
        self._direct.close()

    def _from_faust(self) -> list[Message]:
        """The messages that go on exactly from where their partition is."""
        if self._group.batches.empty():
            return []
        usable, expected, now = [], dict(self._next), time.monotonic()
        listening = self.reading - self._direct.reading
        for message in self._group.batches.get():
            partition, offset = partition_of(message), offset_of(message)
            self._delivered_to[partition], self._delivered_at[partition] = offset + 1, now
            if partition in listening and offset == (expected[partition] or 0):
                usable.append(message)
                expected[partition] = offset + 1
        return usable

    def _advances(self, message: Message) -> bool:
        partition, offset = partition_of(message), offset_of(message)
        if is_new := offset >= (self._next[partition] or 0):
            self._next[partition] = offset + 1
        return is_new

    def _settle(self, partition: str, faust_is_at: int, fetched: int | None) -> None:
        offset = self._next[partition]
        if (offset or 0) < faust_is_at:
            if partition not in self._direct.reading:
                self._direct.start({partition: offset})
        elif partition not in self.out_of_range:
            self._direct.stop([partition])
            if fetched is not None and (offset or 0) >= fetched:
                self.ends[partition] = offset or 0
