"""The worker service."""

import logging
import math
import secrets
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from typing import Protocol, get_args

from confluent_kafka import Message

from coordinator.effects import Seek
from coordinator.state.settings import Settings
from coordinator.worker.worker import Worker
from streams.common.errors import RunError, UsageError
from streams.kafka import frames
from streams.kafka.connection import Connection
from streams.kafka.dead_letters import DeadLetters
from streams.kafka.ends import Ends, watch_ends
from streams.kafka.lanes import lane_of
from streams.kafka.membership import Membership
from streams.kafka.reader import BULK_READING, Reader, partition_of
from streams.kafka.registry_gate import RegistryGate
from streams.kafka.reports import Stall
from streams.kafka.topics import (
    no_such_pipeline,
    partition_counts,
    partition_name,
    pipelines_among,
)
from streams.records.record import Broken, Reason
from streams.services import metrics, readings
from streams.services.intake import Intake
from streams.services.service import IDLE_WAIT, Service
from streams.services.stalls import Backlogs, waiting_text

log = logging.getLogger(__name__)

_LOOK_FOR_TOPICS_EVERY = 0.25


class Group(Protocol):
    """A seat in a consumer group. It tells the worker of its partitions when polled."""

    partitions: set[str]

    def subscribe(self, topics: tuple[str, ...]) -> None: ...

    def poll(self) -> None: ...

    def commit(self, offsets: Mapping[str, int | None]) -> None: ...


