"""From the workers' sealed spans to the next checkpoint."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from coordinator.changes.withdrawals import Withdrawn
from coordinator.checkpoint.checkpoint import Checkpoint, Sets, Window
from coordinator.checkpoint.panes import Pane
from coordinator.event_time.position import Position
from coordinator.event_time.watermark import EventTime
from coordinator.event_time.windows import open_windows_of
from coordinator.leader.amendment import Amendment
from coordinator.leader.fetching import Fetch
from coordinator.leader.forwarding import Forwarding
from coordinator.leader.sampling import DistributedSampling
from coordinator.leader.updates import Updates
from coordinator.protocol.messages import Offer, Span, Update
from coordinator.protocol.wire import PackedNotices
from coordinator.state.acceptances import decisions
from coordinator.state.counts import Counts
from coordinator.state.summary import Acceptance, bounds_of
from sieves.algorithms import ONLINE_CSG
from sieves.arrays import Ints
from sieves.batch import Batch
from sieves.streaming.keeping import Cutoffs, Digests


class Flush:
    """One flush. It works on copies, so if it is given up it leaves no trace.

    `accepted` has the spans that it counts, `moved` the positions that they lead to, and `late`
    how many of their items were late. `refused` and `excluded` are for the first round.
    """

    def __init__(
        self,
        base: Checkpoint,
        sealed: Mapping[str, Mapping[str, Span]],
        withdrawn: Withdrawn,
        now: int,
    ) -> None:
        """`sealed` gives the spans by worker and partition. `now` is the real time."""
        self.accepted: dict[str, Span] = {}
        self.moved: dict[str, Position] = {}
        self.late: Counter[str] = Counter()
        self.refused: dict[str, list[str]] = {}
        self.excluded: dict[str, dict[int, list[int]]] = {}
        self.late_effort = Counts()
        self.rng = np.random.default_rng([base.settings.seed, base.sequence])
        self._base, self._now = base, now
        self._withdrawn_up_to = max(withdrawn.up_to, base.withdrawn_up_to)
        self._keeper = base.settings.build_keeper()
        self._items_seen = 0
        self._per_window: Counter[int] = Counter()
        self._windowless = Counts()
        self._offers: list[tuple[str, int, Offer]] = []
        self._panes: dict[int, Pane] = {}
        for worker, spans in sealed.items():
            for partition, span in spans.items():
                # This one test is what makes every record count exactly once.
                if span.start != base.position(partition).offset or partition in self.accepted:
                    self.refused.setdefault(worker, []).append(partition)
                elif span.end != span.start:
                    self._accept(worker, partition, span)
        notices = PackedNotices.joined([span.notices for span in self.accepted.values()]).unpack()
        self.amendment = Amendment(base, self._offers, notices, withdrawn, now)
        self.fetch = Fetch(self.amendment.screening)
        self._plan_panes()
        self._plan_sets()

    def finish_round(self, number: int) -> Counts:
        """Act on the replies, and return the effort that took."""
        if number == 1:
            for index, verdict in self.amendment.verdicts.items():
                kept = self._base.window(index).pane.kept
                if len(items := verdict.successors_in(kept, self._fetched, self._own(index))):
                    self._add_to_pane(index, items, self._keeper.digests(items))
            for index, items, digests in self.fetch.items(self.rounds.received):
                self._add_to_pane(index, items, digests)
        return self.rounds.finish_round()

    @property
    def has_long_work(self) -> bool:
        return self.amendment.is_needed or self.rounds.has_deferred

    def do_long_work(self) -> None:
        """After the last round, and on another thread."""
        self.late_effort = self.rounds.finish_deferred()
        serial = self.amendment.carry_out(self._ladders, self._fetched, self.rounds.next_serial)
        self.rounds.next_serial = serial

    def cutoffs(self) -> dict[int, Cutoffs]:
        """Those of the panes that changed."""
        return {index: pane.kept.cutoffs for index, pane in self._panes.items()}

    def watched(self, result: Checkpoint) -> dict[int, bytes]:
        """For each window, the keys that it holds now or held before, but not both."""
        changes = {
            index: np.setxor1d(self._base.window(index).watched_keys, window.watched_keys)
            for index in self._ladders.keys() | self._panes.keys()
            if (window := result.windows.get(index))
        }
        return {index: keys.astype("<u8").tobytes() for index, keys in changes.items() if len(keys)}

    def update(self) -> Update:
        return self._updates.next(self._ladders)

    def checkpoint(self, event_time: EventTime, effort: Counts) -> Checkpoint | None:
        """The checkpoint that this flush leads to, or None if it would say nothing new.

        It still has the windows whose time is up, since their final summaries are yet to be chosen.
        """
        base = self._base
        has_news = self.accepted or self._withdrawn_up_to > base.withdrawn_up_to
        if not (has_news or base.is_outdated_by(event_time)):
            return None
        decided = {index: list(self._decisions(index)) for index in self._ladders}
        result = replace(
            base,
            sequence=base.sequence + 1,
            positions={**base.positions, **self.moved},
            event_time=event_time,
            next_serial=self.rounds.next_serial,
            totals=base.totals + self._windowless + effort + Counts(items_seen=self._items_seen),
            windows=self._windows_after(decided),
            finals=tuple(self.amendment.finals),
            acceptances=(*self.amendment.retractions, *chain.from_iterable(decided.values())),
            memory=self.amendment.memory,
            archive=self.amendment.archive,
            withdrawn_up_to=self._withdrawn_up_to,
            made_at=self._now,
        )
        return self._with_windows_counted(result, effort)

    def _accept(self, worker: str, partition: str, span: Span) -> None:
        self.accepted[partition], self.moved[partition] = span, Position(span.end, span.clock)
        late = span.late
        for pane, count in span.panes.items():
            windows = self._windows_of(pane)
            self._per_window.update(dict.fromkeys(windows, count))
            late += 0 if windows else count
        self._offers += [(worker, pane, offer) for pane, offer in span.offers.items()]
        self.late += Counter({partition: late})
        self._items_seen += span.late + sum(span.panes.values())
        self._windowless += Counts(
            items_skipped=span.skipped,
            items_rejected=span.rejected,
            items_late=late,
            deletions=span.deletions,
            offsets_lost=span.lost,
            partitions_rewound=int((span.end or 0) < (span.start or 0)),
        )

    def _plan_panes(self) -> None:
        self.fetch.want(self.amendment.successors)
        for index in self.amendment.verdicts:
            if (pane := self.amendment.pruned_pane(index)) is not self._base.window(index).pane:
                self._panes[index] = pane
            if self._keeper.keeps_any and len(own := self._own(index)):
                self.fetch.plan(index, self._keeper, pane.kept, own)

    def _plan_sets(self) -> None:
        base, screening, verdicts = self._base, self.amendment.screening, self.amendment.verdicts
        best_singletons: dict[str, dict[int, float]] = {worker: {} for worker, *_ in self._offers}
        for index, verdict in verdicts.items():
            for worker, value in screening.best_singletons(verdict).items():
                best_singletons[worker][index] = value
            for worker, rows in screening.excluded(index, verdict).items():
                self.excluded.setdefault(worker, {})[index] = rows
        growing = sorted({index for best in best_singletons.values() for index in best})
        revised = [index for index, verdict in verdicts.items() if verdict.members]
        before = {index: base.window(index).sets.ladder for index in sorted({*growing, *revised})}
        self._updates = Updates(before)
        self._ladders = {index: ladder.copy() for index, ladder in before.items()}
        ladders = {index: self._ladders[index] for index in growing}
        kind = DistributedSampling if base.settings.traits.sampling else Forwarding
        self.rounds = kind(base.settings, ladders, best_singletons, base.next_serial, self.rng)

    def _own(self, index: int) -> Ints:
        """The candidates that may enter a window's own pane."""
        current = self.amendment.verdicts[index].current
        return current[np.flatnonzero(self.amendment.screening.panes[current] == index)]

    def _fetched(self, candidate: int) -> Batch:
        return self.fetch.batch([candidate], self.rounds.received)

    def _add_to_pane(self, index: int, items: Batch, digests: Digests) -> None:
        pane = self._panes.get(index) or self._base.window(index).pane
        self._panes[index] = pane.with_items(self._keeper, items, digests, self._base.next_revision)

    def _decisions(self, index: int) -> Iterator[Acceptance]:
        if (settings := self._base.settings).algorithm == ONLINE_CSG:
            before, lost = self._base.window(index).sets, self.amendment.lost.get(index, ())
            yield from decisions(
                bounds_of(settings, index),
                before.ladder,
                before.retracted,
                lost,
                self._ladders[index],
            )

    def _windows_after(self, decided: Mapping[int, list[Acceptance]]) -> dict[int, Window]:
        windows = dict(self._base.windows)
        for index in self._ladders.keys() | self._panes.keys():
            before = self._base.window(index)
            windows[index] = replace(
                before,
                sets=self._sets_after(index, before.sets, decided.get(index, [])),
                pane=self._panes.get(index, before.pane),
            )
        return windows

    def _with_windows_counted(self, result: Checkpoint, effort: Counts) -> Checkpoint:
        """Each window that got items is charged the flush, but for what other panes fetched.

        The records that belong to no window go to the current one.
        """
        windows = dict(result.windows)
        for index in self._per_window if result.settings.windows else [0]:
            before = windows.get(index) or self._base.window(index)
            panes = range(index, index + result.settings.overlap)
            verdict = self.amendment.verdicts.get(index)
            own = Counts(
                items_outdated=verdict.outdated if verdict else 0,
                items_seen=self._per_window[index],
                items_to_coordinator=-self.fetch.count_outside(panes),
            )
            windows[index] = replace(before, counts=before.counts + effort + own)
        unattributed = result.unattributed + self._windowless
        if (current := replace(result, windows=windows).current_window()) is not None:
            if unattributed != Counts():
                counts = windows[current].counts + unattributed
                windows[current] = replace(windows[current], counts=counts)
            unattributed = Counts()
        return replace(result, windows=windows, unattributed=unattributed)

    def _sets_after(self, index: int, before: Sets, decided: list[Acceptance]) -> Sets:
        ladder = self._ladders.get(index)
        if ladder is None or ladder.fingerprint() == before.ladder.fingerprint():
            return before
        peak = max(before.peak_stored, self.rounds.peak_stored.get(index, 0), ladder.entries())
        retracted = (*before.retracted, *(one.number for one in decided if one.retracted))
        return Sets(ladder, self._base.next_revision, peak, retracted)

    def _windows_of(self, pane: int) -> list[int]:
        return open_windows_of(self._base.settings.windows, pane, self._base.event_time.watermark)
