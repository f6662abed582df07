"""The part of a flush that deals with posts that change.

At the start it finds what the notices and the new copies mean for each window, and for the final
summaries. After the last round, `carry_out` builds anew the sets that lose an item. That takes
seconds if they are large, so it runs on another thread.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from coordinator.changes.memory import Memory, names_to_check
from coordinator.changes.verdict import Fetched, Verdict
from coordinator.changes.withdrawals import Withdrawn
from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.checkpoint.panes import Pane
from coordinator.event_time.windows import open_windows_of
from coordinator.leader.screening import Screening
from coordinator.protocol.messages import Offer
from coordinator.state.summary import Acceptance, Summary
from sieves.arrays import NO_HASHES, among
from sieves.batch import Batch, Item
from sieves.changes.copies import counting
from sieves.changes.notices import Notices
from sieves.streaming.ladder import Ladder


class Amendment:
    """The deletions, edits and rising counts of one flush.

    `verdicts` has one for each window that gets candidates, or that a notice concerns. `memory` and
    `archive` are those of the next checkpoint. Once it is carried out, `lost` has the items that
    each window's sets gave up, and `finals` and `retractions` what must be published of closed
    windows.
    """

    def __init__(
        self,
        base: Checkpoint,
        offers: Sequence[tuple[str, Offer]],
        notices: Notices,
        withdrawn: Withdrawn,
        now: int,
    ) -> None:
        self.lost: dict[int, list[Item]] = {}
        self.finals: list[Summary] = []
        self.retractions: list[Acceptance] = []
        self._base, settings = base, base.settings
        self._revision = revision = base.next_revision
        remembered = base.memory.trimmed(now, settings.remember_for)
        self.memory = remembered.with_notices(notices, revision, now, settings.remember_for)
        # A withdrawal may have waited for a leader, so no final lapses before it is carried out.
        since = 0 if withdrawn.up_to > base.withdrawn_up_to else now - settings.retract_for
        needed_since = base.archive.needed_since(settings)
        self.archive = base.archive.closed_since(min(since, needed_since), revision)
        self._known = Memory((*self.memory.runs, *withdrawn.memory.runs))
        self.screening = Screening(offers, self._known, settings.overlap)

        names = names_to_check(notices)
        if withdrawn.up_to > base.withdrawn_up_to:
            names |= names_to_check(withdrawn.notices)
        self._named = {i for i, window in base.windows.items() if names and window.has_any(names)}
        with_candidates = {
            index
            for pane in {pane for _, offer in offers for pane in offer.panes}
            for index in open_windows_of(settings.windows, pane, base.event_time.watermark)
        }
        self.verdicts: dict[int, Verdict] = {
            index: self.screening.verdict(index, base.window(index), index in self._named)
            for index in sorted(with_candidates | self._named)
        }
        self._named_finals = self.archive.named_by(names) if names else []
        self._edits = self._edits_of_finals()

    @property
    def is_needed(self) -> bool:
        """Whether there is anything to carry out."""
        return bool(self._named_finals) or any(one.members for one in self.verdicts.values())

    @property
    def successors(self) -> set[int]:
        """The candidates that take the place of a held copy."""
        return set(self._edits.values()).union(*(v.successors for v in self.verdicts.values()))

    def pruned_pane(self, index: int) -> Pane:
        """A window's own pane without what goes. Its stored segments must not keep that either."""
        pane, verdict = self._base.window(index).pane, self.verdicts[index]
        if verdict.kept or (index in self._named and self._known.voids(pane.stored_copies).any()):
            keeper = self._base.settings.build_keeper()
            return pane.without(keeper, verdict.going_from(pane.kept), self._revision)
        return pane

    def carry_out(self, ladders: Mapping[int, Ladder], fetched: Fetched, next_serial: int) -> int:
        """Change `ladders` and correct the finals. Returns the first serial that it left unused."""
        settings = self._base.settings
        for index, verdict in self.verdicts.items():
            if verdict.members:
                single_pass = settings.traits.single_pass(ladders[index], seen=next_serial)
                self.lost[index], successors = verdict.revise(single_pass, fetched)
                single_pass.feed(successors)
                next_serial = single_pass.seen

        def edit_of(key: int) -> Batch | None:
            return fetched(self._edits[key]) if key in self._edits else None

        corrections = [f.corrected(settings, self._known, edit_of) for f in self._named_finals]
        self.archive = self.archive.with_changed([one.final for one in corrections], self._revision)
        self.finals = [one.summary for one in corrections if one.summary]
        self.retractions = [retracted for one in corrections for retracted in one.retractions]
        return next_serial

    def _edits_of_finals(self) -> dict[int, int]:
        """The candidates that are edits of posts in a final summary, by key."""
        if not self._named_finals:
            return {}
        copies = self.screening.copies
        held = np.concatenate([NO_HASHES, *(final.name_hashes for final in self._named_finals)])
        rows = counting(copies)
        rows = rows[(copies["edited"][rows] > 0) & among(copies["key"][rows], held)]
        return dict(zip(copies["key"][rows].tolist(), rows.tolist(), strict=True))
