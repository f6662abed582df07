"""Where a live source's posts go, and how far it has got."""

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from streams.common.errors import RunError
from streams.kafka.connection import Connection
from streams.kafka.feeding import ensure_input_topic, send_post
from streams.kafka.reader import BULK_READING, Reader
from streams.kafka.topics import COMPACTED, create_topic, partition_name
from streams.kafka.writer import BULK_WRITING, Writer
from streams.records.record import Entry
from streams.records.tally import Tally

_SAVE_EVERY = 2.0


class Sink:
    """The topic that a live source feeds, and the cursor that says how far it has got.

    A cursor is stored in Kafka after the posts before it, so a crash repeats and never loses.
    """

    def __init__(self, connection: Connection, writer: Writer, topic: str) -> None:
        self.tally = Tally()
        self.cursor: str | None = None
        self._connection, self._writer, self._topic = connection, writer, topic
        self._cursors = f"{connection.name}.cursors"
        self._key: str | None = None
        self._saved: str | None = None
        self._saved_at = time.monotonic()

    def resume(self, feed: str) -> None:
        """Load the cursor that this feed last had for this topic."""
        admin, topic = self._connection.reach(), self._cursors
        if refusal := create_topic(admin, topic, 1, COMPACTED, self._connection.replicas):
            raise RunError(f"cannot create the compacted topic {topic}: {refusal}")
        self._key = f"{self._topic}/{hashlib.sha256(feed.encode()).hexdigest()[:16]}"
        with closing(Reader(self._connection, BULK_READING)) as reader:
            reader.start({partition_name(topic, 0): None})
            for message in reader.until_end():
                if message.key() == self._key.encode():
                    self.cursor = self._saved = (message.value() or b"").decode(
                        errors="replace"
                    ) or None

    def send(self, entry: Entry, cursor: str | None = None) -> None:
        for post in self.tally.posts_and_notices([entry]):
            send_post(self._writer, self._topic, post)
        self.cursor = cursor or self.cursor
        self.save_if_due()

    def save_if_due(self) -> None:
        if time.monotonic() - self._saved_at > _SAVE_EVERY:
            self.save()

    def save(self) -> None:
        self._saved_at, cursor = time.monotonic(), self.cursor
        self._writer.flush()
        if self._key and cursor and cursor != self._saved:
            self._writer.send(self._cursors, cursor.encode(), key=self._key, partition=0)
            self._saved = cursor


@contextmanager
def sink_to(
    connection: Connection, topic: str, partitions: int | None, should_stop: Callable[[], bool]
) -> Iterator[Sink]:
    ensure_input_topic(connection.reach(), topic, partitions, replicas=connection.replicas)
    stopped_at: list[float] = []

    def out_of_time() -> bool:
        stopped_at.extend([time.monotonic()] if should_stop() and not stopped_at else [])
        return bool(stopped_at) and time.monotonic() - stopped_at[0] > 5

    with closing(
        Writer(connection, {**BULK_WRITING, "message.timeout.ms": 0}, out_of_time)
    ) as writer:
        sink = Sink(connection, writer, topic)
        yield sink
        sink.save()
        writer.flush()
