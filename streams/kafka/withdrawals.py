"""The withdrawals in a pipeline's state topic, read and written by a command."""

import logging
from collections.abc import Iterable
from contextlib import closing

from coordinator.changes.withdrawals import PREFIX, Withdrawal, Withdrawals
from coordinator.protocol.wire import MalformedError
from streams.kafka.connection import Connection
from streams.kafka.reader import BULK_READING, Reader
from streams.kafka.state import state_record
from streams.kafka.topics import OwnTopics, partition_name
from streams.kafka.writer import Writer

log = logging.getLogger(__name__)


def read_withdrawals(connection: Connection) -> dict[str, Withdrawal]:
    """The withdrawals in force, by key. They can be read however damaged the checkpoint is."""
    found, topic = Withdrawals(), OwnTopics.of(connection.name).state
    with closing(Reader(connection, BULK_READING)) as reader:
        reader.start({partition_name(topic, 0): None})
        for offset, key, value in map(state_record, reader.until_end()):
            try:
                if key.startswith(PREFIX):
                    found.read(offset, key, value)
            except MalformedError as error:
                log.warning("%s: cannot read %s", topic, error)
    return found.by_key


def store(writer: Writer, pipeline: str, withdrawals: Iterable[Withdrawal]) -> int:
    """Write withdrawals to the state topic, and return the offset of the last."""
    topic = OwnTopics.of(pipeline).state
    for withdrawal in withdrawals:
        writer.send(topic, withdrawal.encode(), key=withdrawal.key, partition=0)
    writer.flush()
    return writer.stored_to[topic] - 1


def erase(writer: Writer, pipeline: str, withdrawals: Iterable[Withdrawal]) -> None:
    for withdrawal in withdrawals:
        writer.send(OwnTopics.of(pipeline).state, None, key=withdrawal.key, partition=0)
    writer.flush()
