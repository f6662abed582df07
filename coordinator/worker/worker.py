"""The worker's state machine.

A worker buffers those records of its partitions that the leader's sets might take, and says when a
flush is due. In a flush it seals its buffers, filters and samples them round by round, and then
brings its replica up to the new checkpoint. `phases.py` lists its phases and their transitions.

Requests may be lost, repeated or reordered. Each names its term, checkpoint and flush, by which the
worker tells whether it is stale, is the next one, or shows that something was missed.
"""

import math
from collections.abc import Collection, Mapping

from coordinator.effects import Seek, Send
from coordinator.event_time.position import Position
from coordinator.protocol import messages
from coordinator.protocol.messages import (
    Beacon,
    Commit,
    Positions,
    Reply,
    Round,
    Seal,
    Sealed,
    Snapshot,
    Status,
    ToWorkers,
)
from coordinator.protocol.wire import MalformedError
from coordinator.state.counts import Counts
from coordinator.state.settings import Settings
from coordinator.worker.arrivals import Arrivals
from coordinator.worker.buffers import BufferLimits, Buffers
from coordinator.worker.flush import WorkerFlush
from coordinator.worker.phases import TRANSITIONS, Behind, BehindInFlush, Current, Flushing, Phase
from coordinator.worker.replica import Replica


