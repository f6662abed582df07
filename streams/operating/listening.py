"""Finding who runs a pipeline, by listening to its control topics."""

import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from confluent_kafka import Message

from coordinator.protocol import messages
from coordinator.protocol.messages import Status
from coordinator.protocol.wire import MalformedError, UnknownVersionError
from streams.kafka import reports
from streams.kafka.connection import Connection
from streams.kafka.reader import BULK_READING, Reader
from streams.kafka.reports import Report
from streams.kafka.topics import OwnTopics, partition_name


@dataclass
class Processes:
    """The processes that were heard, by name. `is_foreign` if any is of another release."""

    coordinators: dict[str, Report] = field(default_factory=dict)
    workers: dict[str, Status] = field(default_factory=dict)
    is_foreign: bool = False

    @property
    def leader(self) -> Report | None:
        leading = (report for report in self.coordinators.values() if report.role == "leading")
        return max(leading, key=lambda report: report.term, default=None)

    def __bool__(self) -> bool:
        return bool(self.coordinators or self.workers or self.is_foreign)


class Listener:
    """A reader of pipelines' control topics, which finds the `processes` that run each.

    It hears only what is said from now on, so it trusts no clock but its own.
    """

    def __init__(self, connection: Connection, pipelines: Collection[str]) -> None:
        self.processes = {name: Processes() for name in pipelines}
        self._reader = Reader(connection, BULK_READING)
        self._pipeline_of: dict[str | None, str] = {}
        for name in pipelines:
            topics = OwnTopics.of(name)
            for topic in (topics.requests, topics.replies):
                self._pipeline_of[topic] = name
                self._reader.start_near_end(partition_name(topic, 0))
        for _ in self._reader.until_end():
            pass  # some brokers give too low an end

    def listen(self, heartbeats: Iterable[float]) -> None:
        """Listen for three heartbeats, or for one and a half if every leader is heard."""
        longest, started = self.longest(heartbeats), time.monotonic()
        while time.monotonic() - started < (longest / 2 if self._all_are_led() else longest):
            self.catch_up(wait=0.1)

    @staticmethod
    def longest(heartbeats: Iterable[float]) -> float:
        """The seconds after which a process that was not heard is taken not to run."""
        return 3 * max([reports.LONGEST_INTERVAL, *heartbeats])

    def catch_up(self, wait: float = 0.0) -> None:
        """Take what has been said meanwhile."""
        for message in self._reader.poll(wait):
            processes = self.processes[self._pipeline_of[message.topic()]]
            try:
                _hear(message, processes)
            except MalformedError as error:
                processes.is_foreign |= isinstance(error, UnknownVersionError)

    def close(self) -> None:
        self._reader.close()

    def _all_are_led(self) -> bool:
        return all(processes.leader for processes in self.processes.values())


def _hear(message: Message, processes: Processes) -> None:
    if message.key() == reports.KEY:
        report = reports.decode(message)
        processes.coordinators[report.name] = report
    elif message.key() is not None:
        return  # a frame of something large
    elif (message.topic() or "").endswith(".requests"):
        messages.decode_request(message.value() or b"")  # only its version tells us anything
    elif isinstance(status := messages.decode_reply(message.value() or b""), Status):
        processes.workers[status.worker] = status
        if status.leaving:
            del processes.workers[status.worker]
