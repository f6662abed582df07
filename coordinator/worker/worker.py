"""The worker's state machine."""

import math
from collections.abc import Collection

from coordinator.effects import Seek, Send
from coordinator.event_time.position import Position
from coordinator.protocol import messages
from coordinator.protocol.messages import (
    Beacon,
    Commit,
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
from coordinator.worker.replica import Replica


class Worker:
    """Tell it what happens, then call `step` and carry out the effects.

    It knows nothing until a Snapshot gives it the settings and a replica. `positions` are those
    of checkpoint `sequence`. `effort` counts this worker's own queries and traffic.
    """

    def __init__(self, name: str, host: str = "") -> None:
        self.name = name
        self.replica: Replica | None = None
        self.positions: dict[str, Position] = {}
        self.sequence = 0
        self.buffers = Buffers()
        self.effort = Counts()
        self._host = host
        self._topic_ids: dict[str, str] = {}
        self._effects: list[Send | Seek] = []
        self._assigned: set[str] = set()
        self._pipeline, self._term = "", -1
        self._behind = True
        self._flush: WorkerFlush | None = None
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
        return self._flush is not None

    @property
    def awaits_flush(self) -> bool:
        return self._said_due or self.in_flush

    def has_leader(self, now: float) -> bool:
        return now - self._heard_at < self.settings.timeout

    def assign(self, partitions: Collection[str]) -> None:
        self._assigned.update(partitions)
        if self.replica:
            self._restart(partitions)

    def revoke(self, partitions: Collection[str]) -> None:
        """What a flush has sealed of them stays in it: the coordinator checks every span."""
        self._assigned.difference_update(partitions)
        self.buffers.forget(partitions)

    def offer(self, arrivals: Arrivals) -> None:
        self.buffers.offer(arrivals)

    def receive(self, data: bytes, now: float) -> None:
        """Raises MalformedError, after which the worker is as sound as before."""
        self.effort.bytes_to_workers += len(data)
        request = messages.decode_request(data)
        if not self._follow(request, now):
            return
        try:
            self._obey(request)
        except MalformedError:
            self._flush = None
            self._fall_behind()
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
        """Whether a request is from the newest term, or ours is silent and this one will do."""
        if (request.pipeline, request.term) != (self._pipeline, self._term):
            succeeds = request.pipeline == self._pipeline and request.term > self._term
            if not succeeds and self.has_leader(now):
                return False
            if request.pipeline != self._pipeline:
                self.replica, self.buffers = None, Buffers()
            self._pipeline, self._term, self._finished_flush = request.pipeline, request.term, 0
            self._end_flush()
            self._fall_behind()
        self._heard_at = now
        return True

    def _obey(self, request: ToWorkers) -> None:
        if isinstance(request, Snapshot):
            if self._behind or request.sequence > self.sequence:
                self._restore(request)
        elif self._behind:
            if isinstance(request, Seal):
                self._fall_behind()  # say so again, or the flush would wait for us
        elif isinstance(request, Commit) and request.sequence == self.sequence + 1:
            self._commit(request)
        elif request.sequence > self.sequence:
            self._fall_behind()
        elif request.sequence == self.sequence and request.flush > self._finished_flush:
            if self._flush and self._flush.number < request.flush:
                self._end_flush()
            if isinstance(request, Seal):
                self._seal(request)
            elif isinstance(request, Round):
                self._play(request)
            elif isinstance(request, Beacon) and not request.flushing:
                self._finished_flush = request.flush
                self._end_flush()

    def _seal(self, request: Seal) -> None:
        assert self.replica
        if self._flush:
            return self._repeat_answer(0)
        spans = self.buffers.seal(self.replica)
        self._flush = WorkerFlush(
            self.name, request.flush, self.buffers.sealed, self.replica.draft()
        )
        self._finished_flush, self._progress_since = request.flush - 1, math.inf
        worth_telling = {p: s for p, s in spans.items() if s.start != s.end}
        self._flush.last_answer = self._send(Sealed(*self._answering(request), worth_telling))
        return None

    def _play(self, request: Round) -> None:
        flush = self._flush
        if flush is None or request.number != flush.rounds + 1:
            return self._repeat_answer(request.number)
        results, items = flush.play(request)
        self.effort.adaptive_rounds += bool(request.orders)
        self.effort.items_to_workers += len(request.update.items.serials)
        self.effort.items_to_coordinator += len(items.serials)
        flush.last_answer = None
        if len(flush.candidates):
            reply = Reply(*self._answering(request), request.number, results, items)
            flush.last_answer = self._send(reply)
        return None

    def _repeat_answer(self, round_number: int) -> None:
        if self._flush and self._flush.rounds == round_number and self._flush.last_answer:
            self._send(self._flush.last_answer)

    def _commit(self, request: Commit) -> None:
        assert self.replica
        flush = self._flush if self._flush and self._flush.number == request.flush else None
        if (flush.rounds if flush else 0) != request.rounds:
            return self._fall_behind()
        self.effort.flushes += 1
        return self._adopt(request, flush.draft if flush else self.replica.draft(), self.positions)

    def _restore(self, request: Snapshot) -> None:
        if (self.settings, self._topic_ids) != (request.settings, request.topic_ids):
            self._count_queries()
            self.buffers, self._topic_ids = Buffers(), request.topic_ids
        self._adopt(request, Replica(request.settings), {})
        self._behind, self._status_at = False, -math.inf
        self._restart(self._assigned - self.buffers.partitions.keys())

    def _adopt(
        self, request: Commit | Snapshot, replica: Replica, positions: dict[str, Position]
    ) -> None:
        replica.apply(request.update)
        replica.settle(request.event_time, request.cutoffs, request.watched)
        self.effort.items_to_workers += len(request.update.items.serials)
        self.replica, self.positions = replica, positions | request.positions
        self.sequence, self._finished_flush = request.sequence, request.flush
        self._end_flush()

    def _end_flush(self) -> None:
        self._count_queries()
        self._flush, self._said_due = None, False
        if self.replica:
            self._restart(self.buffers.reconcile(self.positions, self.replica))

    def _fall_behind(self) -> None:
        self._behind, self._status_at = True, -math.inf

    def _restart(self, partitions: Collection[str]) -> None:
        for partition in sorted(partitions):
            position = self.positions.get(partition, Position())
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
        return Status(self.name, self.sequence, self._behind, due, False, read_to, self._host)

    def _count_queries(self) -> None:
        for source in (self.buffers, self._flush):
            if source is not None:
                self.effort.oracle_queries += source.oracle_queries
                source.oracle_queries = 0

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
