"""Preemption-Streaming (Buchbinder, Feldman and Schwartz 2015): 1/4 of the best, in k entries."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sieves.arrays import Floats, Ints, Mask
from sieves.batch import Batch, Item, in_their_places
from sieves.objectives.base import SetState
from sieves.selection import Effort, Problem, Selection
from sieves.streaming.threshold_set import ThresholdSet, first_passing

MAX_K = 200
"""It keeps the objective's state of k sets, each without one member."""


class Preemption:
    """One set that fills up, and then makes an item's best swap if that raises f(S) by f(S)/k."""

    def __init__(self, problem: Problem) -> None:
        self.effort = Effort()
        self._objective, self._k = problem.objective, problem.k
        self._held = ThresholdSet(problem.objective, math.ulp(0.0))
        self._without: list[tuple[float, SetState]] = []
        self._best_singleton = 0.0
        self._gone = 0

    def feed(self, batch: Batch) -> None:
        own_values, seen = self._objective.singletons(batch), self.effort.adaptive_rounds
        self._best_singleton = max(self._best_singleton, float(own_values.max(initial=0.0)))
        self.effort.adaptive_rounds += len(batch)
        self.effort.oracle_queries += len(batch)
        rows = batch.rows
        while len(rows):
            full = len(self._held) == self._k
            if full:  # a swap raises the value by no more than the item's own
                rows = rows[own_values[rows] >= self._held.value / self._k]
            test = self._worth_a_swap if full else self._held.filter
            row = first_passing(rows, lambda some: test(batch, some))  # noqa: B023
            asked = len(rows) if row is None else int(rows.searchsorted(row)) + 1
            self.effort.oracle_queries += asked * (self._k if full else 1)
            rows = rows[asked:]
            if row is not None:
                self._take(Item(seen + row, batch.take([row])))

    def select(self) -> Selection:
        bound = self._k * self._best_singleton
        selection = Selection.appraised(self._objective, self._held.items, bound)
        return replace(selection, gone=self._gone)

    def held(self) -> list[Item]:
        return self._held.items

    def might_take(self, batch: Batch) -> Mask:
        return np.ones(len(batch), np.bool_)

    def revise(self, successors: Mapping[Item, Batch | None]) -> None:
        self._held = self._held.revised(in_their_places(successors), self._k)
        self._gone += list(successors.values()).count(None)
        self._held.threshold = math.ulp(0.0)
        self._prepare_swaps()

    def _swapped_values(self, batch: Batch, rows: Ints) -> Floats:
        gains = np.array([state.gains(batch, rows) for _, state in self._without])
        return np.where(gains > 0, gains + [[value] for value, _ in self._without], -np.inf)

    def _worth_a_swap(self, batch: Batch, rows: Ints) -> Ints:
        rise = self._swapped_values(batch, rows).max(axis=0) - self._held.value
        return self._held.not_held(batch, rows[rise >= self._held.value / self._k])

    def _take(self, item: Item) -> None:
        if len(self._held) == self._k:
            leaving = int(self._swapped_values(item.batch, item.batch.rows).argmax())
            members, self._held = self._held.items, ThresholdSet(self._objective, 0.0)
            for member in members[:leaving] + members[leaving + 1 :]:
                self._held.add(member)
        self._held.add(item)
        self.effort.peak_stored = max(self.effort.peak_stored, len(self._held))
        self._prepare_swaps()

    def _prepare_swaps(self) -> None:
        if len(self._held) == self._k:
            self._without = leave_one_out(0.0, self._objective.empty_set(), self._held.items)


def leave_one_out(value: float, state: SetState, items: list[Item]) -> list[tuple[float, SetState]]:
    """A set with all but one of the items added, for each. Halving takes k·log(k) additions."""
    if len(items) == 1:
        return [(value, state)]
    left, right, results = items[: len(items) // 2], items[len(items) // 2 :], []
    for open_half, added_half in ((left, right), (right, left)):
        grown = state.copy()
        gain = sum(grown.add(item.batch, 0) for item in added_half)
        results += leave_one_out(value + gain, grown, open_half)
    return results
