"""Where a new pipeline starts to read, if not at each partition's first record."""

import time
from collections.abc import Collection, Mapping
from contextlib import closing
from typing import NamedTuple

import msgspec
from confluent_kafka.admin import AdminClient, OffsetSpec

from coordinator.protocol import wire
from coordinator.storage import version
from streams.common.errors import RunError
from streams.kafka.connection import PATIENCE, Connection, explained
from streams.kafka.ends import EndsFinder
from streams.kafka.reader import BULK_READING, Reader, offset_of, partition_of, timestamp_of
from streams.kafka.topics import named_partition, partition_counts, partition_name

_OFFSETS = msgspec.msgpack.Decoder(dict[str, int])


class Start(NamedTuple):
    """`--from` as it was `given`, and its Kafka timestamp in milliseconds, or None for now."""

    given: str
    time: int | None

    @property
    def key(self) -> str:
        """In the state topic. Until the first checkpoint, a restart must not move "now" on."""
        return f"start/{self.given}"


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
    return _checked(connection, offsets, round(1000 * time.time()) if start is None else start)


def _checked(connection: Connection, offsets: dict[str, int], start: int) -> dict[str, int]:
    """Read on to the first message that is late enough. Some brokers answer too early an offset."""
    found: dict[str, int] = {}
    with closing(Reader(connection, BULK_READING)) as reader:
        reader.start(offsets)
        heard_at = time.monotonic()
        while reader.reading:
            for message in reader.poll(0.1):
                heard_at = time.monotonic()
                if (timestamp_of(message) or 0) >= start:
                    found.setdefault(partition_of(message), offset_of(message))
                offsets[partition_of(message)] = offset_of(message) + 1
            found = {name: offsets[name] for name in reader.ends} | found
            reader.stop(found)
            if time.monotonic() - heard_at > 3 * PATIENCE:
                raise RunError(f"the brokers stopped answering for {min(reader.reading)}")
    return found
