"""The items that a representative summary is chosen from, and how it is chosen."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from sieves.arrays import NO_ROWS, Floats, Ints, Mask, first_of_each, vectorised
from sieves.batch import NO_ITEMS, Batch, Payload
from sieves.constraints import UNCONSTRAINED, Constraints
from sieves.focus.known import Known
from sieves.objectives.base import Feature, Objective, SetState
from sieves.offline.cost_benefit import greedy_within
from sieves.offline.greedy import greedy
from sieves.selection import Effort, Selection, Substitute
from sieves.texts import text_keys

Matrix = NDArray[np.float32]

_ALONE = 1e-9
"""What a pick is worth if it stands for nothing. It only decides how a summary is filled up."""


@dataclass(frozen=True)
class Pool:
    """The items to pick from. The first `sampled` are the uniform sample, and no id comes twice.

    The rows in `known` count as chosen.
    """

    items: Batch
    sampled: int
    known: Ints = field(default_factory=NO_ROWS.copy)

    @staticmethod
    def of(sample: Batch, others: Sequence[Batch], known: Batch = NO_ITEMS) -> "Pool":
        # A known post's reposts are no part of this stream.
        silent = known if known.weights is None else replace(known, weights=np.zeros(len(known)))
        items = Batch.join([sample, *others, silent])
        items = items.take(first_of_each(items.keys, items.rows))
        return Pool(items, len(sample), np.flatnonzero(Known(known).has(items)))

    @property
    def payloads(self) -> Sequence[Payload]:
        return self.items.payloads or [{}] * len(self.items)


class Representation(Objective, ABC):
    """An objective by which picks stand for a pool: facility location with weighted points.

    f(S) = Σ voice(p) · max of nearness(c, p) over c in S, where p runs over a pool. Voices add up
    to 1 and nearness is from 0 to 1, so f is too. It knows the pool's items by their rows, and so
    cannot be asked about any other batch.

    Every set starts with the pool's known items. An item that has `REPEATS_AT` of likeness to one
    of those is old news: it needs no pick to stand for it, and is never picked.
    """

    REPEATS_AT: ClassVar[float]

    def __init__(self, pool: Pool, nearness: Matrix, voices: Floats, merits: Floats) -> None:
        """Build the objective from each pair's nearness and each item's voice, or weight.

        `merits` ranks the items that stand for nothing. One of merit 0 is never a filler.
        """
        self.pool = pool
        self.nearness = nearness
        self.voices = voices / (voices.sum() or 1.0) * (1 - _ALONE * len(voices))
        self.served_by_known = self._likeness(pool.known).max(axis=0, initial=0).astype(np.float32)
        self._is_old = self.served_by_known >= self.REPEATS_AT
        self.served_by_known[self._is_old], self.nearness[self._is_old] = 1, 0
        self.alone = _ALONE * merits * ~self._is_old

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset()

    def empty_set(self) -> SetState:
        return _Served(self)

    def select(
        self, k: int, constraints: Constraints = UNCONSTRAINED, fixed: Batch | None = None
    ) -> Selection:
        """Lazy greedy's choice or, with `fixed`, those of the pool's items as they are."""
        items = self.pool.items
        within = partial(greedy_within, constraints, least_cost=self._least_cost())
        choice = within(self, items, k, Effort(), distinct_texts=True)
        if fixed is not None:
            rows = [int(np.flatnonzero(items.keys == key)[0]) for key in fixed.keys]
            as_they_are = greedy(self, items, len(rows), Effort(), start=rows)
            choice = replace(as_they_are, upper_bound=choice.upper_bound)
        picks = np.array([item.serial for item in choice.items], np.int64)
        return replace(
            choice,
            upper_bound=max(choice.value, min(choice.upper_bound or 0.0, 1.0)),
            sampled=self.pool.sampled,
            shares=tuple(self._shares(picks)),
            terms=self._terms(picks),
        )

    def substitutes(self, choice: Selection) -> tuple[Substitute, ...]:
        """For each pick the item that would best take its place, and then greedy's next picks."""
        items, picks = self.pool.items, np.array([item.serial for item in choice.items], np.int64)
        if not len(picks):
            return ()
        longer = greedy(self, items, 2 * len(picks), Effort(), start=picks, distinct_texts=True)
        lineup = np.array([item.serial for item in longer.items], np.int64)
        shares, texts = self._shares(lineup), text_keys(items)
        is_free = ~(np.isin(texts, texts[picks]) | self._is_old)
        found: list[tuple[int, int | None, float, float]] = [
            (row, place, max(0.0, choice.gains[place] + change), choice.shares[place])
            for place, row, change in self._best_swaps(picks, is_free)
        ]
        found += [
            (int(lineup[at]), None, longer.gains[at], shares[at])
            for at in range(len(picks), len(lineup))
        ]
        rows = np.array([row for row, *_ in found], np.int64)
        terms = (self._terms(rows) if found else ()) or ([],) * len(found)
        return tuple(
            Substitute(items.take([row]), place, gain, share, tuple(words))
            for (row, place, gain, share), words in zip(found, terms, strict=True)
        )

    def _best_swaps(self, picks: Ints, is_free: Mask) -> Iterator[tuple[int, int, float]]:
        """A pick's place, the best of the free items nearest to it, and what that swap is worth."""
        nearest, by_pick = self._nearest(picks), self.nearness[picks]
        server, served = by_pick.argmax(axis=0), by_pick.max(axis=0)
        by_pick[server, np.arange(len(server))] = 0
        second_best = by_pick.max(axis=0)
        for place, pick in enumerate(picks):
            if len(rows := np.flatnonzero((nearest == place) & is_free)):
                by_others = np.where(server == place, second_best, served)
                by_others = np.maximum(by_others, self.served_by_known)
                gains = _gains(self.nearness, self.voices, by_others, np.append(rows, pick))
                best = int(gains[:-1].argmax())
                yield place, int(rows[best]), float(gains[best] - gains[-1])

    def _shares(self, picks: Ints) -> list[float]:
        nearest = self._nearest(picks) if len(picks) else np.full(len(self.pool.items), -1)
        nearest[self._is_old] = -1
        counts = np.bincount(nearest[: self.pool.sampled] + 1, minlength=len(picks) + 1)[1:]
        shares: list[float] = (counts / self.pool.sampled).tolist()
        return shares

    @abstractmethod
    def _nearest(self, picks: Ints) -> Ints:
        """For each item, the place of its nearest pick, or −1 if none is like it."""

    def _least_cost(self) -> float:
        """The cost below which an item is no better a bargain."""
        return 0.0

    def _likeness(self, rows: Ints) -> NDArray[np.floating]:
        """How like each of some items every item is, from 0 to 1."""
        return self.nearness[rows]

    def _terms(self, picks: Ints) -> tuple[list[str], ...]:
        return ()


class _Served(SetState):
    """Each item's nearness to the nearest member of a set."""

    def __init__(self, objective: Representation) -> None:
        self._objective = objective
        self._served = objective.served_by_known

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        known = self._objective
        alone: Floats = known.alone[rows]
        return _gains(known.nearness, known.voices, self._served, rows) + alone

    def add(self, batch: Batch, row: int) -> float:
        gain = float(self.gains(batch, np.array([row], np.int64))[0])
        self._served = np.maximum(self._served, self._objective.nearness[row])
        return gain


@vectorised
def _gains(nearness: Matrix, voices: Floats, served: Matrix, rows: Ints) -> Floats:
    result = np.empty(len(rows))
    for place, row in enumerate(rows):
        near, total = nearness[row], 0.0
        for point in range(len(served)):
            total += voices[point] * max(near[point] - served[point], np.float32(0))
        result[place] = total
    return result
