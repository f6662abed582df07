"""Where a new pipeline starts to read, if not at each partition's first record."""

import logging
import time
from collections.abc import Collection, Mapping
from contextlib import closing
from typing import NamedTuple

import msgspec
from confluent_kafka.admin import AdminClient, OffsetSpec

from coordinator.protocol import wire
from coordinator.state.summary import iso_time
from coordinator.storage import version
from streams.common.errors import RunError
from streams.kafka.connection import PATIENCE, Connection, explained
from streams.kafka.ends import EndsFinder
from streams.kafka.reader import BULK_READING, Reader, offset_of, partition_of, timestamp_of
from streams.kafka.state import StateReader
from streams.kafka.topics import named_partition, partition_counts, partition_name
from streams.kafka.writer import Writer

log = logging.getLogger(__name__)

_OFFSETS = msgspec.msgpack.Decoder(dict[str, int])


class Start(NamedTuple):
    """`--from` as it was `given`, and its Kafka timestamp in milliseconds, or None for now."""

    given: str
    time: int | None

    @property
    def key(self) -> str:
        """The key in the state topic under which its offsets are stored.

        Until the first checkpoint, a restart must not move "now" on.
        """
        return f"start/{self.given}"


def first_offsets(
    state: StateReader,
    admin: AdminClient,
    writer: Writer,
    topics: Collection[str],
    start: Start | None,
) -> dict[str, int]:
    """The offsets at which a new pipeline starts. There are none for one that has a checkpoint.

    They are stored before the process reports for work, so that "now" is no later.
    """
    if start is None:
        return {}
    state.catch_up()
    if state.journal.head:
        log.info("going on from the checkpoint, since --from is only for a new pipeline")
        return {}
    if data := state.journal.value_of(start.key):
        log.info("starting where --from %s lay when this pipeline was first started", start.given)
        return decode_offsets(data)
    offsets = starting_offsets(state.connection, admin, topics, start.time)
    writer.send(state.topic, encode_offsets(offsets), key=start.key, partition=0)
    writer.flush()
    log.info("starting from %s", "now" if start.time is None else iso_time(start.time))
    return offsets


def encode_offsets(offsets: Mapping[str, int]) -> bytes:
    return wire.encode(version.VERSION, offsets)


def decode_offsets(data: bytes) -> dict[str, int]:
    return version.decode(data, _OFFSETS)


def starting_offsets(
    connection: Connection, admin: AdminClient, topics: Collection[str], start: int | None
) -> dict[str, int]:
    """For each partition, the offset of its first message from a timestamp on, or from now."""
    counts = partition_counts(admin)
    partitions = [partition_name(t, p) for t in topics for p in range(counts.get(t, 0))]
    with explained("find where --from lies"):
        offsets, failures = EndsFinder(connection).find(partitions)
        if failures:
            raise RunError("cannot find where --from lies in {}: {}".format(*min(failures.items())))
        if start is not None and partitions:
            wanted = {named_partition(p): OffsetSpec.for_timestamp(start) for p in partitions}
            for place, answer in admin.list_offsets(wanted, request_timeout=PATIENCE).items():
                if (offset := answer.result().offset) >= 0:
                    offsets[partition_name(place.topic, place.partition)] = offset
    return _read_on_to(connection, offsets, round(1000 * time.time()) if start is None else start)


def _read_on_to(connection: Connection, offsets: dict[str, int], start: int) -> dict[str, int]:
    """Read on to the first message that is late enough. Some brokers answer too early an offset."""
    found = dict(offsets)
    with closing(Reader(connection, BULK_READING)) as reader:
        reader.start(offsets)
        for message in reader.until_end(stop_there=True):
            if (partition := partition_of(message)) not in reader.reading:
                continue
            is_late_enough = (timestamp_of(message) or 0) >= start
            found[partition] = offset_of(message) + (not is_late_enough)
            if is_late_enough:
                reader.stop([partition])
    return found
