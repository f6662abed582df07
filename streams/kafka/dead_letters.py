"""The dead-letter topic: a broken message as it was, with where it lay and what was wrong."""

from collections import Counter

from confluent_kafka import Message

from streams.formats.records import Broken
from streams.kafka.reader import headers_of
from streams.kafka.writer import Writer

_DETAILS_KEPT = 20


class DeadLetters:
    """Letters may repeat after a failure. Their position tells the copies apart from new ones."""

    def __init__(self, writer: Writer, topic: str, largest: int) -> None:
        """`largest` is the most bytes that the topic takes in one message."""
        self.by_reason: Counter[str] = Counter()
        self._writer = writer
        self._topic = topic
        self._room = largest - 16_384  # the rest is for our headers
        self._unconfirmed = False

    def send(self, message: Message, broken: list[Broken]) -> None:
        key, value, own = message.key(), message.value() or b"", headers_of(message)
        notes = {
            "topic": message.topic(),
            "partition": message.partition(),
            "offset": message.offset(),
            "timestamp": message.timestamp()[1],
            "reason": broken[0].reason,
            "detail": "; ".join(fault.detail for fault in broken[:_DETAILS_KEPT])[:2000],
        }
        besides = len(key or b"") + sum(
            len(header[0]) + len(header[1] or b"") + 8 for header in own
        )
        if len(value) + besides > self._room:
            # A letter that cannot be written would stop the worker at this record for ever.
            notes["truncated_from"], key, value, own = len(value), None, value[: self._room], []
        headers = own + [(f"sievecast.{name}", str(note)) for name, note in notes.items()]
        self._writer.send(self._topic, value, key=key, headers=headers)
        self.by_reason.update(fault.reason for fault in broken)
        self._unconfirmed = True

    def confirm(self) -> None:
        """Wait until all are stored. No checkpoint may pass a record before its letter is."""
        if self._unconfirmed:
            self._writer.flush()
            self._unconfirmed = False
