"""The coordinator while it leads: it starts flushes, runs their rounds and commits them."""

import math
from collections import Counter, OrderedDict, deque
from dataclasses import dataclass, replace

from coordinator.changes.withdrawals import Withdrawn
from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.effects import Revise, Save, Send
from coordinator.event_time.probe import OffsetProbe
from coordinator.event_time.timekeeper import Timekeeper
from coordinator.event_time.watermark import EventTime
from coordinator.leader.flush import Flush
from coordinator.leader.updates import Updates
from coordinator.protocol import messages
from coordinator.protocol.messages import (
    Beacon,
    Commit,
    Reply,
    Round,
    Seal,
    Sealed,
    Snapshot,
    Span,
    Status,
    ToWorkers,
)
from coordinator.state.counts import Counts


@dataclass
class _Peer:
    status: Status
    heard_at: float


@dataclass
class _Question:
    """A request that is repeated until all who are `awaited` answer, or its time is up."""

    data: bytes
    round: int
    awaited: set[str]
    asked_at: float


class Leader:
    """Tell it what happens, then call `step` and carry out the effects.

    `checkpoint` is always durable. No flush starts unless `may_flush`. The next one takes out what
    is `withdrawn`. For whoever wants to take them out, `durations` has how long each "round" and
    "flush" took, and `late` counts each partition's late items.
    """

    def __init__(self, checkpoint: Checkpoint) -> None:
        self.checkpoint = checkpoint
        self.may_flush = True
        self.withdrawn = Withdrawn()
        self.late: Counter[str] = Counter()
        self.timekeeper: Timekeeper | None = None
        self.workers: OrderedDict[str, _Peer] = OrderedDict()  # the longest silent first
        self.flushes_abandoned = 0
        self.durations: deque[tuple[str, float]] = deque(maxlen=1000)
        self._sealed_at = 0.0
        self._effects: list[Send | Save | Revise] = []
        self._effort = Counts()  # since the last checkpoint, abandoned flushes included
        self._snapshot_wanted = True
        self._flush_wanted = False
        self._flush_number = 0
        self._sealed: dict[str, dict[str, Span]] = {}
        self._flush: Flush | None = None
        self._question: _Question | None = None
        self._revising: tuple[Revise, int] | None = None  # with the rounds that the flush took
        self._saving: tuple[Checkpoint, bytes] | None = None
        self._sent_at = -math.inf
        self._present = checkpoint.made_at
        # This keeps the work for one message from growing with the number of workers.
        self._may_have_lost = False

    @property
    def flushing(self) -> bool:
        return bool(self._question or self._revising or self._saving)

    def request_flush(self) -> None:
        self._flush_wanted = True

    def observe(self, probe: OffsetProbe) -> None:
        """Take a look at the input. Without these, no window closes."""
        self._present = max(self._present, probe.present)
        stored, windows = self.checkpoint, self.checkpoint.settings.windows
        if windows is None or windows.lateness is None:
            return
        ends = dict(probe.ends)
        for peer in self.workers.values():  # some brokers give too low an end
            for partition in peer.status.read_to.keys() & ends.keys():
                ends[partition] = max(ends[partition], peer.status.read_to[partition])
        if self.timekeeper is None:
            self.timekeeper = Timekeeper(
                stored.positions,
                windows,
                replace(probe, ends=ends),
                topics=stored.settings.topics,
                timeout=stored.settings.timeout,
                max_delay=stored.settings.max_delay,
            )
        else:
            self.timekeeper.observe(replace(probe, ends=ends))
        if not self.flushing:
            self._flush_wanted |= stored.is_outdated_by(self.event_time())
            if stored.windows:  # a window that is due does not wait out `max_delay`
                end = windows.bounds(min(stored.windows))[1]
                self._flush_wanted |= self.timekeeper.awaits_counting(end)

    def event_time(self) -> EventTime:
        """As the next checkpoint would have it."""
        stored = self.checkpoint.event_time
        return self.timekeeper.advanced(stored) if self.timekeeper else stored

    def receive(self, data: bytes, now: float) -> None:
        """Raises MalformedError, after which the leader is as sound as before."""
        message = messages.decode_reply(data)
        self._effort.bytes_to_coordinator += len(data)
        if isinstance(message, Status):
            self._note(message, now)
        else:
            self._take_answer(message, now)

    def revised(self, task: Revise, now: float) -> None:
        """A Revise has run. One that another leader asked for is dropped."""
        if self._flush and self._revising and task is self._revising[0]:
            (_, rounds), self._revising = self._revising, None
            self._effort += self._flush.late_effort
            self._save(self._flush, rounds, now)

    def saved(self, now: float, stored: Checkpoint | None = None) -> None:
        """The checkpoint of the last Save is durable: as `stored`, if windows were closed in it."""
        assert self._saving
        (checkpoint, commit), self._saving = self._saving, None
        self.checkpoint = stored or checkpoint
        self._effects.append(Send(commit))
        self.durations.append(("flush", now - self._sealed_at))
        self._sent_at = now

    def step(self, now: float) -> list[Send | Save | Revise]:
        settings = self.checkpoint.settings
        while self.workers:
            name, peer = next(iter(self.workers.items()))
            if now - peer.heard_at <= settings.timeout:
                break
            del self.workers[name]
            self._may_have_lost = True
        if self._question:
            self._pursue(self._question, now)
        if not self.flushing:
            # Only between flushes, so that a worker has the snapshot before the next Seal.
            if self._snapshot_wanted:
                self._send_snapshot(now)
            self._flush_wanted |= self.withdrawn.up_to > self.checkpoint.withdrawn_up_to
            if self._flush_wanted and self.may_flush:
                self._seal(now)
        if now - self._sent_at >= settings.heartbeat:
            beacon = Beacon(*self._header(), self.flushing)
            self._send(self._question.data if self._question else beacon, now)
        effects, self._effects = self._effects, []
        return effects

    def _note(self, status: Status, now: float) -> None:
        self.workers[status.worker] = _Peer(status, now)
        self.workers.move_to_end(status.worker)
        self._may_have_lost |= status.leaving or status.behind
        if status.leaving:
            del self.workers[status.worker]
        elif status.behind:
            self._snapshot_wanted = True
        elif status.sequence == self.checkpoint.sequence and not self.flushing:
            self._flush_wanted |= status.due

    def _take_answer(self, answer: Sealed | Reply, now: float) -> None:
        if peer := self.workers.get(answer.worker):
            peer.heard_at = now
            self.workers.move_to_end(answer.worker)
        question, (pipeline, term, _, flush) = self._question, self._header()
        names = answer.pipeline, answer.term, answer.flush, answer.round
        if question is None or names != (pipeline, term, flush, question.round):
            return
        if isinstance(answer, Sealed) and answer.worker not in self._sealed:
            self._sealed[answer.worker] = answer.spans
        elif isinstance(answer, Reply) and self._flush and answer.worker in question.awaited:
            fetched = self._flush.fetch.rows.get(answer.worker, []) if answer.round == 1 else []
            self._flush.rounds.record(answer, fetched)
            self._effort.items_to_coordinator += len(answer.items.serials)
        else:
            return
        self._effort.oracle_queries += answer.queries
        question.awaited.discard(answer.worker)

    def _pursue(self, question: _Question, now: float) -> None:
        lost = set()
        if now - question.asked_at > self.checkpoint.settings.timeout:
            lost = set(question.awaited)
        elif self._may_have_lost:
            peers, self._may_have_lost = self.workers, False
            lost = {n for n in question.awaited if n not in peers or peers[n].status.behind}
        if self._flush is None:
            question.awaited -= lost  # their partitions wait for a later flush
            if not question.awaited:
                self._flush = Flush(self.checkpoint, self._sealed, self.withdrawn, self._present)
                self._effort.adaptive_rounds += bool(self._flush.rounds.ladders)  # the singletons
                self._next_round(self._flush, 1, now)
        elif lost:
            self.flushes_abandoned += 1
            self._give_up(now)
        elif not question.awaited:
            self.durations.append(("round", now - question.asked_at))
            self._effort += self._flush.finish_round(question.round)
            self._next_round(self._flush, question.round + 1, now)

    def _seal(self, now: float) -> None:
        self._flush_wanted, self._sealed, self._sealed_at = False, {}, now
        self._flush_number += 1
        self._ask(Seal(*self._header()), 0, set(self.workers), now)

    def _next_round(self, flush: Flush, number: int, now: float) -> None:
        first = flush.refused, flush.fetch.rows, flush.excluded
        refused, fetch, excluded = first if number == 1 else ({}, {}, {})
        if not (orders := flush.rounds.orders()) and not fetch:
            return self._finish(flush, number - 1, now)
        seed = int(flush.rng.integers(2**32))
        update = flush.update()
        request = Round(*self._header(), number, seed, update, orders, refused, fetch, excluded)
        self._effort.items_to_workers += len(request.update.items.serials)
        awaited = flush.rounds.workers_with_candidates() | fetch.keys()
        return self._ask(request, number, awaited, now)

    def _finish(self, flush: Flush, rounds: int, now: float) -> None:
        if flush.has_long_work:
            self._question, self._revising = None, (task := Revise(flush.do_long_work), rounds)
            self._effects.append(task)
        else:
            self._save(flush, rounds, now)

    def _save(self, flush: Flush, rounds: int, now: float) -> None:
        if self.timekeeper:
            for partition, span in flush.accepted.items():
                flush.moved[partition] = self.timekeeper.count(
                    partition, span.end or 0, span.clock, span.earliest, now
                )
        self.late += flush.late
        checkpoint = flush.checkpoint(self.event_time(), self._effort + Counts(flushes=1))
        if checkpoint is None:
            return self._give_up(now)
        header = checkpoint.pipeline, checkpoint.term, checkpoint.sequence, self._flush_number
        update = flush.update()
        changes = update, flush.cutoffs(), flush.watched(checkpoint)
        commit = messages.encode(
            Commit(*header, rounds, flush.moved, checkpoint.event_time, *changes)
        )
        self._effort = Counts(
            bytes_to_workers=len(commit), items_to_workers=len(update.items.serials)
        )
        self._flush, self._question, self._saving = None, None, (checkpoint, commit)
        self._effects.append(Save(checkpoint))
        return None

    def _give_up(self, now: float) -> None:
        self._flush = self._question = None
        self._send(Beacon(*self._header(), False), now)

    def _send_snapshot(self, now: float) -> None:
        stored = self.checkpoint
        update = Updates({}).next({i: window.sets.ladder for i, window in stored.windows.items()})
        self._effort.items_to_workers += len(update.items.serials)
        cutoffs = {i: window.pane.kept.cutoffs for i, window in stored.windows.items()}
        state = stored.settings, dict(stored.positions), stored.event_time
        watched = {i: w.watched_keys.astype("<u8").tobytes() for i, w in stored.windows.items()}
        topic_ids = dict(stored.topic_ids)
        self._send(Snapshot(*self._header(), *state, update, cutoffs, topic_ids, watched), now)
        self._snapshot_wanted = False
        for peer in self.workers.values():
            peer.status.behind = False

    def _ask(self, request: Seal | Round, number: int, awaited: set[str], now: float) -> None:
        self._question = _Question(self._send(request, now), number, awaited, now)
        self._may_have_lost = True

    def _header(self) -> tuple[str, int, int, int]:
        stored = self.checkpoint
        return stored.pipeline, stored.term, stored.sequence, self._flush_number

    def _send(self, message: ToWorkers | bytes, now: float) -> bytes:
        data = message if isinstance(message, bytes) else messages.encode(message)
        self._effort.bytes_to_workers += len(data)
        self._effects.append(Send(data))
        self._sent_at = now
        return data
