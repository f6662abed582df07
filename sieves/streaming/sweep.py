"""The look-ahead that makes the loop in `sieve.py` fast, and changes none of its results.

Nearly every item is refused by every set. What one set takes does not depend on the others, so each
set scans ahead through the batch, in compiled code, to the next item that it wants. The loop then
visits only those items, and the ones that raise Δ. Where the objective can make shortlists, the
sets scan side by side.
"""

from collections.abc import Iterator

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.batch import Batch
from sieves.objectives.base import Shortlisting
from sieves.streaming.ladder import Ladder
from sieves.streaming.side_by_side import Take, sweep_side_by_side
from sieves.streaming.threshold_set import ThresholdSet


class Sweep:
    """The look-ahead of a ladder's open sets through one batch.

    For each of the `rows`, raise Δ, ask for the `sets_that_take` it, and enter it in them all.
    After the last, `oracle_queries` is how many gains the item-by-item algorithm would have asked
    of the sets.
    """

    def __init__(self, ladder: Ladder, batch: Batch, own_values: Floats) -> None:
        self.oracle_queries = 0
        self._ladder, self._batch, self._own_values = ladder, batch, own_values
        self._every_row = batch.rows
        self._scans: dict[int, _Scan] = {}  # by rung
        self._scanned_sets: dict[int, ThresholdSet] | None = None
        self._may_have_filled = False

    def rows(self) -> Iterator[int]:
        """Yield the rows at which something may happen, in the order of the stream."""
        ladder, scans, end = self._ladder, self._scans, len(self._batch)
        highs = new_highs(self._own_values, ladder.best_singleton)
        row = 0
        while row < end:
            yield row
            if self._may_have_filled or ladder.sets is not self._scanned_sets:
                self._end_scans(before=row + 1)
            while highs and highs[-1] <= row:
                highs.pop()
            row = min([end, *highs[-1:], *[scan.wanted for scan in scans.values()]])
        self.oracle_queries += sum(scan.queries_before(end) for scan in scans.values())

    def sets_that_take(self, row: int) -> list[tuple[ThresholdSet, float]]:
        """Return the open sets in which a row gains their threshold, each with that gain."""
        if self._ladder.sets is not self._scanned_sets:
            self._end_scans(before=row)
            self._start_scans(row)
        takers = []
        for scan in self._scans.values():
            if scan.wanted == row:
                takers.append((scan.held, scan.gain))
                scan.advance()
                self._may_have_filled |= scan.wanted == len(self._batch)
        return takers

    def _start_scans(self, row: int) -> None:
        """Start a scan, from this row on, for each open set that has none."""
        ladder, batch, ahead = self._ladder, self._batch, self._every_row[row:]
        new = {rung: held for rung, held in ladder.open_sets().items() if rung not in self._scans}
        found: dict[ThresholdSet, list[Take]] = {}
        if isinstance(ladder.objective, Shortlisting):
            found = sweep_side_by_side(ladder.objective, list(new.values()), ladder.k, batch, ahead)
        for rung, held in new.items():
            reaching = self._own_values[row:] >= held.threshold  # no gain is higher
            rows = ahead if reaching.all() else row + np.flatnonzero(reaching)
            room = ladder.k - len(held)
            takes = iter(found[held]) if found else held.sweep(batch, rows, room)
            self._scans[rung] = _Scan(held, takes, rows, len(batch))
        self._scanned_sets = self._ladder.sets

    def _end_scans(self, before: int) -> None:
        """End the scans of the sets that are full, or that the ladder has dropped."""
        for rung in self._scans.keys() - self._ladder.open_sets().keys():
            self.oracle_queries += self._scans.pop(rung).queries_before(before)
        self._may_have_filled = False


class _Scan:
    """One set's way through one batch. `wanted` is the next row that it takes, or the end."""

    def __init__(self, held: ThresholdSet, takes: Iterator[Take], rows: Ints, end: int) -> None:
        self.held = held
        self._takes, self._rows, self._end = takes, rows, (end, 0.0)
        self.wanted, self.gain = next(self._takes, self._end)

    def advance(self) -> None:
        self.wanted, self.gain = next(self._takes, self._end)

    def queries_before(self, row: int) -> int:
        return int(self._rows.searchsorted(row))


def new_highs(values: Floats, high: float) -> list[int]:
    """The rows that raise Δ, last first."""
    highs_before = np.maximum.accumulate(np.append(high, values))[:-1]
    return [int(row) for row in np.flatnonzero(values > highs_before)[::-1]]
