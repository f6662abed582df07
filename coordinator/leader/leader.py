"""The coordinator while it leads: it starts flushes, runs their rounds and commits them.

A flush begins with a Seal, to which each worker answers with the spans of offsets that it has read.
Rounds of filtering and sampling follow, until no candidate is left. The new checkpoint is saved,
and a Commit tells the workers. `phases.py` lists these phases and their transitions.

Messages may be lost, repeated or reordered. So a request is repeated every heartbeat until it is
answered, and an answer counts only if it names the present term, flush and round.

A worker knows the positions of its own partitions only, and moves them by what it has sealed. No
count rests on that, since a span that starts elsewhere than the checkpoint is refused. A worker
that is wrong is put right by the Commit, or after its next Status.
"""

import math
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import replace

from coordinator.changes.withdrawals import Withdrawn
from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.effects import Revise, Save, Send
from coordinator.event_time.probe import OffsetProbe
from coordinator.event_time.timekeeper import Timekeeper
from coordinator.event_time.watermark import EventTime
from coordinator.leader.addressing import (
    copies_of_round,
    copies_with_positions,
    same_copies,
    size_of,
)
from coordinator.leader.briefing import Briefing
from coordinator.leader.flush import Flush
from coordinator.leader.next_checkpoint import next_checkpoint
from coordinator.leader.phases import (
    TRANSITIONS,
    Idle,
    InRounds,
    PendingRequest,
    Phase,
    Revising,
    Saving,
    Sealing,
)
from coordinator.leader.roster import Peer, Roster
from coordinator.protocol import messages
from coordinator.protocol.messages import Beacon, Commit, Header, Reply, Round, Seal, Sealed, Status
from coordinator.state.counts import Counts