class Worker:
    """The worker's end of the protocol. Tell it what happens, then carry out what `step` returns.

    Give it the requests of its `lane`. It knows nothing until a Snapshot gives it the settings and
    a replica, and reads no partition until it is told where. `positions` has its own partitions, as
    far as it knows them in checkpoint `sequence`. `effort` counts its own queries and traffic.
    """

    def __init__(self, name: str, host: str = "") -> None:
        self.name = name
        self.lane = 0
        self.phase: Phase = Behind()
        self.replica: Replica | None = None
        self.positions: Mapping[str, Position] = {}
        self.sequence = 0
        self.buffers = Buffers()
        self.effort = Counts()
        self.awaits_registry = False
        self._host = host
        self._topic_ids: dict[str, str] = {}
        self._effects: list[Send | Seek] = []
        self._assigned: set[str] = set()
        self._pipeline, self._term = "", -1
        self._finished_flush = 0
        self._reported_queries = 0
        self._heard_at = self._status_at = -math.inf
        self._progress_since = math.inf
        self._said_due = False

    @property
    def settings(self) -> Settings:
        return self.replica.settings if self.replica else _UNTIL_TOLD

    @property
    def in_flush(self) -> bool:
        return isinstance(self.phase, Flushing | BehindInFlush)

    @property
    def is_behind(self) -> bool:
        return isinstance(self.phase, Behind | BehindInFlush)

    @property
    def awaits_flush(self) -> bool:
        return self._said_due or self.in_flush

    def has_leader(self, now: float) -> bool:
        return now - self._heard_at < self.settings.timeout

    def assign(self, partitions: Collection[str]) -> None:
        """Take on some partitions. Their records are of use only after a Seek for each."""
        self._assigned.update(partitions)
        self._restart(self.positions.keys() & partitions)
        if self._assigned != self.positions.keys():
            self._report_soon()

    def revoke(self, partitions: Collection[str]) -> None:
        """Give up some partitions. What is sealed of them stays in its flush, which checks it."""
        self._assigned.difference_update(partitions)
        self.positions = {p: at for p, at in self.positions.items() if p in self._assigned}
        self.buffers.forget(partitions)

    def offer(self, arrivals: Arrivals) -> None:
        self.buffers.offer(arrivals)

    def receive(self, data: bytes, now: float) -> None:
        """Take a request. Raises MalformedError, after which the worker is as sound as before."""
        self.effort.bytes_to_workers += len(data)
        request = messages.decode_request(data)
        if not self._follow(request, now):
            return
        try:
            self._handle(request)
        except MalformedError:
            self._enter(Behind())
            self._report_soon()
            raise

    def step(self, now: float) -> list[Send | Seek]:
        settings, buffers = self.settings, self.buffers
        if self.replica:
            # Stop once at the fill mark, so that a flush that starts at once starts there.
            capacity = BufferLimits(settings.buffer, settings.offer_buffer)
            buffers.admit(self.replica, capacity if self.awaits_flush else self._fill_marks())
        self._count_queries()
        due = self._is_due(now)
        if (due and not self._said_due) or now - self._status_at >= settings.heartbeat:
            self._said_due, self._status_at = due, now
            self._send(self._status(due))
        effects, self._effects = self._effects, []
        return effects

    def leave(self) -> list[Send]:
        return [Send(messages.encode(Status(self.name, self.sequence, False, False, True, {})))]

    def _follow(self, request: ToWorkers, now: float) -> bool:
        """Follow a request's sender if its term is the newest, or our leader is silent.

        Returns whether the request is from the leader that we now follow.
        """
        if (request.pipeline, request.term) != (self._pipeline, self._term):
            succeeds = request.pipeline == self._pipeline and request.term > self._term
            if not succeeds and self.has_leader(now):
                return False
            if request.pipeline != self._pipeline:
                self.replica, self.buffers, self.positions = None, Buffers(), {}
            self._pipeline, self._term, self._finished_flush = request.pipeline, request.term, 0
            self._end_flush(Behind())
            self._report_soon()
        self._heard_at = now
        return True

    def _handle(self, request: ToWorkers) -> None:
        """Act on a request from our leader, by how its checkpoint compares with our replica's."""
        is_newer = request.sequence > self.sequence
        match self.phase, request:
            case Behind() | BehindInFlush(), Snapshot() as snapshot:
                self._restore(snapshot)
            case Behind() | BehindInFlush(), Seal():
                self._report_soon()  # or the flush would wait for us
            case Behind() | BehindInFlush(), _:
                pass
            case _, Snapshot() as snapshot if is_newer:
                self._restore(snapshot)
            case _, Commit() as commit if commit.sequence == self.sequence + 1:
                self._commit(commit)
            case _ if is_newer:
                self._fall_behind()
            case Current(), Positions() as told if request.sequence == self.sequence:
                self._place(told.positions)
            case _, Snapshot() | Positions():
                pass  # for another worker, or too late
            case _ if request.sequence == self.sequence and request.flush > self._finished_flush:
                self._take_part(request)

    def _take_part(self, request: ToWorkers) -> None:
        """Act on a request of a flush that starts from our checkpoint, and is not over for us."""
        if isinstance(self.phase, Flushing) and self.phase.flush.number < request.flush:
            self._end_flush(Current())  # ours was given up
        match self.phase, request:
            case Current(), Seal() as seal:
                self._seal(seal)
            case Flushing(flush), Seal():
                self._repeat_answer(flush, 0)
            case Flushing(flush), Round() as next_round if next_round.number == flush.rounds + 1:
                self._answer_round(flush, next_round)
            case Flushing(flush), Round(number=number):
                self._repeat_answer(flush, number)
            case _, Beacon(flushing=False):
                self._finished_flush = request.flush
                self._end_flush(Current())

    def _seal(self, request: Seal) -> None:
        assert self.replica
        spans = self.buffers.seal(self.replica)
        flush = WorkerFlush(self.name, request.flush, self.buffers.sealed, self.replica.draft())
        self._enter(Flushing(flush))
        self._finished_flush, self._progress_since = request.flush - 1, math.inf
        worth_telling = {p: s for p, s in spans.items() if s.start != s.end}
        flush.last_answer = self._send(Sealed(*self._answering(request), worth_telling))

    def _answer_round(self, flush: WorkerFlush, request: Round) -> None:
        results, items = flush.carry_out(request)
        self.effort.adaptive_rounds += bool(request.orders)
        self.effort.items_to_workers += len(request.update.items.serials)
        self.effort.items_to_coordinator += len(items.serials)
        flush.last_answer = None
        if len(flush.candidates):
            reply = Reply(*self._answering(request), request.number, results, items)
            flush.last_answer = self._send(reply)

    def _repeat_answer(self, flush: WorkerFlush, round_number: int) -> None:
        if flush.rounds == round_number and flush.last_answer:
            self._send(flush.last_answer)

    def _commit(self, request: Commit) -> None:
        """Adopt the next checkpoint, unless we have missed some round of its flush."""
        assert self.replica
        match self.phase:
            case Flushing(flush) if flush.number == request.flush:
                rounds, draft, reached = flush.rounds, flush.draft, self._ends_of_sealed_spans()
            case _:
                rounds, draft, reached = 0, self.replica.draft(), {}
        if rounds == request.rounds:
            self.effort.flushes += 1
            known = {**self.positions, **reached}
            self._adopt(request, draft, {p: request.positions.get(p, known[p]) for p in known})
        else:
            self._fall_behind()

    def _ends_of_sealed_spans(self) -> dict[str, Position]:
        return {
            partition: Position(span.end, span.clock)
            for partition, progress in self.buffers.partitions.items()
            if (span := progress.sealed) is not None
        }

    def _restore(self, request: Snapshot) -> None:
        """Adopt a Snapshot. Our positions may be out of date, which our next Status will show."""
        if (self.settings, self._topic_ids) != (request.settings, request.topic_ids):
            self._count_queries()
            self.buffers = Buffers(request.settings.build_gate())
            self.positions, self._topic_ids = {}, request.topic_ids
        self._adopt(request, Replica(request.settings), self.positions)
        self._report_soon()

    def _place(self, told: Mapping[str, Position]) -> None:
        """Start those of our partitions whose positions we did not know, or had wrong."""
        news = {
            p: told[p]
            for p in self._assigned & told.keys()
            if p not in self.positions or self.positions[p].offset != told[p].offset
        }
        if news:
            self.positions = {**self.positions, **news}
            self._restart(news)
            self._report_soon()

    def _adopt(
        self, request: Commit | Snapshot, replica: Replica, positions: Mapping[str, Position]
    ) -> None:
        replica.apply(request.update)
        replica.settle(request.event_time, request.cutoffs, request.watched)
        self.effort.items_to_workers += len(request.update.items.serials)
        self.replica, self.positions = replica, positions
        self.sequence, self._finished_flush = request.sequence, request.flush
        self._end_flush(Current())

    def _end_flush(self, next_phase: Current | Behind) -> None:
        """Leave any flush, and make the buffers agree with the checkpoint that we know."""
        self._count_queries()
        self._enter(next_phase)
        self._said_due = False
        if self.replica:
            self._restart(self.buffers.reconcile(self.positions, self.replica))

    def _fall_behind(self) -> None:
        phase = self.phase
        self._enter(BehindInFlush(phase.flush) if isinstance(phase, Flushing) else Behind())
        self._report_soon()

    def _enter(self, phase: Phase) -> None:
        assert type(phase) in TRANSITIONS[type(self.phase)], "not a transition of a worker"
        self.phase = phase

    def _report_soon(self) -> None:
        """Send a Status at the next step, without waiting for the heartbeat."""
        self._status_at = -math.inf

    def _restart(self, partitions: Collection[str]) -> None:
        for partition in sorted(partitions):
            position = self.positions[partition]
            self.buffers.start(partition, position)
            self._effects.append(Seek(partition, position.offset))

    def _is_due(self, now: float) -> bool:
        if not any(progress.has_progress for progress in self.buffers.partitions.values()):
            self._progress_since = math.inf
            return False
        self._progress_since = min(self._progress_since, now)
        return not self.in_flush and (
            now - self._progress_since >= self.settings.max_delay
            or self.buffers.has_reached(self._fill_marks())
            or bool(self.buffers.waiting())
        )

    def _fill_marks(self) -> BufferLimits:
        return BufferLimits(self.settings.fill_mark, self.settings.offer_mark)

    def _status(self, due: bool) -> Status:
        read_to = {
            partition: progress.next_offset
            for partition, progress in self.buffers.partitions.items()
        }
        return Status(
            self.name,
            self.sequence,
            self.is_behind,
            due,
            False,
            read_to,
            self._host,
            self.awaits_registry,
            self.lane,
            {partition: position.offset for partition, position in self.positions.items()},
            sorted(self._assigned - self.positions.keys()),
        )

    def _count_queries(self) -> None:
        self.effort.oracle_queries += self.buffers.oracle_queries
        self.buffers.oracle_queries = 0
        if isinstance(self.phase, Flushing | BehindInFlush):
            self.effort.oracle_queries += self.phase.flush.oracle_queries
            self.phase.flush.oracle_queries = 0

    def _answering(self, request: Seal | Round) -> tuple[str, str, int, int, int]:
        self._count_queries()
        queries = self.effort.oracle_queries - self._reported_queries
        self._reported_queries += queries
        return self.name, request.pipeline, request.term, request.flush, queries

    def _send(self, message: Status | Sealed | Reply | bytes) -> bytes:
        data = message if isinstance(message, bytes) else messages.encode(message)
        self.effort.bytes_to_coordinator += len(data)
        self._effects.append(Send(data))
        return data


_UNTIL_TOLD = Settings()