class WorkerService(Service):
    """The worker's state machine, joined to Kafka.

    It creates no topic, so a mistyped name leaves nothing behind.
    """

    role = "worker"

    def __init__(self, connection: Connection, resources: ExitStack) -> None:
        super().__init__(connection, resources)
        self._worker = worker = Worker(secrets.token_hex(6), self.host)
        membership, reader = self._join(resources)
        self._membership = membership
        self._unframer = connection.registry.open() if connection.registry else None
        if self._unframer:
            reader = RegistryGate(
                reader, self._unframer, lambda: "key_is_id" in worker.settings.reading
            )
            resources.callback(self._unframer.close)
        self._registry_away_since = math.inf
        self._intake = Intake(worker, reader, self._reject, self._unframer)
        self._ends = watch_ends(connection, self._watched, lambda: worker.settings.heartbeat)
        resources.callback(self._ends.close)
        self._dead_letters = DeadLetters(self.writer, self.topics.dead_letters)
        self._backlogs, self._ends_used = Backlogs(), Ends()
        self._stuck: dict[str, int] = {}
        self._no_pipeline: str | None = None
        self._led_at = self._checked_at = self._started_at = time.monotonic()
        self._busy = False
        self._committed = worker.positions

    @property
    def settings(self) -> Settings:
        return self._worker.settings

    @property
    def in_flush(self) -> bool:
        return self._worker.in_flush

    def turn(self) -> None:
        worker = self._worker
        if not self.control.reading and not self._finds_its_pipeline():
            return
        with self.waiting():
            requests = self.control.poll(0 if self._busy else IDLE_WAIT)
        for request in requests:
            self.deliver(request, worker.receive)
        self._check_registry()
        self._membership.poll()
        self._carry_out()
        self._busy = self._intake.read()
        if self._busy:
            self._carry_out()
        self._housekeeping()

    def say_goodbye(self) -> None:
        for effect in self._worker.leave() if self.control.reading else ():
            self.send(self.topics.replies, effect.data)

    def readings(self) -> metrics.Readings:
        return {
            **readings.of_worker(self._worker),
            metrics.REJECTIONS: {
                reason: self._dead_letters.by_reason[reason] for reason in get_args(Reason)
            },
            metrics.RECORDS_READ: {
                name: self._intake.records_read[name] for name in self._worker.buffers.partitions
            },
        }

    def diagnosis(self, now: float) -> Stall | None:
        if self.is_overdue(max(self._ends.latest.asked_at, self._started_at), now):
            return Stall("brokers", "the brokers do not answer")
        if self._no_pipeline and self.is_overdue(self._started_at, now):
            return Stall("no_coordinator", self._no_pipeline)
        if self._worker.replica and self.is_overdue(self._led_at, self._checked_at):
            return Stall("no_coordinator", f"no leader was heard for {now - self._led_at:.0f}s")
        trouble = self._unframer and self._unframer.trouble
        if trouble and (self._stuck or self.is_overdue(self._registry_away_since, now)):
            return Stall("registry", trouble)
        if self._stuck:
            return Stall("slow", f"{waiting_text(self._stuck)}, and no flush takes any")
        return None

    def _watched(self) -> set[str]:
        """The partitions whose ends are watched.

        One is of our own topics, so that an outage shows also when we have no input partition.
        """
        return self._membership.partitions | self.control.reading

    def _finds_its_pipeline(self) -> bool:
        """Start to listen once a coordinator has made the pipeline's topics."""
        self.obstacle = "waiting for a coordinator"
        with self.waiting(), suppress(RunError):  # the brokers are away, so look again
            existing = partition_counts(self.admin)
            if self.topics.configs().keys() <= existing.keys():
                self._dead_letters.learn_limit(self.admin)
                self.frame_size = frames.piece_size(self.admin, self.topics.replies)
                lane = self._worker.lane = lane_of(
                    self._worker.name, existing[self.topics.requests]
                )
                self.control.start_near_end(partition_name(self.topics.requests, lane))
                self._no_pipeline = None
                return True
            self._no_pipeline = no_such_pipeline(self.connection.name, pipelines_among(existing))
            self._tell_no_pipeline(self._no_pipeline)
        with self.waiting():
            time.sleep(_LOOK_FOR_TOPICS_EVERY)
        return False

    def _tell_no_pipeline(self, why: str) -> None:
        self.warn_sparingly("no pipeline", f"waiting, as {why}", math.inf)

    def _join(self, resources: ExitStack) -> tuple[Group, Reader]:
        group = Membership(self.connection, self._worker.assign, self._worker.revoke)
        resources.callback(group.close)
        return group, resources.enter_context(
            closing(Reader(self.connection, BULK_READING, strict=True))
        )

    def _carry_out(self) -> None:
        for effect in self._worker.step(time.monotonic()):
            if isinstance(effect, Seek):
                self._intake.restart(effect.partition)
            else:
                with self.waiting():
                    self._dead_letters.confirm()
                self.send(self.topics.replies, effect.data)

    def _housekeeping(self) -> None:
        worker, membership = self._worker, self._membership
        if worker.replica:
            membership.subscribe(worker.settings.topics)
        if worker.positions is not self._committed:
            self._committed = worker.positions
            ours = membership.partitions & worker.positions.keys()
            membership.commit({partition: worker.positions[partition].offset for partition in ours})
        self.admin.poll(0)  # or its log and error events pile up
        self._check_progress(time.monotonic())

    def _check_progress(self, now: float) -> None:
        worker, ends = self._worker, self._ends.latest
        if worker.has_leader(now) or now - ends.asked_at > worker.settings.timeout:
            self._led_at = now  # in an outage no leader can be heard
        self._checked_at = now
        self.obstacle = None if worker.replica else "waiting for a coordinator"
        if worker.replica is None:
            if self.is_overdue(self._led_at, now) and self.throttle.allows("no leader", every=600):
                log.info("waiting for a coordinator to lead; a new one first waits for an item")
        elif ends is not self._ends_used:
            self._ends_used, event_time = ends, worker.replica.event_time
            inputs = {p: end for p, end in ends.offsets.items() if p not in self.control.reading}
            self._stuck = self._backlogs.stuck(
                inputs, worker.positions, event_time, worker.settings, ends.asked_at
            )

    def _check_registry(self) -> None:
        """A pipeline's settings say that it has a schema registry, but not where that is."""
        worker = self._worker
        if self._unframer is None:
            if "schema_registry" in worker.settings.reading:
                raise UsageError(
                    f"{self.connection.name} reads through a schema registry: give this "
                    f"{self.role} --schema-registry too"
                )
        elif trouble := self._unframer.trouble:
            if not worker.awaits_registry:
                log.warning("reading pauses, as %s", trouble)
                worker.awaits_registry, self._registry_away_since = True, time.monotonic()
        elif worker.awaits_registry:
            log.info("the schema registry answers again, and reading goes on")
            worker.awaits_registry, self._registry_away_since = False, math.inf
            self._backlogs, self._stuck = Backlogs(), {}  # the wait was no slowness

    def _reject(self, message: Message, broken: list[Broken]) -> None:
        self._dead_letters.send(message, broken)
        where = f"{partition_of(message)}:{message.offset()}"
        self.warn_sparingly(broken[0].reason, f"{where} rejected: {broken[0].detail}")
