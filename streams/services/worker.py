"""The worker service."""

import secrets
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from typing import Protocol, get_args

from confluent_kafka import Message

from coordinator.effects import Seek
from coordinator.settings import Settings
from coordinator.working.worker import Worker
from streams import metrics
from streams.formats.records import Broken, Reason
from streams.kafka.connection import Connection
from streams.kafka.dead_letters import DeadLetters
from streams.kafka.ends import EndsWatcher
from streams.kafka.membership import Membership
from streams.kafka.reader import BULK, Reader, partition_of
from streams.kafka.topics import LARGEST_MESSAGE, partition_name, topic_config
from streams.services import readings
from streams.services.intake import Intake
from streams.services.service import IDLE_WAIT, Service


class Group(Protocol):
    """A seat in a consumer group. It tells the worker of its partitions when polled."""

    partitions: set[str]

    def subscribe(self, topics: tuple[str, ...]) -> None: ...

    def poll(self) -> None: ...

    def commit(self, offsets: Mapping[str, int | None]) -> None: ...


class WorkerService(Service):
    role = "worker"

    def __init__(self, connection: Connection, resources: ExitStack) -> None:
        super().__init__(connection, resources)
        self._worker = worker = Worker(secrets.token_hex(6))
        membership, reader = self._join(resources)
        self._membership = membership
        self._intake = Intake(worker, reader, self._reject)
        self._ends = EndsWatcher(
            self.admin, lambda: membership.partitions, lambda: worker.settings.heartbeat
        )
        resources.callback(self._ends.close)
        letters = self.topics.dead_letters
        largest = int(topic_config(self.admin, letters).get("max.message.bytes", 1_000_000))
        self._dead_letters = DeadLetters(self.writer, letters, min(largest, LARGEST_MESSAGE))
        self._busy = False
        self._committed = -1

    @property
    def settings(self) -> Settings:
        return self._worker.settings

    @property
    def in_flush(self) -> bool:
        return self._worker.in_flush

    def turn(self) -> None:
        worker = self._worker
        if not self.control.reading:
            self.control.start_near_end(partition_name(self.topics.requests, 0))
        with self.waiting():
            requests = self.control.poll(0 if self._busy else IDLE_WAIT)
        for request in requests:
            self.deliver(request, worker.receive)
        self._membership.poll()
        self._carry_out()
        self._busy = self._intake.read()
        if self._busy:
            self._carry_out()
        self._keep_house()

    def say_goodbye(self) -> None:
        for effect in self._worker.leave():
            self.send(self.topics.replies, effect.data)

    def readings(self) -> metrics.Readings:
        return {
            **readings.of_worker(self._worker),
            metrics.REJECTIONS: {
                reason: self._dead_letters.by_reason[reason] for reason in get_args(Reason)
            },
            metrics.RECORDS_READ: {
                name: self._intake.records_read[name] for name in self._worker.buffers.lanes
            },
        }

    def _join(self, resources: ExitStack) -> tuple[Group, Reader]:
        group = Membership(self.connection, self._worker.assign, self._worker.revoke)
        resources.callback(group.close)
        return group, resources.enter_context(closing(Reader(self.connection, BULK, strict=True)))

    def _carry_out(self) -> None:
        for effect in self._worker.step(time.monotonic()):
            if isinstance(effect, Seek):
                self._intake.restart(effect.partition)
            else:
                with self.waiting():
                    self._dead_letters.confirm()
                self.send(self.topics.replies, effect.data)

    def _keep_house(self) -> None:
        worker, membership = self._worker, self._membership
        if worker.replica:
            membership.subscribe(worker.settings.topics)
        if worker.sequence != self._committed:
            self._committed = worker.sequence
            ours = membership.partitions & worker.positions.keys()
            membership.commit({partition: worker.positions[partition].offset for partition in ours})
        self._intake.confirm_ends(self._ends.latest)
        self.readiness.observe(self._ends.latest, worker.positions)
        self.readiness.obstacle = None if worker.replica else "waiting for a coordinator"

    def _reject(self, message: Message, broken: list[Broken]) -> None:
        self._dead_letters.send(message, broken)
        where = f"{partition_of(message)}:{message.offset()}"
        self.warn_sparingly(broken[0].reason, f"{where} rejected: {broken[0].detail}")
