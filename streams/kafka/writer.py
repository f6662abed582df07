"""A producer that waits when its queue is full, and never lets a failed delivery pass."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException, Message

from streams.common.errors import RunError
from streams.kafka.connection import Connection, Properties, client_failure
from streams.kafka.topics import LARGEST_MESSAGE

log = logging.getLogger(__name__)

SAFE_BYTES = 60_000
"""The size of a message or batch that fits the lowest max.message.bytes we support, 65,536."""

BULK_WRITING: Properties = {
    "linger.ms": 20,
    "compression.type": "lz4",
    "message.timeout.ms": 60_000,
}
PROMPT_WRITING: Properties = {"linger.ms": 0, "message.timeout.ms": 0, "batch.size": SAFE_BYTES}
"""The producer settings of services, which write at once and outwait any outage."""

_TOO_LARGE = (KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE)
_HEADER_FRAMING = 8


class StoppedError(RunError):
    """We were told to stop while waiting for the brokers."""


class Outgoing(NamedTuple):
    """The content of one message."""

    value: bytes
    key: bytes | None = None
    headers: Sequence[tuple[str, bytes | None]] = ()

    @property
    def size(self) -> int:
        headers = (len(name.encode()) + len(value or b"") for name, value in self.headers)
        framing = _HEADER_FRAMING * len(self.headers)
        return len(self.value) + len(self.key or b"") + sum(headers) + framing


class Writer:
    """A producer whose first failure is its last word: it raises RunError from then on.

    It is never replaced by a new producer. Nobody knows which of the messages under way were
    stored, and the state log can bear neither a gap nor a repeat. A new process reads that log.

    For a topic of one partition, `stored_to` has the offset after our last message that is stored.
    """

    def __init__(
        self,
        connection: Connection,
        defaults: Properties,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> None:
        # Batches stay under the brokers' usual limit. One larger record is for them to judge.
        limits = {"message.max.bytes": LARGEST_MESSAGE, "batch.size": 900_000}
        self._producer = connection.producer({**limits, **defaults})
        self.stored_to: dict[str | None, int] = {}
        self._should_stop = should_stop
        self._failure: str | None = None
        self._rooms: dict[str, int] = {}

    def send(self, topic: str, value: bytes | None, **fields: Any) -> None:
        if error := self._produce(topic, value, on_delivery=self._delivered, **fields):
            self._fail(topic, error)
            self.check()

    def send_fitted(
        self, topic: str, fitted: Callable[[int], Outgoing], room: int, **fields: Any
    ) -> None:
        """Send `fitted(room)`, a message of at most `room` bytes, or a smaller one if need be.

        A topic's limit may be hidden from us, or be lowered at any time. So this waits for the
        brokers' verdict on a large message, and halves the topic's room at each refusal.
        """
        room = self._rooms.get(topic, room)
        while (message := fitted(room)).size > SAFE_BYTES and room > SAFE_BYTES:
            if self._is_stored(topic, message, fields):
                return
            while room >= message.size and room > SAFE_BYTES:
                room = self._rooms[topic] = max(room // 2, SAFE_BYTES)
            log.warning(
                "%s refuses a message of %d bytes, so its messages are cut to %d",
                *(topic, message.size, room),
            )
        self.send(topic, message.value, key=message.key, headers=list(message.headers), **fields)

    def check(self) -> None:
        """Raise if any delivery so far has failed."""
        self._serve(self._producer.poll, 0)

    def flush(self) -> None:
        """Return once the brokers have stored all that was sent."""
        while self._serve(self._producer.flush, 0.2):
            self._keep_waiting()
        self.check()

    def close(self, patience: float = 2.0) -> None:
        """Send what can still be sent, and give up the rest."""
        with suppress(RunError):  # or it would hide the error that we are closing for
            if self._serve(self._producer.flush, patience):
                self._producer.purge()
                self._serve(self._producer.flush, 0)

    def _is_stored(self, topic: str, message: Outgoing, fields: dict[str, Any]) -> bool:
        """Send a message and wait until it is stored. Return False if it is too large."""
        # After a refusal the producer numbers its messages afresh, so one under way might repeat.
        self.flush()
        reports: list[KafkaError | None] = []
        content = {"key": message.key, "headers": list(message.headers), **fields}

        def report(error: KafkaError | None, stored: Message) -> None:
            reports.append(error)
            if not error:
                self._delivered(None, stored)

        error = self._produce(topic, message.value, on_delivery=report, **content)
        self.flush()
        if error := error or reports[0]:
            if error.code() in _TOO_LARGE:
                return False
            self._fail(topic, error)
            self.check()
        return True

    def _produce(self, topic: str, value: bytes | None, **fields: Any) -> KafkaError | None:
        """Queue a message, or return why the client refuses it."""
        if self._failure:
            raise RunError(self._failure)
        while True:
            try:
                self._producer.produce(topic, value, **fields)
                return None
            except BufferError:
                self._keep_waiting()
                self._serve(self._producer.poll, 0.05)
            except KafkaException as exception:
                self.check()  # of a fatal error, only polling tells the cause
                error: KafkaError = exception.args[0]
                return error

    def _serve(self, call: Callable[[float], int], wait: float) -> int:
        """Run the client's callbacks. It raises a fatal error here, and not to `error_cb`."""
        try:
            count = call(wait)
        except (KafkaException, SystemError) as error:
            cause = client_failure(error) or error
            self._failure = self._failure or f"cannot write to Kafka: {cause}"
        if self._failure:
            raise RunError(self._failure)
        return count

    def _keep_waiting(self) -> None:
        self.check()
        if self._should_stop():
            raise StoppedError("stopped while waiting for the brokers")

    def _delivered(self, error: KafkaError | None, message: Message) -> None:
        if error:
            self._fail(message.topic(), error)
        else:
            self.stored_to[message.topic()] = (message.offset() or 0) + 1

    def _fail(self, topic: str | None, error: KafkaError) -> None:
        remedy = "; raise its max.message.bytes" if error.code() in _TOO_LARGE else ""
        self._failure = self._failure or f"cannot write to {topic}: {error.str()}{remedy}"
