"""The summary topic and the topic of acceptances: one JSON object a message."""

import logging
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager

import msgspec
from confluent_kafka import Message

from coordinator.state.summary import Acceptance, Summary
from streams.common.errors import RunError
from streams.kafka.connection import Connection
from streams.kafka.reader import BULK_READING, Reader, headers_of
from streams.kafka.shortening import PublishedSummary, acceptance_within, summary_within
from streams.kafka.summary_store import PROVISIONAL, Publication, SummaryStore
from streams.kafka.topics import OwnTopics, partition_counts, partition_name
from streams.kafka.writer import Outgoing, Writer

log = logging.getLogger(__name__)

RECENT = 200
"""How far back from the end to look for the latest summary, at first."""

_BY_HAND = "/withdrawal"
"""A suffix of the header `pipeline`, so that no reader holds the sequence against the leader's."""

_LARGEST = 950_000
_KEY_AND_HEADERS = 1000


def publish(writer: Writer, topic: str, publication: Publication) -> None:
    summary, pipeline, sequence, by_hand = publication
    pipeline += _BY_HAND * by_hand
    headers = [("pipeline", pipeline.encode()), ("sequence", str(sequence).encode())]

    def fitted(room: int) -> Outgoing:
        value = summary_within(summary, room - _KEY_AND_HEADERS)
        return Outgoing(value, publication.key.encode(), headers)

    writer.send_fitted(topic, fitted, _LARGEST + _KEY_AND_HEADERS, partition=0)


def announce(writer: Writer, topic: str, acceptance: Acceptance) -> None:
    """Publish an acceptance.

    A repeat has the same key, and so has a retraction. Compaction leaves the last.
    """
    key = acceptance_key(acceptance).encode()

    def fitted(room: int) -> Outgoing:
        return Outgoing(acceptance_within(acceptance, room - _KEY_AND_HEADERS), key)

    writer.send_fitted(topic, fitted, _LARGEST + _KEY_AND_HEADERS, partition=0)


def acceptance_key(acceptance: Acceptance) -> str:
    window, number = acceptance.window, acceptance.number
    return f"{window.start}/{number}" if window else str(number)


def publication_in(message: Message) -> Publication | None:
    try:
        headers = {name: value or b"" for name, value in headers_of(message)}
        pipeline, sequence = headers["pipeline"].decode(), int(headers["sequence"])
        summary = msgspec.json.decode(message.value() or b"", type=PublishedSummary)
    except (KeyError, TypeError, ValueError, msgspec.DecodeError):
        log.warning("%s holds no summary at offset %s", message.topic(), message.offset())
        return None
    by_hand = pipeline.endswith(_BY_HAND)
    return Publication(summary, pipeline.removesuffix(_BY_HAND), sequence, by_hand)


def acceptance_in(message: Message) -> Acceptance | None:
    try:
        return msgspec.json.decode(message.value() or b"", type=Acceptance)
    except msgspec.DecodeError:
        log.warning("%s holds no acceptance at offset %s", message.topic(), message.offset())
        return None


class SummaryOrder:
    """A filter that drops what a deposed coordinator publishes after its successor has."""

    def __init__(self) -> None:
        self._pipeline, self._sequence = "", -1

    def read(self, message: Message) -> Publication | None:
        publication = publication_in(message)
        return publication if publication and self.admits(publication) else None

    def admits(self, publication: Publication) -> bool:
        """Whether a publication counts. Give it each message's once, in the topic's order."""
        if publication.by_hand:
            return True
        if self.is_past(publication.pipeline, publication.sequence):
            return False
        self._pipeline, self._sequence = publication.pipeline, publication.sequence
        return True

    def is_past(self, pipeline: str, sequence: int) -> bool:
        return pipeline == self._pipeline and sequence < self._sequence


def recent_messages(reader: Reader, topic: str) -> list[Message]:
    """The end of a summary topic, from far enough back to tell the latest summary.

    Corrections of old windows can fill any number of messages. So it goes back until it has the
    last provisional summary, and one that was news when it was published.
    """
    partition, back = partition_name(topic, 0), RECENT
    first, end = reader.offsets(partition)
    while True:
        reader.start({partition: max(first, end - back)})
        messages, order = list(reader.until_end()), SummaryOrder()
        has_provisional = any(message.key() == PROVISIONAL.encode() for message in messages)
        admitted = filter(None, map(order.read, messages))
        if end - back <= first or (has_provisional and any(not p.revision for p in admitted)):
            return messages
        back *= 4


def read_latest(connection: Connection, follow: bool) -> Generator[list[Summary], None, None]:
    """First the latest summary, if there is one, then with `follow` all that come after."""
    order, store = SummaryOrder(), SummaryStore()
    with _summary_reader(connection) as (reader, topic):
        for publication in filter(None, map(order.read, recent_messages(reader, topic))):
            store.add(publication)
        yield [store.latest.summary] if store.latest else []
        while follow:
            yield _admitted(order, reader.poll(0.2))


def read_summaries(
    connection: Connection, back: int, follow: bool
) -> Generator[list[Summary], None, None]:
    """Summaries: first those of the last `back` messages, then with `follow` all that come."""
    order = SummaryOrder()
    with _summary_reader(connection) as (reader, topic):
        reader.start_near_end(partition_name(topic, 0), back)
        yield _admitted(order, reader.until_end())
        while follow:
            yield _admitted(order, reader.poll(0.2))


def _admitted(order: SummaryOrder, messages: Iterable[Message]) -> list[Summary]:
    return [publication.summary for publication in filter(None, map(order.read, messages))]


@contextmanager
def _summary_reader(connection: Connection) -> Iterator[tuple[Reader, str]]:
    topic = OwnTopics.of(connection.name).summary
    if topic not in partition_counts(connection.reach()):
        raise RunError(
            f"{connection.brokers} has no pipeline named {connection.name}: start its "
            "coordinator, or check --name"
        )
    with closing(Reader(connection, BULK_READING)) as reader:
        yield reader, topic
