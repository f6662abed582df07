"""How far in event time the records of a topic have got."""

from collections.abc import Iterator
from contextlib import closing, suppress

from confluent_kafka import Message

from streams.common.errors import RunError
from streams.kafka.connection import Connection
from streams.kafka.reader import BULK_READING, Reader, block_of
from streams.kafka.topics import partition_name
from streams.records.parser import Parser

_TAIL_LENGTH = 50
_PATIENCE = 3.0


def latest_event_time(
    connection: Connection, topic: str, partitions: int, parser: Parser
) -> int | None:
    """The latest event time in the partitions' last records, or None if we can read none."""
    with suppress(RunError), closing(Reader(connection, BULK_READING)) as reader:
        block = block_of(list(_tails(reader, topic, partitions)), parser)
        times = (block.post(number).time for number in range(len(block.posts)))
        return max((time for time in times if time is not None), default=None)
    return None


def _tails(reader: Reader, topic: str, partitions: int) -> Iterator[Message]:
    names = (partition_name(topic, partition) for partition in range(partitions))
    ranges = {name: reader.offsets(name) for name in names}
    reader.start(
        {
            name: max(first, end - _TAIL_LENGTH)
            for name, (first, end) in ranges.items()
            if end > first
        }
    )
    # A busy topic may never show its end.
    return reader.until_end(stop_there=True, within=_PATIENCE)
