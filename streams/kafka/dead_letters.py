"""The dead-letter topic: a broken message as it was, with where it lay and what was wrong."""

from collections import Counter
from collections.abc import Mapping
from functools import partial

from confluent_kafka import Message
from confluent_kafka.admin import AdminClient

from streams.kafka.reader import headers_of
from streams.kafka.topics import LARGEST_MESSAGE, topic_config
from streams.kafka.writer import Outgoing, Writer
from streams.records.record import Broken

_DETAILS_KEPT = 20
_FRAMING = 1000
_USUAL_LARGEST = 1_000_000


class DeadLetters:
    """The writer of dead letters. `largest` is the size of message that the topic may take.

    Letters may repeat after a failure. Their position tells the copies apart from new ones.
    """

    def __init__(self, writer: Writer, topic: str, largest: int = _USUAL_LARGEST) -> None:
        self.by_reason: Counter[str] = Counter()
        self._writer = writer
        self._topic = topic
        self._room = largest - _FRAMING
        self._unconfirmed = False

    def learn_limit(self, admin: AdminClient) -> None:
        """Ask how large a message the topic takes, once it exists."""
        config = topic_config(admin, self._topic)
        largest = int(config.get("max.message.bytes", _USUAL_LARGEST))
        self._room = min(largest, LARGEST_MESSAGE) - _FRAMING

    def send(self, message: Message, broken: list[Broken]) -> None:
        original = Outgoing(message.value() or b"", message.key(), headers_of(message))
        notes = {
            "topic": message.topic(),
            "partition": message.partition(),
            "offset": message.offset(),
            "timestamp": message.timestamp()[1],
            "reason": broken[0].reason,
            "detail": "; ".join(fault.detail for fault in broken[:_DETAILS_KEPT])[:2000],
        }
        self._writer.send_fitted(self._topic, partial(_letter, original, notes), self._room)
        self.by_reason.update(fault.reason for fault in broken)
        self._unconfirmed = True

    def confirm(self) -> None:
        """Wait until all are stored. No checkpoint may pass a record before its letter is."""
        if self._unconfirmed:
            self._writer.flush()
            self._unconfirmed = False


def _letter(original: Outgoing, notes: Mapping[str, object], room: int) -> Outgoing:
    whole = original._replace(headers=[*original.headers, *_headers(notes)])
    if whole.size <= room:
        return whole
    # A letter that cannot be written would stop the worker at this record for ever.
    empty = Outgoing(b"", None, _headers({**notes, "truncated_from": len(original.value)}))
    return empty._replace(value=original.value[: max(0, room - empty.size)])


def _headers(notes: Mapping[str, object]) -> list[tuple[str, bytes]]:
    return [
        (f"sievecast.{name}", str(note).encode(errors="replace")) for name, note in notes.items()
    ]
