"""One of Replacement-Streaming's pools, and what each audience has picked from it."""

from collections.abc import Container, Iterable, Mapping
from functools import cached_property

import numpy as np

from sieves.arrays import Floats, Ints, among
from sieves.batch import Batch, Item
from sieves.objectives.base import Objective, SetState
from sieves.streaming.preemption import leave_one_out


class Picks:
    """An audience's set T of at most k items. It never changes, so that pools can share it."""

    def __init__(self, objective: Objective, k: int, items: Iterable[Item] = ()) -> None:
        self.items = tuple(items)
        self._objective, self._k = objective, k
        self._state = objective.empty_set()
        self.own_gains = tuple(float(self._state.add(item.batch, 0)) for item in self.items)
        self.value = sum(self.own_gains, 0.0)

    @property
    def least_gain(self) -> float:
        """What an item must gain to come in: f(T)·α/k, with the paper's α = 1."""
        return self.value / self._k

    @property
    def queries_an_item(self) -> int:
        return self._k if len(self.items) == self._k else 1

    def gains(self, batch: Batch, rows: Ints) -> Floats:
        """∇: what each row gains by being added or, once there are k, by its best swap."""
        if len(self.items) < self._k:
            gains = self._state.gains(batch, rows)
        else:
            gains = self._swapped_values(batch, rows).max(axis=0) - self.value
        return np.where(gains >= self.least_gain, gains, 0.0)

    def taking(self, item: Item) -> "Picks":
        staying = list(self.items)
        if len(staying) == self._k:
            del staying[self._swapped_values(item.batch, item.batch.rows).argmax()]
        return Picks(self._objective, self._k, [*staying, item])

    def revised(self, changes: Mapping[Item, Item | None]) -> "Picks":
        if changes.keys().isdisjoint(self.items):
            return self
        return Picks(self._objective, self._k, _successors(self.items, changes))

    def _swapped_values(self, batch: Batch, rows: Ints) -> Floats:
        return np.array([value + state.gains(batch, rows) for value, state in self._without])

    @cached_property
    def _without(self) -> list[tuple[float, SetState]]:
        return leave_one_out(0.0, self._objective.empty_set(), list(self.items))


class Offers:
    """A block of items. Many pools have the same picks, so what those make of it is kept here.

    `own_values` has a line for each audience, with 0 for the items that are off its topic.
    """

    def __init__(self, batch: Batch, serials: Ints, own_values: Floats) -> None:
        self.batch, self.own_values = batch, own_values
        self.oracle_queries = 0
        self._serials = serials
        self._items: dict[int, Item] = {}
        self._gains: dict[tuple[Picks, int], Floats] = {}
        self._taking: dict[tuple[Picks, int], Picks] = {}

    def item(self, row: int) -> Item:
        if row not in self._items:
            self._items[row] = Item(int(self._serials[row]), self.batch.take([row]))
        return self._items[row]

    def gains(self, picks: Picks, audience: int, start: int) -> Floats:
        """An audience's ∇ for the rows from `start` on, which only ever moves ahead."""
        if (picks, audience) not in self._gains:
            own_values = self.own_values[audience, start:]  # no gain is higher
            rows = start + np.flatnonzero((own_values >= picks.least_gain) & (own_values > 0))
            self._gains[picks, audience] = gains = np.zeros(len(self.batch))
            if len(rows):
                gains[rows] = picks.gains(self.batch, rows)
                self.oracle_queries += len(rows) * picks.queries_an_item
        return self._gains[picks, audience][start:]

    def taken_by(self, picks: Picks, row: int) -> Picks:
        if (picks, row) not in self._taking:
            self._taking[picks, row] = picks.taking(self.item(row))
        return self._taking[picks, row]

    def forget_all_but(self, in_use: Container[Picks]) -> None:
        self._gains = {key: gains for key, gains in self._gains.items() if key[0] in in_use}
        self._taking.clear()


class Pool:
    """The pool S of one threshold τ, with each audience's picks. It takes an id at most once."""

    def __init__(self, threshold: float, size: int, picks: list[Picks]) -> None:
        self.threshold = threshold
        self.items: list[Item] = []
        self.picks = picks
        self._size = size

    @property
    def value(self) -> float:
        return sum([picks.value for picks in self.picks]) / len(self.picks)

    def next_taken(self, offers: Offers, start: int) -> int:
        """The first row from `start` on whose mean ∇ reaches τ, or else the block's end."""
        if len(self.items) == self._size:
            return len(offers.batch)
        gains = [offers.gains(picks, audience, start) for audience, picks in enumerate(self.picks)]
        rows = start + np.flatnonzero(np.mean(gains, axis=0) >= self.threshold)
        if len(rows):
            held = np.array([item.key for item in self.items], np.uint64)
            rows = rows[~among(offers.batch.keys[rows], held)]
        return int(rows[0]) if len(rows) else len(offers.batch)

    def take(self, offers: Offers, row: int) -> None:
        """Put a row into the pool, and into the picks of each audience that gains by it."""
        self.items.append(offers.item(row))
        self.picks = [
            offers.taken_by(picks, row) if offers.gains(picks, audience, row)[0] > 0 else picks
            for audience, picks in enumerate(self.picks)
        ]

    def revise(self, changes: Mapping[Item, Item | None]) -> None:
        self.items = _successors(self.items, changes)
        self.picks = [picks.revised(changes) for picks in self.picks]


def _successors(items: Iterable[Item], changes: Mapping[Item, Item | None]) -> list[Item]:
    return [new for item in items if (new := changes.get(item, item)) is not None]
