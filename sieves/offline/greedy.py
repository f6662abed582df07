"""Lazy greedy (Minoux 1978): at least 1 − 1/e of the best value (Nemhauser and others 1978)."""

import numpy as np

from sieves.arrays import Floats
from sieves.batch import Batch, Item
from sieves.objectives.base import Objective, SetState
from sieves.selection import Effort, Selection


def lazy_greedy(objective: Objective, batch: Batch, k: int, effort: Effort) -> Selection:
    """Take the item of highest gain, k times or until none gains. The earliest wins a tie."""
    chosen = objective.empty_set()
    bounds = objective.singletons(batch)  # gains only fall, so an old gain bounds the present one
    effort.oracle_queries += len(batch)
    effort.adaptive_rounds += bool(len(batch))
    items: list[Item] = []
    gains: list[float] = []
    upper_bound = _sum_of_largest(bounds, k)
    while len(items) < k and len(batch):
        row = _best_row(chosen, batch, bounds, effort) if items else int(bounds.argmax())
        if bounds[row] <= 0:
            break
        items.append(Item(row, batch.take([row])))
        gains.append(chosen.add(batch, row))
        bounds[batch.keys == batch.keys[row]] = 0.0  # an id is taken once
        upper_bound = min(upper_bound, sum(gains) + _sum_of_largest(bounds, k))
    return Selection(tuple(items), tuple(gains), max(upper_bound, sum(gains, 0.0)))


def _best_row(chosen: SetState, batch: Batch, bounds: Floats, effort: Effort) -> int:
    """Refresh the highest bounds, in growing blocks, until no stale one could win."""
    stale = np.flatnonzero(bounds > 0)
    best_gain, block = 0.0, 8
    while len(stale):
        order = np.argpartition(-bounds[stale], min(block, len(stale) - 1))
        rows, stale = stale[order[:block]], stale[order[block:]]
        bounds[rows] = chosen.gains(batch, rows)
        effort.oracle_queries += len(rows)
        effort.adaptive_rounds += 1
        best_gain = max(best_gain, bounds[rows].max())
        stale = stale[bounds[stale] >= best_gain]
        block *= 2
    return int(bounds.argmax())


def _sum_of_largest(values: Floats, count: int) -> float:
    return float((np.partition(values, -count)[-count:] if len(values) > count else values).sum())


class Greedy:
    """Lazy greedy as a selector: it keeps all that it is fed."""

    def __init__(self, objective: Objective, k: int) -> None:
        self.effort = Effort()
        self._objective = objective
        self._k = k
        self._batches: list[Batch] = []

    def feed(self, batch: Batch) -> None:
        self._batches.append(batch)
        self.effort.peak_stored += len(batch)

    def select(self) -> Selection:
        return lazy_greedy(self._objective, Batch.join(self._batches), self._k, self.effort)
