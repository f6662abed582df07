"""Where the brokers are, and clients configured to talk to them."""

import logging
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient

from streams.common.errors import RunError, UsageError
from streams.common.throttle import Throttle
from streams.kafka.logins.login import Login
from streams.sources.registry.access import RegistryAccess

log = logging.getLogger(__name__)

PATIENCE = 10.0
"""Seconds that one request to the brokers may take."""

_CONNECT_PATIENCE = 5.0
_ORIGIN = re.compile(r"^\S+: ")  # such as "Local: " or a broker's address
_Client = TypeVar("_Client")
Properties = Mapping[str, Any]

_DEFAULTS: Properties = {
    "client.id": "sievecast",
    "allow.auto.create.topics": False,
    "socket.nagle.disable": True,
    "reconnect.backoff.max.ms": 1000,
}
# Users may tune anything but these, on which counting each record once depends.
_CONSUMER_RULES: Properties = {
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "enable.partition.eof": True,
}
_PRODUCER_RULES: Properties = {"enable.idempotence": True, "acks": "all"}


@dataclass
class Connection:
    """A pipeline's way to its brokers, which makes the clients.

    `name` is the pipeline's. `properties` are the user's librdkafka settings, secrets too.
    """

    brokers: str
    name: str = "sievecast"
    properties: Properties = field(default_factory=dict, repr=False)
    replicas: int | None = (
        None  # of the topics that we create; None leaves it to the cluster's size
    )
    registry: RegistryAccess | None = None
    _last_error: KafkaError | None = None
    _throttle: Throttle = field(default_factory=Throttle, repr=False, compare=False)
    _reached: bool = False

    @cached_property
    def login(self) -> Login:
        return Login(self.brokers, self.properties)

    def admin(self) -> AdminClient:
        return self._client(AdminClient, {}, {})

    def producer(self, defaults: Properties) -> Producer:
        # Faust and the Java client partition keys this way, and librdkafka by default does not.
        return self._client(
            Producer, {"partitioner": "murmur2_random", **defaults}, _PRODUCER_RULES
        )

    def consumer(self, defaults: Properties, rules: Properties) -> Consumer:
        group = {"group.id": f"{self.name}.readers"}  # required, but never joined
        return self._client(Consumer, defaults, {**_CONSUMER_RULES, **group, **rules})

    def reach(self) -> AdminClient:
        """An admin client that has had an answer. Raises RunError, saying why, if none comes."""
        admin = self.admin()
        deadline = time.monotonic() + _CONNECT_PATIENCE
        while not self._reached:
            try:
                admin.list_topics(timeout=1.0 if self._last_error else _CONNECT_PATIENCE / 2)
                self._reached = True
            except KafkaException as error:
                admin.poll(0)
                if time.monotonic() > deadline:
                    cause = _ORIGIN.sub("", (self._last_error or error.args[0]).str())
                    raise RunError(f"cannot reach a broker at {self.brokers}: {cause}") from None
        return admin

    def _client(
        self, build: Callable[..., _Client], defaults: Properties, rules: Properties
    ) -> _Client:
        hooks = {"bootstrap.servers": self.brokers, "error_cb": self._on_error, "logger": _library}
        own = self.login.for_librdkafka()
        try:
            return build({**_DEFAULTS, **defaults, **own, **rules, **hooks})
        except KafkaException as error:
            raise UsageError(f"the Kafka settings are refused: {error.args[0].str()}") from None
        except (TypeError, ValueError, ImportError) as error:  # of those that Python's side reads
            raise UsageError(f"the Kafka settings are refused: {error}") from None

    def _on_error(self, error: KafkaError) -> None:
        """Note and log a client's error. The clients reconnect by themselves."""
        if error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._last_error = error
            if self._reached and self._throttle.allows("error", every=PATIENCE):
                log.warning("Kafka: %s", error.str())


@contextmanager
def explained(doing: str) -> Iterator[None]:
    """Turn a client's exception into one line."""
    try:
        yield
    except KafkaException as error:
        raise RunError(f"cannot {doing}: {error.args[0].str()}") from None


def client_failure(error: BaseException | None) -> str | None:
    """The reason, if this is a Kafka client's error. Any call may raise a fatal one."""
    # The client goes on to run callbacks with its exception pending, and Python then wraps it.
    while isinstance(error, SystemError):
        error = error.__cause__
    if not isinstance(error, KafkaException):
        return None
    reason = next(iter(error.args), None)
    return reason.str() if isinstance(reason, KafkaError) else repr(error)


# librdkafka logs every retry. Its lines show only when its own `debug` property is set.
_library = logging.getLogger("librdkafka")
_library.setLevel(logging.DEBUG)
_library.addFilter(lambda record: record.levelno == logging.DEBUG)
