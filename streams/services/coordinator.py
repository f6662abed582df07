"""The coordinator service."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from confluent_kafka import Message

from coordinator.effects import Append, Publish, Send
from coordinator.leader.coordinator import Coordinator, Effect
from coordinator.leader.leader import Leader
from coordinator.protocol.wire import MalformedError
from coordinator.state.settings import ContradictionError, Settings
from coordinator.storage.journal import CHUNK_BYTES, Journal
from streams.common.errors import RunError, UsageError
from streams.config.requested import RequestedSettings
from streams.kafka import frames, reports
from streams.kafka.connection import Connection
from streams.kafka.inputs import InputState
from streams.kafka.lanes import lanes_for_topics
from streams.kafka.reports import Role, Stall
from streams.kafka.starting import (
    Start,
    first_offsets,
)
from streams.kafka.state import StateReader, damage_text, state_record
from streams.kafka.topics import partition_count, partition_counts, partition_name
from streams.services import metrics
from streams.services.computations import Computations
from streams.services.leadership_log import log_change_of_lead
from streams.services.monitor import Monitor, not_stored
from streams.services.overview import Overview
from streams.services.publisher import Publisher
from streams.services.resolver import SettingsResolver
from streams.services.service import IDLE_WAIT, Service

log = logging.getLogger(__name__)

_WAIT_WHILE_COMPUTING = 0.005


class CoordinatorService(Service):
    """The coordinator's state machine, joined to Kafka.

    The machine is made once the settings are known: stored, given, `fitted` or surveyed. Other
    threads read the pipeline's state from `overview`.
    """

    role = "coordinator"
    chooses_from_samples = True

    def __init__(
        self,
        connection: Connection,
        resources: ExitStack,
        requested: RequestedSettings,
        start: Start | None = None,
        fitted: Settings | None = None,
    ) -> None:
        super().__init__(connection, resources)
        inputs = requested.settings.topics
        if own := self.topics.configs().keys() & set(inputs):
            raise UsageError(f"{own.pop()} is the pipeline's own topic, and cannot be its input")
        self.topics.ensure(self.admin, connection.replicas, lanes_for_topics(self.admin, inputs))
        self._lanes = max(1, partition_count(self.admin, self.topics.requests))
        self._requested = requested
        self.frame_size = frames.piece_size(self.admin, self.topics.requests)
        self._journal = Journal(min(CHUNK_BYTES, frames.piece_size(self.admin, self.topics.state)))
        self._state = StateReader(connection, self._journal)
        self._machine: Coordinator | None = None
        self._leading: Leader | None = None
        with self._explained():
            offsets = first_offsets(self._state, self.admin, self.writer, inputs, start)
        self._resolver = SettingsResolver(connection, requested, offsets, fitted)
        self._computations = Computations(self._note_choice)
        self._publisher = Publisher(self)
        self._monitor = Monitor(self, requested.settings)
        self.overview = Overview(
            connection.name, requested, self._publisher.store, self._monitor, self.stall
        )
        if missing := [topic for topic in inputs if topic not in partition_counts(self.admin)]:
            log.warning("waiting for the topic %s to be created", ", ".join(missing))
        resources.callback(self._monitor.close)
        resources.callback(self._resolver.close)

    @property
    def settings(self) -> Settings:
        return self._requested.settings

    @property
    def in_flush(self) -> bool:
        return self._machine is not None and self._machine.is_busy

    def turn(self) -> None:
        with self._explained():
            if not self.control.reading:
                self._catch_up()
            with self.waiting():
                is_computing = self._computations.delay_a_summary
                messages = self.control.poll(_WAIT_WHILE_COMPUTING if is_computing else IDLE_WAIT)
            for message in messages:
                self._take(message)
            if self._leading is None:
                self._publisher.stand_by(self._journal.withdrawals.in_force)
            if self._monitor.has_news():
                self._observe(self._monitor.input)
            if machine := self._machine or self._start():
                self._computations.hand_back(machine)
                self._carry_out(machine.step(time.monotonic()))
                self._follow_lead(machine)
                if machine.leader and not machine.is_busy:
                    self._publisher.tidy(machine.leader)
                self._settle_objective(machine)
        role: Role = "leading" if self._leading else "standing by" if self._machine else "starting"
        self._monitor.report(role, self._journal.term)

    def diagnosis(self, now: float) -> Stall | None:
        is_stuck = self.is_overdue(self._publisher.writing_since, now)
        return self._monitor.stall(now) or (not_stored(self.topics.summary) if is_stuck else None)

    def say_goodbye(self) -> None:
        self._carry_out(self._machine.resign() if self._machine else [])

    def readings(self) -> metrics.Readings:
        return self.overview.readings(self._leading, self._journal.size)

    def _catch_up(self) -> None:
        with self.waiting():
            self._state.catch_up(self.pulse)
        self.control.start({partition_name(self.topics.state, 0): self._state.next_offset})
        self.control.start_near_end(partition_name(self.topics.requests, 0))
        self.control.start_near_end(partition_name(self.topics.replies, 0))
        self._publisher.catch_up()
        self.obstacle = None

    def _take(self, message: Message) -> None:
        topic, machine, now = message.topic(), self._machine, time.monotonic()
        if self._publisher.read(message, self._leading):
            return
        if topic == self.topics.state:
            if machine:
                machine.read_state(*state_record(message), now)
            else:
                self._journal.read(*state_record(message))
        elif topic == self.topics.replies and message.key() == reports.KEY:
            self._take_report(message)
        elif machine and topic == self.topics.requests:
            machine.overhear_request(now)
        elif machine:
            self.deliver(message, machine.receive)

    def _take_report(self, message: Message) -> None:
        try:
            self._monitor.hear(reports.decode(message), self._journal.term)
        except MalformedError as error:
            self.drop(message, error)

    def _observe(self, state: InputState) -> None:
        if complaint := self._resolver.complaint:
            self.warn_sparingly(f"survey {complaint.reason}", complaint.text, every=60)
        if machine := self._machine:
            machine.observe(state.probe, state.topic_ids, time.monotonic())
        self._monitor.examine(machine.leader if machine else None, machine is None, complaint)

    def _start(self) -> Coordinator | None:
        journal, resolver, now = self._journal, self._resolver, time.monotonic()
        probe = self._monitor.input.probe
        if probe.asked_at == -math.inf:
            return None
        if not resolver.is_ready(journal.settings() is not None, probe.partitions, now):
            return None
        self._machine = Coordinator(
            self._monitor.name,
            journal,
            resolver.settings_for,
            now,
            resolver.first_offsets,
            self._lanes,
        )
        self._machine.observe(probe, self._monitor.input.topic_ids, now)
        if journal.claimant and not journal.resigned:
            timeout = self.settings.timeout
            log.info("standing by, to take over if no leader is heard for %gs", timeout)
        return self._machine

    def _settle_objective(self, machine: Coordinator) -> None:
        now = time.monotonic()
        if not (machine.leader and machine.leader.checkpoint.settings.tentative):
            self._resolver.close()
        elif self._resolver.settles_objective(self._monitor.input.probe.partitions, now):
            machine.start_new_term(now)

    def _carry_out(self, effects: list[Effect]) -> None:
        for effect in effects:
            if isinstance(effect, Send):
                self.send(self.topics.requests, effect.data, effect.lane)
            elif isinstance(effect, Append):
                for key, value in effect.records:
                    self.writer.send(self.topics.state, value, key=key, partition=0)
            elif isinstance(effect, Publish):
                self._publish(effect)
            else:
                self._computations.start(effect)

    def _note_choice(self, seconds: float) -> None:
        with self.lock:
            self.overview.durations["choice"].observe(seconds)

    def _publish(self, effect: Publish) -> None:
        leader = self._machine.leader if self._machine else None
        self._publisher.publish(effect, leader)
        if leader is None:
            return
        if effect.completes:
            self.overview.checkpoint = effect.completes
        else:
            self.overview.stored_at = time.monotonic()

    def _follow_lead(self, machine: Coordinator) -> None:
        if machine.leader is not self._leading:
            self._leading = machine.leader
            if machine.leader:
                self._resolver.note_other_topics()
            log_change_of_lead(machine)
        self.overview.follow(machine.leader)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except ContradictionError as error:
            raise UsageError(str(error)) from None
        except MalformedError as error:
            raise RunError(damage_text(self.connection.name, error)) from None
