"""One of Robust-Streaming's guesses at the best value."""

import math
from collections import deque

import numpy as np

from sieves.arrays import NO_ROWS, Floats, Ints, every_row
from sieves.batch import NO_ITEMS, Batch, Item, join_items
from sieves.selection import Problem
from sieves.streaming.robust_aside import OfferedItems, Successors
from sieves.streaming.threshold_set import ThresholdSet

UpcomingRows = deque[tuple[int, float]]
"""Rows that a bin will take in turn, each with its gain."""


class Guess:
    """One threshold's set A and its bin. No id is in them twice.

    `members` has the heaviest copy of each item of A, but gains are taken over the copies that were
    drawn. Otherwise a post could rise in A, keep others out and then be deleted, and that loss
    would be far more than the gain by which it was drawn. `forgone` is as in a `ThresholdSet`.
    """

    def __init__(self, problem: Problem, rung: int) -> None:
        self.threshold = (1 + problem.epsilon) ** rung
        self.members: list[Item] = []
        self.bin: list[Item] = []
        self.forgone = 0.0
        self._problem = problem
        self._capacity = max(1, math.ceil(problem.robust / problem.epsilon))
        self._random = np.random.default_rng([problem.seed, rung % 2**32])
        self._state = problem.objective.empty_set()
        self._as_drawn: list[Batch] = []
        self._member_gains: list[float] = []
        self._member_keys: set[int] = set()
        self._bin_gains: list[float] = []
        self._bin_front = NO_ITEMS  # its first items as one batch, so that each is joined once
        self._bin_keys: set[int] = set()

    @property
    def is_open(self) -> bool:
        return len(self.members) < self._problem.k

    @property
    def room(self) -> int:
        """How many more items fill the bin."""
        return self._capacity - len(self.bin)

    def gaining(self, batch: Batch, rows: Ints) -> tuple[Ints, Floats]:
        """The rows, of some, that gain τ over A, and their gains."""
        gains = self._state.gains(batch, rows, self.threshold) if len(rows) else np.empty(0)
        return rows[gains >= self.threshold], gains[gains >= self.threshold]

    def look_ahead(self, offers: OfferedItems, start: int) -> UpcomingRows:
        """The offers that will wait in the bin, up to the one that fills it."""
        left = start + np.flatnonzero(offers.own_values[start:] >= self.threshold)
        found: UpcomingRows = deque()
        keys, room = self._member_keys | self._bin_keys, self.room
        block = 2 * room + 8  # blocks grow, so little work is wasted beyond the last one needed
        while len(left):
            rows, gains = self.gaining(offers.batch, left[:block])
            for row, key, gain in zip(
                rows.tolist(), offers.batch.keys[rows].tolist(), gains.tolist(), strict=True
            ):
                if key not in keys:
                    keys.add(key)
                    found.append((row, gain))
                    if len(found) == room:
                        return found
            left, block = left[block:], 4 * block
        return found

    def let_wait(self, item: Item, gain: float) -> None:
        self.bin.append(item)
        self._bin_gains.append(gain)
        self._bin_keys.add(item.key)

    def draw(self) -> int:
        """Move one item from the full bin into A. Returns how many gains were asked for."""
        chances = np.cumsum(self.threshold / np.array(self._bin_gains))
        place = int(chances[:-1].searchsorted(self._random.random() * chances[-1], side="right"))
        self._add(self.bin[place], self.bin[place].batch)
        return self._sift_bin(np.delete(every_row(len(self.bin)), place))

    def lasting_value(self) -> float:
        """What A is worth after any D deletions: at least the gains of the items that stay."""
        gains = sorted(self._member_gains)
        return sum(gains[: max(0, len(gains) - self._problem.robust)])

    def current_set(self) -> ThresholdSet:
        """A copy of A with the heaviest copies, to be finished."""
        chosen = ThresholdSet(self._problem.objective, self.threshold)
        chosen.forgone = self.forgone
        for item in self.members:
            chosen.add(item)
        return chosen

    def revise(self, changes: Successors) -> int:
        """Replace or take out some of its items. Returns how many gains were asked for."""
        members = [changes.get(item, item) for item in self.members]
        queries = 0
        if has_lost := None in members:
            was_open = self.is_open
            before = list(zip(members, self._as_drawn, self._member_gains, strict=True))
            self._state = self._problem.objective.empty_set()
            self.members, self._as_drawn, self._member_gains, self._member_keys = [], [], [], set()
            for item, as_drawn, gain in before:
                if item is None:
                    self.forgone += gain if was_open else math.inf
                else:
                    self._add(item, as_drawn)
                    queries += 1
        else:
            self.members = [item for item in members if item is not None]
        if has_lost or not changes.keys().isdisjoint(self.bin):
            self.bin = [new for item in self.bin if (new := changes.get(item, item)) is not None]
            self._bin_front = NO_ITEMS
            queries += self._sift_bin(every_row(len(self.bin)))
        return queries

    def _add(self, item: Item, as_drawn: Batch) -> None:
        self.members.append(item)
        self._as_drawn.append(as_drawn)
        self._member_gains.append(float(self._state.add(as_drawn, 0)))
        self._member_keys.add(item.key)

    def _sift_bin(self, places: Ints) -> int:
        """Keep those at some places that still gain τ. A full set needs none."""
        places = places if self.is_open else NO_ROWS
        newcomers = join_items(self.bin[len(self._bin_front) :]).without_payloads()
        waiting = Batch.join([self._bin_front, newcomers])
        staying, gains = self.gaining(waiting, places)
        self.bin, self._bin_gains = [self.bin[place] for place in staying.tolist()], gains.tolist()
        self._bin_front = waiting.take(staying)
        self._bin_keys = set(self._bin_front.keys.tolist())
        return len(places)
