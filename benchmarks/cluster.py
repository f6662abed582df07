"""Apache Kafka for a benchmark."""

import signal
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from deploy.kafka.local_kafka import LocalKafka, obstacle
from streams.kafka.connection import Connection
from streams.kafka.feeding import ensure_input_topic
from streams.kafka.writer import BULK_WRITING, Writer


@contextmanager
def apache_kafka() -> Iterator[Connection]:
    if problem := obstacle():
        sys.exit(problem)
    with tempfile.TemporaryDirectory() as folder:
        kafka = LocalKafka(Path(folder))
        try:
            kafka.start()
            yield Connection(kafka.address)
        finally:
            kafka.stop(signal.SIGKILL)


def fill(connection: Connection, topic: str, partitions: int, values: Iterable[bytes]) -> None:
    """Deal the values out to the partitions in turn."""
    ensure_input_topic(connection.reach(), topic, partitions)
    with closing(Writer(connection, BULK_WRITING)) as writer:
        for number, value in enumerate(values):
            writer.send(topic, value, partition=number % partitions)
        writer.flush()
