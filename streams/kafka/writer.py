"""A producer that waits when its queue is full, and never lets a failed delivery pass."""

from collections.abc import Callable
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message

from streams.errors import RunError
from streams.kafka.connection import Connection, Properties
from streams.kafka.topics import LARGEST_MESSAGE

BULK: Properties = {"linger.ms": 20, "compression.type": "lz4", "message.timeout.ms": 60_000}
PROMPT: Properties = {"linger.ms": 0, "message.timeout.ms": 0}
"""For services, which outwait any outage."""


class StoppedError(RunError):
    """We were told to stop while waiting for the brokers."""


class Writer:
    def __init__(
        self,
        connection: Connection,
        defaults: Properties,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> None:
        # Batches stay under the brokers' usual limit. One larger record is for them to judge.
        limits = {"message.max.bytes": LARGEST_MESSAGE, "batch.size": 900_000}
        self._producer = connection.producer({**limits, **defaults})
        self._should_stop = should_stop
        self._failure: str | None = None

    def send(self, topic: str, value: bytes | None, **fields: Any) -> None:
        while True:
            try:
                return self._producer.produce(topic, value, on_delivery=self._delivered, **fields)
            except BufferError:
                self._keep_waiting()
                self._producer.poll(0.05)
            except KafkaException as error:
                raise RunError(f"cannot write to {topic}: {error.args[0].str()}") from None

    def check(self) -> None:
        """Raise if any delivery so far has failed."""
        self._producer.poll(0)
        if self._failure:
            raise RunError(self._failure)

    def flush(self) -> None:
        """Return once the brokers have stored all that was sent."""
        while self._producer.flush(0.2):
            self._keep_waiting()
        self.check()

    def close(self, patience: float = 2.0) -> None:
        """Send what can still be sent, and give up the rest."""
        if self._producer.flush(patience):
            self._producer.purge()
            self._producer.flush(0)

    def _keep_waiting(self) -> None:
        self.check()
        if self._should_stop():
            raise StoppedError("stopped while waiting for the brokers")

    def _delivered(self, error: KafkaError | None, message: Message) -> None:
        if error and not self._failure:
            self._failure = f"cannot write to {message.topic()}: {error.str()}"
