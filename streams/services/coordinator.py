"""The coordinator service."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from confluent_kafka import Message
from msgspec.structs import replace

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.effects import Append, Choose, Publish, Restore, Revise, Send
from coordinator.leader.coordinator import Coordinator, Effect
from coordinator.leader.leader import Leader
from coordinator.protocol.wire import MalformedError
from coordinator.state.counts import Counts
from coordinator.state.settings import ContradictionError, Settings
from coordinator.state.summary import Summary, summarize
from coordinator.storage.journal import CHUNK_BYTES, Journal
from sieves.selection import Selection
from streams.common.errors import RunError, UsageError
from streams.config.requested import RequestedSettings
from streams.kafka import frames, reports
from streams.kafka.connection import Connection
from streams.kafka.inputs import InputState
from streams.kafka.reports import Role, Stall
from streams.kafka.starting import (
    Start,
    first_offsets,
)
from streams.kafka.state import StateReader, damage_text, state_record
from streams.kafka.topics import partition_counts, partition_name
from streams.services import metrics, readings
from streams.services.background import Background
from streams.services.http import Routes
from streams.services.monitor import Monitor, not_stored
from streams.services.page.board import Page
from streams.services.publisher import Publisher
from streams.services.resolver import SettingsResolver
from streams.services.service import IDLE_WAIT, Service
from streams.text.wording import read_words

log = logging.getLogger(__name__)

_WAIT_WHILE_COMPUTING = 0.005


class CoordinatorService(Service):
    """It makes its state machine once the settings are known: stored, given, or surveyed."""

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
        self.topics.ensure(self.admin, connection.replicas)
        self._requested = requested
        self.frame_size = frames.piece_size(self.admin, self.topics.requests)
        self._journal = Journal(min(CHUNK_BYTES, frames.piece_size(self.admin, self.topics.state)))
        self._state = StateReader(connection, self._journal)
        self._machine: Coordinator | None = None
        self._leading: Leader | None = None
        self._checkpoint_at = 0.0
        self._durations = {kind: metrics.Durations() for kind in ("flush", "round", "choice")}
        with self._explained():
            offsets = first_offsets(self._state, self.admin, self.writer, inputs, start)
        self._resolver = SettingsResolver(connection, requested, offsets, fitted)
        self._choosing = Background(self._choose)
        self._restoring = Background[Restore, Checkpoint](lambda task: task.run())
        self._revising = Background[Revise, None](lambda task: task.run())
        self._publisher = Publisher(self)
        store, nothing_yet = self._publisher.store, _nothing_yet(requested)
        self._board = Page(connection.name, store, nothing_yet, self._lag, self.stall)
        self._monitor = Monitor(self, requested.settings)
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

    def routes(self) -> Routes:
        return self._board.routes()

    def turn(self) -> None:
        with self._explained():
            if not self.control.reading:
                self._catch_up()
            with self.waiting():
                is_computing = self._choosing.unfinished or self._revising.unfinished
                messages = self.control.poll(_WAIT_WHILE_COMPUTING if is_computing else IDLE_WAIT)
            for message in messages:
                self._take(message)
            if self._leading is None:
                self._publisher.stand_by(self._journal.withdrawals.in_force)
            if self._monitor.has_news():
                self._observe(self._monitor.input)
            if machine := self._machine or self._start():
                for _, checkpoint in self._restoring.finished():
                    machine.restored(checkpoint)
                for revision, _ in self._revising.finished():
                    machine.revised(revision, time.monotonic())
                for task, selections in self._choosing.finished():
                    machine.chosen(task, selections, time.monotonic())
                self._carry_out(machine.step(time.monotonic()))
                self._take_stock(machine)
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
        checkpoint, summary = self._board.checkpoint, self._board.summary
        if self._leading is None or checkpoint is None:
            return {metrics.LEADER: 0}
        watermark = self._monitor.diagnosis.watermark
        return {
            metrics.LEADER: 1,
            **readings.of_leader(self._leading, checkpoint),
            **readings.of_summary(summary),
            **readings.of_changes(checkpoint, self._leading.withdrawn, time.time()),
            metrics.LAG: self._lag(),
            metrics.WATERMARK: {} if watermark is None else watermark / 1000,
            metrics.CHECKPOINT_AGE: time.monotonic() - self._checkpoint_at,
            metrics.CHECKPOINT_SIZE: self._journal.size(),
            metrics.FLUSH_SECONDS: self._durations["flush"],
            metrics.ROUND_SECONDS: self._durations["round"],
            metrics.CHOICE_SECONDS: self._durations["choice"],
        }

    def _lag(self) -> dict[str, int]:
        if (checkpoint := self._board.checkpoint) is None:
            return {}
        state = self._monitor.input
        offsets = {partition: at.offset or 0 for partition, at in checkpoint.positions.items()}
        return readings.lag({**state.readable, **state.probe.ends}, offsets)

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
            self.warn_sparingly("survey", complaint, every=60)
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
            self._monitor.name, journal, resolver.settings_for, now, resolver.first_offsets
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
                self.send(self.topics.requests, effect.data)
            elif isinstance(effect, Append):
                for key, value in effect.records:
                    self.writer.send(self.topics.state, value, key=key, partition=0)
            elif isinstance(effect, Choose):
                self._choosing.start(effect)
            elif isinstance(effect, Restore):
                self._restoring.start(effect)
            elif isinstance(effect, Revise):
                self._revising.start(effect)
            else:
                self._publish(effect)

    def _choose(self, task: Choose) -> dict[int, Selection]:
        started = time.monotonic()
        selections = task.run(read_words)
        with self.lock:
            self._durations["choice"].observe(time.monotonic() - started)
        return selections

    def _publish(self, effect: Publish) -> None:
        leader = self._machine.leader if self._machine else None
        self._publisher.publish(effect, leader)
        if leader is None:
            return
        if effect.completes:
            self._board.checkpoint = effect.completes
        else:
            self._checkpoint_at = time.monotonic()

    def _take_stock(self, machine: Coordinator) -> None:
        if machine.leader is not self._leading:
            self._leading = machine.leader
            if machine.leader:
                for topic in machine.replaced_topics:
                    log.error(
                        "%s was deleted and made anew, and is read from its start. Any records "
                        "that were still unread in the old one are missing from the summary",
                        topic,
                    )
                self._resolver.note_other_topics()
                log.info("leading %s", _describe(machine.leader.checkpoint))
            else:
                self._board.checkpoint = None
                if not machine.succeeds_itself:
                    log.warning("no longer leading; standing by")
        if machine.leader:
            self._board.workers = len(machine.leader.workers)
            while machine.leader.durations:
                kind, seconds = machine.leader.durations.popleft()
                self._durations[kind].observe(seconds)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except ContradictionError as error:
            raise UsageError(str(error)) from None
        except MalformedError as error:
            raise RunError(damage_text(self.connection.name, error)) from None


def _nothing_yet(requested: RequestedSettings) -> Summary:
    settings = replace(requested.settings, windows=None)
    empty = summarize(settings, 0, Selection(), Counts(), 0, final=False)
    return replace(empty, objective=requested.objective or "auto")


def _describe(checkpoint: Checkpoint) -> str:
    settings = checkpoint.settings
    options = ", ".join(
        f"{name} {value:{'.4g' if isinstance(value, float) else ''}}"
        for name, value in settings.objective_options.items()
    )
    return (
        f"in term {checkpoint.term}, {checkpoint.totals.items_seen:,} items in: "
        f"{settings.algorithm}, {settings.objective} ({options})"
        + (" until more posts have come" if settings.tentative else "")
        + (f", k {settings.k}, epsilon {settings.epsilon}" if settings.traits.takes_k else "")
        + (f", a sample of {settings.sample_size:,}" if settings.sample_size else "")
        + ("" if settings.worth is None else f", lambda {settings.worth:g}")
    )