class Leader:
    """The leader's end of the protocol. Tell it what happens, then carry out what `step` returns.

    `checkpoint` is always durable. No flush starts unless `may_flush`. The next one takes out what
    is `withdrawn`. For whoever wants to take them out, `durations` has how long each "round" and
    "flush" took, and `late` counts each partition's late items.
    """

    def __init__(self, checkpoint: Checkpoint, lanes: int = 1) -> None:
        self.phase: Phase = Idle()
        self.checkpoint = checkpoint
        self.may_flush = True
        self.withdrawn = Withdrawn()
        self.late: Counter[str] = Counter()
        self.timekeeper: Timekeeper | None = None
        self.flushes_abandoned = 0
        self.durations: deque[tuple[str, float]] = deque(maxlen=1000)
        self._sealed_at = 0.0
        self._effects: list[Send | Save | Revise] = []
        self._effort = Counts()  # since the last checkpoint, abandoned flushes included
        self._roster = Roster(lanes)
        self._briefing = Briefing(self._roster)
        self._flush_wanted = False
        self._flush_number = 0
        self._sent_at = -math.inf
        self._present = checkpoint.made_at

    @property
    def workers(self) -> Mapping[str, Peer]:
        return self._roster.peers

    @property
    def flushing(self) -> bool:
        return not isinstance(self.phase, Idle)

    def request_flush(self) -> None:
        self._flush_wanted = True

    def observe(self, probe: OffsetProbe) -> None:
        """Take in a probe of the input. Without these, no window closes."""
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
        """The event time that the next checkpoint would have."""
        stored = self.checkpoint.event_time
        return self.timekeeper.advanced(stored) if self.timekeeper else stored

    def receive(self, data: bytes, now: float) -> None:
        """Take a worker's message. Raises MalformedError, which leaves the leader as it was."""
        message = messages.decode_reply(data)
        self._effort.bytes_to_coordinator += len(data)
        if isinstance(message, Status):
            self._note(message, now)
        else:
            self._take_answer(message, now)

    def revised(self, task: Revise, now: float) -> None:
        """Go on after a Revise has run. One that another leader asked for is dropped."""
        phase = self.phase
        if isinstance(phase, Revising) and task is phase.task:
            self._effort += phase.flush.late_effort
            self._save(phase.flush, phase.rounds, now)

    def saved(self, now: float, stored: Checkpoint | None = None) -> None:
        """Commit the last Save, which is now durable: as `stored`, if windows were closed in it."""
        assert isinstance(self.phase, Saving)
        self.checkpoint = stored or self.phase.checkpoint
        self._effects += self.phase.commit
        self._enter(Idle())
        self.durations.append(("flush", now - self._sealed_at))
        self._sent_at = now

    def step(self, now: float) -> list[Send | Save | Revise]:
        self._roster.drop_silent(now, self.checkpoint.settings.timeout)
        match self.phase:
            case Sealing() as sealing:
                self._await_spans(sealing, now)
            case InRounds() as in_rounds:
                self._await_replies(in_rounds, now)
        if isinstance(self.phase, Idle):  # perhaps only just now
            self._start_what_is_wanted(now)
        if now - self._sent_at >= self.checkpoint.settings.heartbeat:
            self._send_heartbeat(now)
        effects, self._effects = self._effects, []
        return effects

    def _enter(self, phase: Phase) -> None:
        assert type(phase) in TRANSITIONS[type(self.phase)], "not a transition of a leader"
        self.phase = phase

    def _note(self, status: Status, now: float) -> None:
        self._roster.note(status, now)
        if status.leaving or status.behind:
            return
        self._briefing.check(status, self.checkpoint)
        if status.sequence == self.checkpoint.sequence and not self.flushing:
            self._flush_wanted |= status.due

    def _take_answer(self, answer: Sealed | Reply, now: float) -> None:
        self._roster.hear(answer.worker, now)
        pipeline, term, _, flush_number = self._header()
        if (answer.pipeline, answer.term, answer.flush) != (pipeline, term, flush_number):
            return
        match self.phase, answer:
            case Sealing(request, spans), Sealed() as sealed if sealed.worker not in spans:
                spans[sealed.worker] = sealed.spans
            case InRounds(request, flush, number), Reply() as reply if (
                reply.round == number and reply.worker in request.awaited
            ):
                fetched = flush.fetch.rows.get(reply.worker, []) if number == 1 else []
                flush.rounds.record(reply, fetched)
                self._effort.items_to_coordinator += len(reply.items.serials)
            case _:
                return
        self._effort.oracle_queries += answer.queries
        request.awaited.discard(answer.worker)

    def _start_what_is_wanted(self, now: float) -> None:
        # Only between flushes, so that a worker has these before the next Seal.
        self._send(self._briefing.snapshots(self._header(), self.checkpoint, now, self._effort))
        self._send(self._briefing.positions(self._header(), self.checkpoint))
        self._flush_wanted |= self.withdrawn.up_to > self.checkpoint.withdrawn_up_to
        if self._flush_wanted and self.may_flush:
            self._flush_wanted, self._sealed_at = False, now
            self._flush_number += 1
            seal = same_copies(Seal(*self._header()), self._roster.lanes_in_use())
            self._enter(Sealing(self._ask(seal, set(self.workers), now)))

    def _await_spans(self, phase: Sealing, now: float) -> None:
        # The partitions of a lost worker wait for a later flush.
        phase.request.awaited -= self._lost_workers(phase.request, now)
        if not phase.request.awaited:
            flush = Flush(self.checkpoint, phase.spans, self.withdrawn, self._present)
            self._effort.adaptive_rounds += bool(flush.rounds.ladders)  # the singletons
            self._next_round(flush, 1, now)

    def _await_replies(self, phase: InRounds, now: float) -> None:
        if self._lost_workers(phase.request, now):
            self.flushes_abandoned += 1
            self._give_up(now)
        elif not phase.request.awaited:
            self.durations.append(("round", now - phase.request.asked_at))
            self._effort += phase.flush.finish_round(phase.round)
            self._next_round(phase.flush, phase.round + 1, now)

    def _lost_workers(self, request: PendingRequest, now: float) -> set[str]:
        """The awaited workers that will not answer: they are late, gone or behind."""
        if now - request.asked_at > self.checkpoint.settings.timeout:
            return set(request.awaited)
        return self._roster.lost_among(request.awaited)

    def _next_round(self, flush: Flush, number: int, now: float) -> None:
        first = flush.spans.refused, flush.fetch.rows, flush.excluded
        refused, fetch, excluded = first if number == 1 else ({}, {}, {})
        if not (orders := flush.rounds.orders()) and not fetch:
            return self._finish(flush, number - 1, now)
        seed, update = int(flush.rng.integers(2**32)), flush.update()
        request = Round(*self._header(), number, seed, update, orders, refused, fetch, excluded)
        copies = copies_of_round(request, self._roster)
        self._effort.items_to_workers += len(update.items.serials)
        awaited = flush.rounds.workers_with_candidates() | fetch.keys()
        return self._enter(InRounds(self._ask(copies, awaited, now), flush, number))

    def _finish(self, flush: Flush, rounds: int, now: float) -> None:
        if flush.has_long_work:
            task = Revise(flush.do_long_work)
            self._enter(Revising(flush, rounds, task))
            self._effects.append(task)
        else:
            self._save(flush, rounds, now)

    def _save(self, flush: Flush, rounds: int, now: float) -> None:
        if self.timekeeper:
            for partition, span in flush.spans.accepted.items():
                flush.spans.moved[partition] = self.timekeeper.count(
                    partition, span.end or 0, span.clock, span.earliest, now
                )
        self.late += flush.spans.late
        checkpoint = next_checkpoint(flush, self.event_time(), self._effort + Counts(flushes=1))
        if checkpoint is None:
            return self._give_up(now)
        header = checkpoint.pipeline, checkpoint.term, checkpoint.sequence, self._flush_number
        update = flush.update()
        changes = update, flush.cutoffs(), flush.watched(checkpoint)
        request = Commit(*header, rounds, {}, checkpoint.event_time, *changes)
        commit = copies_with_positions(request, checkpoint, self._uncounted(flush))
        self._effort = Counts(
            bytes_to_workers=size_of(commit), items_to_workers=len(update.items.serials)
        )
        self._enter(Saving(checkpoint, commit))
        self._effects.append(Save(checkpoint))
        return None

    def _uncounted(self, flush: Flush) -> dict[int, dict[str, list[str]]]:
        """By lane and worker, the partitions of which a span may be sealed that does not count."""
        absent = self.workers.keys() - flush.spans.senders
        unheard = {name: list(self.workers[name].status.read_to) for name in absent}
        return self._roster.by_lane(unheard | flush.spans.refused, self._roster.lanes_in_use())

    def _give_up(self, now: float) -> None:
        self._enter(Idle())
        self._send_beacon(now)

    def _send_heartbeat(self, now: float) -> None:
        if isinstance(self.phase, Sealing | InRounds):
            self._send_to_all(self.phase.request.copies, now)
        else:
            self._send_beacon(now)

    def _send_beacon(self, now: float) -> None:
        beacon = Beacon(*self._header(), self.flushing)
        self._send_to_all(same_copies(beacon, self._roster.lanes_in_use()), now)

    def _ask(self, copies: list[Send], awaited: set[str], now: float) -> PendingRequest:
        self._roster.expect(awaited)
        self._send_to_all(copies, now)
        return PendingRequest(copies, awaited, now)

    def _header(self) -> Header:
        stored = self.checkpoint
        return stored.pipeline, stored.term, stored.sequence, self._flush_number

    def _send_to_all(self, copies: list[Send], now: float) -> None:
        """Send a request that every worker hears, and that so stands for a heartbeat."""
        self._send(copies)
        self._sent_at = now

    def _send(self, copies: list[Send]) -> None:
        self._effort.bytes_to_workers += size_of(copies)
        self._effects += copies
