"""The coordinator service."""

import logging
import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial

from confluent_kafka import Message
from msgspec.structs import replace

from coordinator.checkpoint import Checkpoint
from coordinator.counts import Counts
from coordinator.effects import Append, Choose, Publish, Restore, Send
from coordinator.leading.coordinator import Coordinator, Effect
from coordinator.leading.journal import Journal
from coordinator.leading.leader import Leader
from coordinator.settings import ContradictionError, Settings
from coordinator.summary import Summary, summarize
from coordinator.wire import MalformedError
from sieves.selection import Selection
from streams import metrics
from streams.errors import RunError, UsageError
from streams.kafka import summaries
from streams.kafka.connection import Connection
from streams.kafka.ends import EndsWatcher, PartitionFinder
from streams.kafka.reader import BULK, Reader, offset_of
from streams.kafka.topics import partition_counts, partition_name
from streams.page.board import Board
from streams.services import readings
from streams.services.background import Background
from streams.services.http import Routes
from streams.services.service import IDLE_WAIT, Service
from streams.services.settling import Settling
from streams.text.wording import read_words
from streams.wishes import Wishes

log = logging.getLogger(__name__)

_WAIT_WHILE_CHOOSING = 0.005


class CoordinatorService(Service):
    """It makes its state machine once the settings are known: stored, given, or surveyed."""

    role = "coordinator"

    def __init__(self, connection: Connection, resources: ExitStack, wishes: Wishes) -> None:
        super().__init__(connection, resources)
        self._wishes = wishes
        self._journal = Journal()
        self._machine: Coordinator | None = None
        self._leading: Leader | None = None
        self._checkpoint_at = 0.0
        self._durations = {kind: metrics.Durations() for kind in ("flush", "round", "choice")}
        self._settling = Settling(
            connection, wishes, partial(self.warn_sparingly, "survey", every=60)
        )
        self._choosing = Background(self._choose)
        self._restoring = Background[Restore, Checkpoint](lambda task: task.run())
        self._summary_order = summaries.SummaryOrder()
        self._board = Board(connection.name, _nothing_yet(wishes), self._lag)
        inputs = wishes.settings.topics
        if own := self.topics.configs().keys() & set(inputs):
            raise UsageError(f"{own.pop()} is the pipeline's own topic, and cannot be its input")
        if missing := [topic for topic in inputs if topic not in partition_counts(self.admin)]:
            log.warning("waiting for the topic %s to be created", ", ".join(missing))
        finder = PartitionFinder(self.admin, inputs)
        self._ends = EndsWatcher(self.admin, finder, lambda: wishes.settings.heartbeat)
        resources.callback(self._ends.close)
        resources.callback(self._settling.close)

    @property
    def settings(self) -> Settings:
        return self._wishes.settings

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
                wait = _WAIT_WHILE_CHOOSING if self._choosing.unfinished else IDLE_WAIT
                messages = self.control.poll(wait)
            for message in messages:
                self._take(message)
            if machine := self._machine or self._start():
                machine.partitions = self._ends.latest.partitions
                for _, checkpoint in self._restoring.finished():
                    machine.restored(checkpoint)
                for task, selections in self._choosing.finished():
                    machine.chosen(task, selections, time.monotonic())
                self._carry_out(machine.step(time.monotonic()))
                self._take_stock(machine)
                self._settle_objective(machine)
        positions = self._leading.checkpoint.positions if self._leading else None
        self.readiness.observe(self._ends.latest, positions)

    def say_goodbye(self) -> None:
        self._carry_out(self._machine.resign() if self._machine else [])

    def readings(self) -> metrics.Readings:
        checkpoint, summary = self._board.checkpoint, self._board.summary
        if self._leading is None or checkpoint is None:
            return {metrics.LEADER: 0}
        return {
            metrics.LEADER: 1,
            **readings.of_leader(self._leading, checkpoint),
            metrics.VALUE: summary.value,
            metrics.UPPER_BOUND: {} if summary.upper_bound is None else summary.upper_bound,
            metrics.LAG: self._lag(),
            metrics.CHECKPOINT_AGE: time.monotonic() - self._checkpoint_at,
            metrics.CHECKPOINT_SIZE: self._journal.size(),
            metrics.FLUSH_SECONDS: self._durations["flush"],
            metrics.ROUND_SECONDS: self._durations["round"],
            metrics.CHOICE_SECONDS: self._durations["choice"],
        }

    def _lag(self) -> dict[str, int]:
        checkpoint = self._board.checkpoint
        return readings.lag(self._ends.latest.offsets, checkpoint.positions) if checkpoint else {}

    def _catch_up(self) -> None:
        state, read_to = partition_name(self.topics.state, 0), None
        with self.waiting(), closing(Reader(self.connection, BULK)) as history:
            history.start({state: None})
            for message in history.until_end():
                self._take(message)
                read_to = offset_of(message) + 1
        self.control.start({state: read_to})
        self.control.start_near_end(partition_name(self.topics.requests, 0))
        self.control.start_near_end(partition_name(self.topics.replies, 0))
        self.control.start_near_end(partition_name(self.topics.summary, 0), summaries.RECENT)
        self.readiness.obstacle = None

    def _take(self, message: Message) -> None:
        topic, machine, now = message.topic(), self._machine, time.monotonic()
        if topic == self.topics.state:
            record = offset_of(message), (message.key() or b"").decode(errors="replace")
            if machine:
                machine.read_state(*record, message.value(), now)
            else:
                self._journal.read(*record, message.value())
        elif topic == self.topics.summary:
            if summary := self._summary_order.read(message):
                self._board.remember(summary)
                if not self._leading:  # a standby answers /summary too
                    self._board.summary = summary
        elif machine and topic == self.topics.requests:
            machine.overhear_request(now)
        elif machine:
            self.deliver(message, machine.receive)

    def _start(self) -> Coordinator | None:
        journal, settling, now = self._journal, self._settling, time.monotonic()
        if not settling.is_ready(journal.head is not None, self._ends.latest.partitions, now):
            return None
        self._machine = Coordinator(secrets.token_hex(8), journal, settling.settings_for, now)
        if journal.claimant and not journal.resigned:
            timeout = self.settings.timeout
            log.info("standing by, to take over if no leader is heard for %gs", timeout)
        return self._machine

    def _settle_objective(self, machine: Coordinator) -> None:
        now = time.monotonic()
        if not (machine.leader and machine.leader.checkpoint.settings.tentative):
            self._settling.close()
        elif self._settling.settles_objective(machine.partitions, now):
            machine.start_new_term(now)
            self._leading = self._board.checkpoint = None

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
            else:
                self._publish(effect)

    def _choose(self, task: Choose) -> dict[int, Selection]:
        started = time.monotonic()
        selections = task.run(read_words)
        with self.lock:
            self._durations["choice"].observe(time.monotonic() - started)
        return selections

    def _publish(self, effect: Publish) -> None:
        for acceptance in effect.acceptances:
            summaries.announce(self.writer, self.topics.accepted or "", acceptance)
        for summary in effect.summaries:
            summaries.publish(
                self.writer, self.topics.summary, summary, effect.pipeline, effect.sequence
            )
            self._board.remember(summary)
        if effect.summaries or effect.acceptances:
            with self.waiting():
                self.writer.flush()
        if not (self._machine and (leader := self._machine.leader)):
            return
        # A final summary is shown as the latest only if no provisional one is to follow it.
        if effect.summaries and (effect.completes or not leader.checkpoint.windows):
            self._board.summary = effect.summaries[-1]
        if effect.completes:
            self._board.checkpoint = effect.completes
        else:
            self._checkpoint_at = time.monotonic()

    def _take_stock(self, machine: Coordinator) -> None:
        if machine.leader is not self._leading:
            self._leading = machine.leader
            if machine.leader:
                log.info("leading %s", _describe(machine.leader.checkpoint))
            else:
                self._board.checkpoint = None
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
            raise RunError(f"cannot read the checkpoint in {self.topics.state}: {error}") from None


def _nothing_yet(wishes: Wishes) -> Summary:
    settings = replace(wishes.settings, windows=None)
    empty = summarize(settings, 0, Selection(), Counts(), 0, final=False)
    return replace(empty, objective=wishes.objective or "auto")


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
