"""Reading a pipeline's state topic."""

from collections.abc import Callable
from contextlib import closing

from confluent_kafka import Message

from coordinator.protocol.wire import MalformedError, UnknownVersionError
from coordinator.storage.journal import Journal
from streams.kafka.connection import Connection
from streams.kafka.reader import BULK_READING, Reader, offset_of
from streams.kafka.topics import OwnTopics, partition_name


def state_record(message: Message) -> tuple[int, str, bytes | None]:
    """A message as the journal takes it: its offset, key and value."""
    return offset_of(message), (message.key() or b"").decode(errors="replace"), message.value()


class StateReader:
    """A pipeline's state topic, read into `journal` as far as `next_offset`."""

    def __init__(self, connection: Connection, journal: Journal | None = None) -> None:
        self.connection = connection
        self.topic = OwnTopics.of(connection.name).state
        self.journal = Journal() if journal is None else journal
        self.next_offset: int | None = None

    def catch_up(self, on_record: Callable[[], None] = lambda: None) -> None:
        """Read on to the topic's end. Raises MalformedError."""
        with closing(Reader(self.connection, BULK_READING)) as reader:
            reader.start({partition_name(self.topic, 0): self.next_offset})
            for message in reader.until_end():
                self.journal.read(*state_record(message))
                self.next_offset = offset_of(message) + 1
                on_record()


def damage_text(pipeline: str, error: MalformedError) -> str:
    """What is wrong with a checkpoint, and the way out."""
    start_over = (
        f"run `sievecast pipelines reset {pipeline}`, and start it again; --from spares it the "
        "history"
    )
    is_newer = isinstance(error, UnknownVersionError)
    way_out = (
        f"Run the release that wrote it. Or {start_over}" if is_newer else f"To go on, {start_over}"
    )
    return f"cannot read the checkpoint in {OwnTopics.of(pipeline).state}: {error}. {way_out}"
