"""One flush at the leader: what it must ask of the workers, and what their replies change.

`spans.py` settles which records it counts, and `next_checkpoint.py` builds its outcome.
"""

from collections.abc import Mapping

import numpy as np

from coordinator.changes.withdrawals import Withdrawn
from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.checkpoint.panes import Pane
from coordinator.checkpoint.small_windows import small_and_grown, with_sets
from coordinator.leader.amendment import Amendment
from coordinator.leader.fetching import Fetch
from coordinator.leader.forwarding import Forwarding
from coordinator.leader.sampling import DistributedSampling
from coordinator.leader.spans import AcceptedSpans
from coordinator.leader.updates import Updates
from coordinator.protocol.messages import Span, Update
from coordinator.state.counts import Counts
from sieves.arrays import Ints, join_records
from sieves.batch import Batch
from sieves.streaming.keeping import Cutoffs, Digests, Keeper


class Flush:
    """The work in progress of one flush. It works on copies, so one given up leaves no trace.

    `ladders` and `panes` have the copies, for the windows that it may change in the checkpoint
    `base`, where those that outgrow being small have their sets already. `excluded` has, by worker
    and window, the rows that the first round rules out.
    """

    def __init__(
        self,
        base: Checkpoint,
        sealed: Mapping[str, Mapping[str, Span]],
        withdrawn: Withdrawn,
        now: int,
    ) -> None:
        """Plan a flush of the `sealed` spans, by worker and partition. `now` is the real time."""
        self.spans = AcceptedSpans(base, sealed)
        self._still_small, self._grown = small_and_grown(base, self.spans.offered)
        self._known_to_workers, base = base, with_sets(base, self._grown, base.term)
        self.base, self.started_at = base, now
        self.withdrawn_up_to = max(withdrawn.up_to, base.withdrawn_up_to)
        self.panes: dict[int, Pane] = {}
        self.excluded: dict[str, dict[int, list[int]]] = {}
        self.late_effort = Counts()
        self.rng = np.random.default_rng([base.settings.seed, base.sequence])
        self._keeper = base.settings.build_keeper()
        self._outgrown_panes: set[int] = set()
        self.amendment = Amendment(base, self.spans.offers, self.spans.notices(), withdrawn, now)
        self.fetch = Fetch(self.amendment.screening)
        self._plan_panes()
        self._plan_sets()

    def finish_round(self, number: int) -> Counts:
        """Act on the replies, and return the effort that took."""
        if number == 1:
            for index, verdict in self.amendment.verdicts.items():
                kept = self.base.window(index).pane.kept
                if len(items := verdict.successors_in(kept, self._fetched, self._own(index))):
                    self._add_to_pane(index, items, self._keeper.digests(items))
            for index, items, digests in self.fetch.items(self.rounds.received):
                self._add_to_pane(index, items, digests)
        return self.rounds.finish_round()

    @property
    def has_long_work(self) -> bool:
        return self.amendment.is_needed or self.rounds.has_deferred

    def do_long_work(self) -> None:
        """Do what may take seconds. Call it after the last round, on another thread."""
        self.late_effort = self.rounds.finish_deferred()
        serial = self.amendment.carry_out(self.ladders, self._fetched, self.rounds.next_serial)
        self.rounds.next_serial = serial

    def cutoffs(self) -> dict[int, Cutoffs]:
        """The cut-offs of the panes that changed."""
        return {index: pane.kept.cutoffs for index, pane in self.panes.items()}

    def watched(self, result: Checkpoint) -> dict[int, bytes]:
        """For each window, the keys that it holds now or held before, but not both."""
        known = self._known_to_workers
        changes = {
            index: np.setxor1d(known.window(index).watched_keys, window.watched_keys)
            for index in self.ladders.keys() | self.panes.keys()
            if (window := result.windows.get(index))
        }
        return {index: keys.astype("<u8").tobytes() for index, keys in changes.items() if len(keys)}

    def update(self) -> Update:
        return self._updates.next(self.ladders)

    def _plan_panes(self) -> None:
        self.fetch.want(self.amendment.successors)
        for index in self.amendment.verdicts:
            if (pane := self.amendment.pruned_pane(index)) is not self.base.window(index).pane:
                self.panes[index] = pane
            if self._keeper.keeps_any and len(own := self._own(index)):
                self._plan_pane(index, pane, own)

    def _plan_pane(self, index: int, pane: Pane, candidates: Ints) -> None:
        kept, keeper = pane.kept, self._keeper
        digests = join_records([kept.digests, self.amendment.screening.digests.take(candidates)])
        was_whole = keeper.keeps_whole(kept.digests, kept.limits)
        # Only the winners are fetched, and the pane could not tell from those how many came.
        if was_whole and not keeper.keeps_whole(digests, kept.limits):
            self._outgrown_panes.add(index)
            if len(kept.items):
                pane = self.panes[index] = pane.cut(keeper.outgrown(), self.base.next_revision)
        self.fetch.plan(index, self._keeper_of(index), pane.kept, candidates)

    def _keeper_of(self, index: int) -> Keeper:
        return self._keeper.outgrown() if index in self._outgrown_panes else self._keeper

    def _plan_sets(self) -> None:
        base, screening, verdicts = self.base, self.amendment.screening, self.amendment.verdicts
        best_singletons: dict[str, dict[int, float]] = {name: {} for name, _ in self.spans.offers}
        for index, verdict in verdicts.items():
            if index in self._still_small:
                continue
            for worker, value in screening.best_singletons(verdict).items():
                best_singletons[worker][index] = value
            for worker, rows in screening.excluded(index, verdict).items():
                self.excluded.setdefault(worker, {})[index] = rows
        growing = sorted({index for best in best_singletons.values() for index in best})
        revised = [index for index, verdict in verdicts.items() if verdict.members]
        changing, known = sorted({*growing, *revised, *self._grown}), self._known_to_workers
        self._updates = Updates({index: known.window(index).sets.ladder for index in changing})
        self.ladders = {index: base.window(index).sets.ladder.copy() for index in changing}
        ladders = {index: self.ladders[index] for index in growing}
        kind = DistributedSampling if base.settings.traits.sampling else Forwarding
        self.rounds = kind(base.settings, ladders, best_singletons, base.next_serial, self.rng)

    def _own(self, index: int) -> Ints:
        """The candidates that may enter a window's own pane."""
        current = self.amendment.verdicts[index].current
        return current[np.flatnonzero(self.amendment.screening.panes[current] == index)]

    def _fetched(self, candidate: int) -> Batch:
        return self.fetch.batch([candidate], self.rounds.received)

    def _add_to_pane(self, index: int, items: Batch, digests: Digests) -> None:
        pane = self.panes.get(index) or self.base.window(index).pane
        keeper, revision = self._keeper_of(index), self.base.next_revision
        self.panes[index] = pane.with_items(keeper, items, digests, revision)
