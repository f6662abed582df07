"""The start of a flush: the leader checks the workers' digests against all that it knows.

Workers remember no deletion. They send a digest for each candidate, and the leader says which may
go on: not one that is deleted, outdated by an edit, or outweighed by another copy.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from coordinator.changes.memory import NO_MEMORY, Memory
from coordinator.changes.verdict import Verdict
from coordinator.checkpoint.checkpoint import Window
from coordinator.protocol.messages import Offer
from sieves.arrays import Ints, Mask, among, join_records
from sieves.changes.copies import NO_COPIES
from sieves.streaming.keeping import NOTHING_KEPT, copies_in


class Screening:
    """The candidates that are not void, numbered from 0, with their `digests` and `panes`."""

    def __init__(self, offers: Sequence[tuple[str, Offer]], memory: Memory, overlap: int) -> None:
        """Screen some offers, each of which comes with its worker."""
        digests = join_records([NOTHING_KEPT.digests, *(offer.unpack() for _, offer in offers)])
        runs = np.array([run for _, offer in offers for run in offer.panes.items()], np.int64)
        self._memory, self._overlap = memory, overlap
        self._owners = [(worker, row) for worker, offer in offers for row in offer.rows]
        self._all_panes = np.repeat(*runs.reshape(-1, 2).T)
        self._for_sets = np.frombuffer(b"".join(offer.for_sets for _, offer in offers), np.uint8)
        # Within a worker, rows are in the order read, which settles an edit that has no time.
        order = np.array(sorted(range(len(digests)), key=self._owners.__getitem__), np.int64)
        self._places = order[~memory.voids(digests[order])]
        self.digests, self.panes = digests[self._places], self._all_panes[self._places]
        self.copies = copies_in(self.digests)

    def owner(self, candidate: int) -> tuple[str, int]:
        """A candidate's worker, and its row there."""
        return self._owners[int(self._places[candidate])]

    def verdict(self, index: int, window: Window, is_named: bool) -> Verdict:
        """What the candidates and the notices mean for one window.

        `is_named` says that a new notice names something that the window holds.
        """
        inside = np.flatnonzero(self._inside(index, self.panes))
        has_copies = among(window.sets.keys, self.copies["key"][inside]).any()
        members, copies = window.sets.members if is_named or has_copies else ([], NO_COPIES)
        memory = self._memory if is_named else NO_MEMORY
        return Verdict.of(members, copies, window.pane.kept, memory, self.copies, inside)

    def best_singletons(self, verdict: Verdict) -> dict[str, float]:
        """The own value of each worker's best candidate that may enter a window's sets."""
        candidates = verdict.best[self._for_sets[self._places[verdict.best]] > 0]
        best: dict[str, float] = {}
        values = self.digests["own_value"][candidates].tolist()
        for place, value in zip(self._places[candidates].tolist(), values, strict=True):
            worker = self._owners[place][0]
            best[worker] = max(best.get(worker, 0.0), value)
        return best

    def excluded(self, index: int, verdict: Verdict) -> dict[str, list[int]]:
        """The rows that each worker holds for a window's sets and must leave out."""
        is_out = self._inside(index, self._all_panes) & (self._for_sets > 0)
        is_out[self._places[verdict.best]] = False
        rows = defaultdict(list)
        for place in np.flatnonzero(is_out).tolist():
            rows[self._owners[place][0]].append(self._owners[place][1])
        return rows

    def _inside(self, index: int, panes: Ints) -> Mask:
        return (panes >= index) & (panes < index + self._overlap)
