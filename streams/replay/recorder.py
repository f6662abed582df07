"""Recording topics to a file."""

import gzip
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import msgspec
from confluent_kafka import KafkaException, Message

from streams.common.errors import RunError, UsageError
from streams.kafka.connection import PATIENCE, Connection
from streams.kafka.inputs import InputTopics
from streams.kafka.reader import (
    BULK_READING,
    Reader,
    block_of,
    headers_of,
    offset_of,
    partition_of,
    timestamp_of,
)
from streams.kafka.topics import partition_counts, partition_name
from streams.records.parser import Parser
from streams.records.record import Entry
from streams.sources import recording
from streams.sources.recording import Recorded


def record_topics(
    connection: Connection,
    topics: Sequence[str],
    path: Path,
    *,
    follow: bool,
    overwrite: bool,
    should_stop: Callable[[], bool],
) -> int:
    """Record up to the topics' present end or, with `follow`, until told to stop."""
    if path.exists() and not overwrite:
        raise UsageError(f"{path} exists already; --force overwrites it")
    counts, recorded = _existing(connection, topics), 0
    with ExitStack() as stack:
        reader = stack.enter_context(closing(Reader(connection, BULK_READING)))
        reader.start({partition_name(t, p): None for t, n in counts.items() for p in range(n)})
        batches = _following(reader, connection, counts) if follow else _up_to_the_end(reader)
        file = _created(path, overwrite, stack)
        file.write(recording.header(counts))
        for batch in batches:
            file.writelines(map(_encoded, batch))
            file.flush()
            recorded += len(batch)
            if should_stop():
                if not follow:
                    return recorded  # with no end mark, as it is not what was asked for
                break
        file.write(recording.END)
    return recorded


def entries_of_topic(connection: Connection, topic: str, parser: Parser) -> Iterator[Entry]:
    """A topic's entries, as a recording of it that was made now would give them."""
    partitions = range(_existing(connection, [topic])[topic])
    with closing(Reader(connection, BULK_READING)) as reader:
        reader.start({partition_name(topic, partition): None for partition in partitions})
        for messages in _up_to_the_end(reader):
            yield from block_of(messages, parser).entries()


def _existing(connection: Connection, topics: Sequence[str]) -> dict[str, int]:
    existing = partition_counts(connection.reach())
    if missing := [topic for topic in topics if topic not in existing]:
        raise UsageError(f"{connection.brokers} has no topic {', '.join(missing)}")
    return {topic: existing[topic] for topic in topics}


def _created(path: Path, overwrite: bool, stack: ExitStack) -> Any:
    try:
        file = stack.enter_context(path.open("wb" if overwrite else "xb"))
    except OSError as error:
        raise UsageError(f"cannot write {path}: {(error.strerror or '').lower()}") from None
    if path.suffix == ".gz":
        return stack.enter_context(gzip.GzipFile(fileobj=file, mode="wb", compresslevel=3))
    return file


def _up_to_the_end(reader: Reader) -> Iterator[list[Message]]:
    ends = {partition: reader.offsets(partition)[1] for partition in reader.reading}
    heard_at = time.monotonic()
    while reader.reading:
        batch = []
        for message in reader.poll(0.1):
            partition, heard_at = partition_of(message), time.monotonic()
            # An end that has not moved yet lies behind us was wrong, so go on to the true one.
            passed = partition in ends and offset_of(message) >= ends[partition]
            if passed and reader.offsets(partition)[1] > ends.pop(partition):
                reader.stop([partition])
            if partition in reader.reading:
                batch.append(message)
        reader.stop(list(reader.ends))
        if time.monotonic() - heard_at > 3 * PATIENCE:
            raise RunError("the brokers stopped answering; what was recorded so far is kept")
        yield batch


def _following(
    reader: Reader, connection: Connection, counts: dict[str, int]
) -> Iterator[list[Message]]:
    inputs, looked_at = InputTopics(connection, connection.admin()), time.monotonic()
    while True:
        yield reader.poll(0.2)
        if time.monotonic() - looked_at > 2:
            looked_at = time.monotonic()
            with suppress(KafkaException):  # an outage; the reader waits it out
                reader.start(
                    dict.fromkeys(set(inputs.inspect(counts).probe.partitions) - reader.reading)
                )


def _encoded(message: Message) -> bytes:
    place = message.topic() or "", message.partition() or 0, offset_of(message)
    content = message.key(), message.value(), headers_of(message)
    return msgspec.msgpack.encode(Recorded(*place, timestamp_of(message), *content))
