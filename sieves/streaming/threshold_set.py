"""One of the paper's sets S_τ."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Self

import numpy as np

from sieves.arrays import Ints
from sieves.batch import Batch, Item
from sieves.objectives.base import Objective, SetState, Sweeping

_ONLY_ROW = np.zeros(1, dtype=np.int64)


class ThresholdSet:
    """A set that takes items whose gain reaches `threshold` (τ), and takes an id at most once.

    `forgone` bounds what the items that it has lost would add to its value. It is infinite once the
    set has missed items, by being full or by being made late. `revision` tells a set that was built
    anew from the one before it.
    """

    def __init__(self, objective: Objective, threshold: float) -> None:
        self.threshold = threshold
        self.forgone = 0.0
        self.revision = 0
        self._objective = objective
        self.items: list[Item] = []
        self.gains: list[float] = []
        self.value = 0.0
        self._keys: set[int] = set()
        self._state = objective.empty_set()

    def __len__(self) -> int:
        return len(self.items)

    def __contains__(self, item: Item) -> bool:
        return item.key in self._keys

    @property
    def state(self) -> SetState:
        """What the objective remembers of it. Only for reading."""
        return self._state

    def filter(self, batch: Batch, rows: Ints) -> Ints:
        """The rows, of some, that this set would take now."""
        if len(rows):
            rows = rows[self._state.gains(batch, rows, self.threshold) >= self.threshold]
        return self.not_held(batch, rows)

    def not_held(self, batch: Batch, rows: Ints) -> Ints:
        if len(rows) and not self._keys.isdisjoint(keys := batch.keys[rows].tolist()):
            rows = rows[[key not in self._keys for key in keys]]
        return rows

    def gain(self, item: Item) -> float:
        return 0.0 if item in self else float(self._state.gains(item.batch, _ONLY_ROW)[0])

    def add(self, item: Item) -> float:
        gain = float(self._state.add(item.batch, 0))
        self._keys.add(item.key)
        self.enter(item, gain)
        return gain

    def keys(self) -> set[int]:
        """The ids that it holds."""
        return self._keys

    def sweep(self, batch: Batch, rows: Ints, most: int) -> Iterator[tuple[int, float]]:
        """Take rows in turn, and give each with its gain. The caller must `enter` them all."""
        if isinstance(self._state, Sweeping) and len(rows):
            keys = np.fromiter(self._keys, np.uint64, len(self._keys))
            taken, gains = self._state.sweep(batch, rows, self.threshold, most, keys)
            self._keys.update(batch.keys[taken].tolist())
            yield from zip(taken.tolist(), gains.tolist(), strict=True)
            return
        while most and (row := first_passing(rows, partial(self.filter, batch))) is not None:
            self._keys.add(int(batch.keys[row]))
            yield row, float(self._state.add(batch, row))
            rows, most = rows[rows.searchsorted(row) + 1 :], most - 1

    def enter(self, item: Item, gain: float) -> None:
        self.items.append(item)
        self.gains.append(gain)
        self.value += gain

    def revised(self, successors: Mapping[Item, Item | None], k: int) -> "ThresholdSet":
        """A new set in which some items have given way to a heavier copy, or with None are gone."""
        twin = ThresholdSet(self._objective, self.threshold)
        twin.forgone = self.forgone
        for item, gain in zip(self.items, self.gains, strict=True):
            if (successor := successors.get(item, item)) is not None:
                twin.add(successor)
            else:
                twin.forgone += max(gain, 0.0) if len(self) < k else math.inf
        return twin

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.items, twin.gains, twin._keys = self.items[:], self.gains[:], set(self._keys)
        twin._state = self._state.copy()
        return twin


def first_passing(rows: Ints, passing: Callable[[Ints], Ints]) -> int | None:
    """The first row to pass a filter. Blocks grow, so little work is wasted beyond it."""
    at, block = 0, 8
    while at < len(rows):
        if len(passed := passing(rows[at : at + block])):
            return int(passed[0])
        at, block = at + block, block * 4
    return None
