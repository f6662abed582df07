"""ThreeSieves (Buschjäger, Honysz, Pfahler and Morik 2021): one set, and one query an item.

It has no worst-case guarantee. It bets that the items come in random order, so that a long run of
refusals shows its guess at the best value to be too high.
"""

import math
from collections.abc import Mapping

import numpy as np

from sieves.arrays import Mask
from sieves.batch import Batch, Item, in_their_places
from sieves.selection import Effort, Problem, Selection
from sieves.streaming.ladder import Ladder
from sieves.streaming.sweep import new_highs
from sieves.streaming.threshold_set import ThresholdSet, first_passing


class ThreeSieves:
    """One set whose threshold falls as refusals mount.

    With the guess v, take a gain of at least (v/2 − f(S)) / (k − |S|). The guess starts at k·Δ and
    falls by 1 + ε after `patience` (T) refusals in a row. Δ is not known beforehand, so the set
    starts anew whenever it rises, as the paper proposes.
    """

    def __init__(self, problem: Problem) -> None:
        self.effort = Effort()
        self._problem = problem
        self._scale = Ladder(problem.objective, problem.k, problem.epsilon)
        self._held = ThresholdSet(problem.objective, math.inf)
        self._best_singleton = 0.0
        self._rung = self._refusals = 0

    def feed(self, batch: Batch) -> None:
        own_values = self._problem.objective.singletons(batch)
        highs = new_highs(own_values, self._best_singleton)[::-1]
        for start, stop in zip([0, *highs], [*highs, len(batch)], strict=True):
            if start < stop and own_values[start] > self._best_singleton:
                self._restart(float(own_values[start]))
            self._sieve(batch, start, stop)
        self.effort.oracle_queries += len(batch)
        self.effort.adaptive_rounds += len(batch)

    def select(self) -> Selection:
        bound = self._problem.k * self._best_singleton
        return Selection.appraised(self._problem.objective, self._held.items, bound)

    def held(self) -> list[Item]:
        return self._held.items

    def might_take(self, batch: Batch) -> Mask:
        return np.ones(len(batch), np.bool_)

    def revise(self, successors: Mapping[Item, Batch | None]) -> None:
        self._held = self._held.revised(in_their_places(successors), self._problem.k)

    def _restart(self, best_singleton: float) -> None:
        self._best_singleton, self._refusals = best_singleton, 0
        self._rung = self._scale.rung_at_most(self._problem.k * best_singleton)
        self._held = ThresholdSet(self._problem.objective, math.inf)

    def _sieve(self, batch: Batch, start: int, stop: int) -> None:
        held, k, patience = self._held, self._problem.k, self._problem.patience
        while start < stop and len(held) < k and self._best_singleton:
            needed = (self._scale.threshold(self._rung) / 2 - held.value) / (k - len(held))
            held.threshold = max(needed, math.ulp(0.0))
            rows = np.arange(start, min(stop, start + patience - self._refusals))
            row = first_passing(rows, lambda some: held.filter(batch, some))
            asked = len(rows) if row is None else row + 1 - start
            self.effort.oracle_queries += asked
            start, self._refusals = start + asked, self._refusals + asked
            if row is not None:
                held.add(Item(self.effort.adaptive_rounds + row, batch.take([row])))
                self.effort.peak_stored = max(self.effort.peak_stored, len(held))
                self._refusals = 0
            elif self._refusals == patience:
                self._refusals = 0
                self._rung -= self._scale.threshold(self._rung) > self._best_singleton
