"""What the coordinator and the worker have in common as processes."""

import logging
import math
import os
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import get_args

from confluent_kafka import Message

from coordinator.protocol.wire import MalformedError, UnknownVersionError
from coordinator.state.settings import Settings
from streams.common.throttle import Throttle
from streams.kafka import frames
from streams.kafka.connection import Connection
from streams.kafka.reader import CONTROL_READING, Reader
from streams.kafka.reports import Reason, Stall
from streams.kafka.topics import OwnTopics
from streams.kafka.writer import PROMPT_WRITING, SAFE_BYTES, StoppedError, Writer
from streams.services import metrics
from streams.services.stalls import patience_of

log = logging.getLogger(__name__)

IDLE_WAIT = 0.02
_GRACE = 3.0
_HUNG_TIMEOUTS = 10
_LOCK_PATIENCE = 5.0
_REMIND_EVERY = 60.0


class Service(ABC):
    """A state machine joined to Kafka, with its health and its metrics.

    One thread drives the machine. It holds `lock` except while it waits for Kafka. `obstacle` says
    what it waits for before it can work at all.
    """

    role: str
    chooses_from_samples = False
    """Whether it may need the compiled code of `stories` and `scenes`."""

    def __init__(self, connection: Connection, resources: ExitStack) -> None:
        self.connection = connection
        self.topics = OwnTopics.of(connection.name)
        self.lock = threading.Lock()
        self.frame_size = SAFE_BYTES
        self.throttle = Throttle()
        self.obstacle: str | None = "starting"
        self.host = f"{socket.gethostname()}, process {os.getpid()}"
        self.admin = connection.reach()
        self.control = resources.enter_context(closing(Reader(connection, CONTROL_READING)))
        self.writer = resources.enter_context(
            closing(Writer(connection, PROMPT_WRITING, self._gives_up))
        )
        self._frames = frames.Joiner()
        self._malformed = 0
        self._stop_by = math.inf
        self._pulse_at = math.inf
        self._logged: Stall | None = None

    @property
    @abstractmethod
    def settings(self) -> Settings: ...

    @property
    @abstractmethod
    def in_flush(self) -> bool: ...

    @property
    def is_stopping(self) -> bool:
        return self._stop_by < math.inf

    @abstractmethod
    def turn(self) -> None:
        """Read what has arrived, step the machine, and carry out its effects."""

    @abstractmethod
    def say_goodbye(self) -> None: ...

    @abstractmethod
    def readings(self) -> metrics.Readings: ...

    @abstractmethod
    def diagnosis(self, now: float) -> Stall | None:
        """Why it gets nowhere although its thread is at work. Any thread may ask."""

    def run(self) -> None:
        """Take turns until `stop`. A flush under way then gets a few seconds to finish."""
        with self.lock, suppress(StoppedError):
            while not self.is_stopping or (self.in_flush and not self._out_of_time()):
                self.pulse()
                self.turn()
                self.writer.check()
            self.say_goodbye()

    def stop(self) -> None:
        self._stop_by = min(self._stop_by, time.monotonic() + _GRACE)

    def pulse(self) -> None:
        """Show that the service's thread is alive."""
        self._pulse_at = time.monotonic()

    @contextmanager
    def waiting(self) -> Iterator[None]:
        self.lock.release()
        try:
            yield
        finally:
            self.lock.acquire()

    def send(self, topic: str, data: bytes, partition: int = 0) -> None:
        for key, value in frames.split(data, self.frame_size):
            self.writer.send(topic, value, key=key, partition=partition)

    def deliver(self, message: Message, receive: Callable[[bytes, float], None]) -> None:
        try:
            if (data := self._frames.add(message.key(), message.value())) is not None:
                receive(data, time.monotonic())
        except MalformedError as error:
            self.drop(message, error)

    def drop(self, message: Message, error: MalformedError) -> None:
        self._malformed += 1
        where = f"{message.topic()} at offset {message.offset()}"
        if isinstance(error, UnknownVersionError):
            advice = "All of a pipeline's processes must be of one release"
            text = f"dropped a message of another release in {where}: {error}. {advice}"
            self.warn_sparingly("another release", text)
        else:
            self.warn_sparingly("malformed", f"dropped a malformed message in {where}: {error}")

    def warn_sparingly(self, kind: str, text: str, every: float = 1.0) -> None:
        if self.throttle.allows(kind, every):
            log.warning("%s", text)

    def locked_readings(self) -> metrics.Readings:
        """The metrics, for any thread.

        A thread that hangs keeps the lock, and then only the stall is reported.
        """
        readings: metrics.Readings = {metrics.MALFORMED_MESSAGES: self._malformed}
        if not self.hang() and self.lock.acquire(timeout=_LOCK_PATIENCE):
            try:
                readings |= self.readings()
            finally:
                self.lock.release()
        found = stall.reason if (stall := self.stall()) else None
        return readings | {metrics.STALLED: {name: name == found for name in get_args(Reason)}}

    def hang(self) -> Stall | None:
        """The stall of a thread that has stopped turning, if it has.

        Only a restart mends this. Waiting for the brokers is no hang.
        """
        silence = time.monotonic() - self._pulse_at
        if silence > _HUNG_TIMEOUTS * self.settings.timeout:
            return Stall("hung", f"the {self.role} has done nothing for {silence:.0f}s")
        return None

    def stall(self) -> Stall | None:
        return self.hang() or self.diagnosis(time.monotonic())

    def problem(self) -> str | None:
        """Why the service is not ready, if it is not."""
        stall = self.stall()
        return stall.text if stall else self.obstacle

    def log_stall(self) -> None:
        """Say when a stall begins and ends, and once a minute meanwhile. For another thread."""
        before, stall = self._logged, self.stall()
        if stall:
            is_new = before is None or before.reason != stall.reason
            text = f"stalled ({stall.reason}): {stall.text}"
            self.warn_sparingly("stall", text, every=-1 if is_new else _REMIND_EVERY)
        elif before:
            log.info("no longer stalled (%s)", before.reason)
        self._logged = stall

    def is_overdue(self, moment: float, now: float) -> bool:
        return now - moment > patience_of(self.settings)

    def _gives_up(self) -> bool:
        """Whether to stop waiting for the brokers. A write that waits asks again and again."""
        self.pulse()
        return self._out_of_time()

    def _out_of_time(self) -> bool:
        return time.monotonic() > self._stop_by
