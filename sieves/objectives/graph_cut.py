"""Graph cut (Lin and Bilmes 2010): be like the reference points, and unlike the other picks.

    f(S) = Σ_r Σ_{s∈S} sim(r, s) − λ·Σ_{s∈S} Σ_{t∈S} sim(s, t)

r runs over the reference points, λ is the `redundancy`, and a negative cosine counts as 0. The last
sum has each pair twice, and each item with itself. So f is submodular, and an item e gains

    Σ_r sim(r, e) − λ·(sim(e, e) + 2·Σ_{s∈S} sim(s, e)).

If every item is a reference point, the first sum has a term for e and for each s, and no gain is
negative while λ ≤ 1/2. Otherwise, unless λ = 0, it is not monotone and no guarantee holds. That is
so on a stream, where an item may lie far from all the points.

At λ = 1 it is the weight of the edges between the picks and the rest, which a pick can lower:

>>> from sieves.hashing import hash_strings
>>> twins = np.array([[0.0], [0.0]])
>>> items = Batch(hash_strings("ab"), vectors=twins)
>>> chosen = GraphCut(twins, redundancy=1).empty_set()
>>> chosen.add(items, 0), chosen.add(items, 1)
(1.0, -1.0)
"""

import copy
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from sieves.arrays import NO_HASHES, Floats, Hashes, Ints, compiled
from sieves.batch import Batch
from sieves.objectives.base import Feature, Objective, SetState
from sieves.objectives.points import Points
from sieves.objectives.similarity import similarity
from sieves.setting_error import SettingError


@dataclass(frozen=True, eq=False)
class GraphCut(Objective):
    """The items' similarity to the `reference` points, less `redundancy` times that to each other.

    `among_reference` is the caller's word that every item is one of the points.
    """

    reference: Floats = field(default_factory=lambda: np.empty((0, 0)))
    bandwidth: float = 1.0
    kernel: str = "exponential"
    redundancy: float = 0.5
    among_reference: bool = False

    def __post_init__(self) -> None:
        Points.check(self.reference, self.kernel, self.bandwidth)
        check_redundancy(self.redundancy)

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset({"vectors"})

    @property
    def is_monotone(self) -> bool:
        return self.redundancy <= (0.5 if self.among_reference else 0.0)

    def empty_set(self) -> SetState:
        return _Members(Points.of(self.reference, self.kernel, self.bandwidth), self.redundancy)


def check_redundancy(redundancy: float) -> None:
    if not 0 <= redundancy <= 1e30:
        raise SettingError("redundancy", f"must be from 0 to 1e30, not {redundancy}")


class _Members(SetState):
    """The vectors of a set's members."""

    def __init__(self, points: Points, redundancy: float) -> None:
        self._points, self._redundancy = points, redundancy
        self._members = points._replace(vectors=points.vectors[:0])
        self._known: tuple[Hashes, Floats] = NO_HASHES, np.empty(0)

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        points, vectors = self._points, self._points.vectors_of(batch)
        to_itself = _to_themselves(vectors, rows, points.kernel, points.bandwidth)
        overlap = to_itself + 2 * self._members.totals(vectors, rows)
        return self._to_points(batch, rows) - self._redundancy * overlap

    def add(self, batch: Batch, row: int) -> float:
        gain = float(self.gains(batch, np.array([row], dtype=np.int64))[0])
        vector = self._points.vectors_of(batch)[row]
        members = np.append(self._members.vectors, vector).reshape(-1, len(vector))
        self._members = self._members._replace(vectors=members)
        return gain

    def copy(self) -> Self:
        return copy.copy(self)  # `add` replaces the array, and never writes to it

    def _to_points(self, batch: Batch, rows: Ints) -> Floats:
        """The first sum, which is the slow one and depends on no pick.

        Greedy asks for it again at every step, so it is kept for the last batch. That is known by
        its array of keys, to keep its vectors from staying alive.
        """
        keys, totals = self._known
        if keys is not batch.keys:
            totals = np.full(len(batch), np.nan)
            self._known = batch.keys, totals
        new = rows[np.isnan(totals[rows])]
        totals[new] = self._points.totals(self._points.vectors_of(batch), new)
        return totals[rows]


@compiled
def _to_themselves(vectors: Floats, rows: Ints, kernel: int, bandwidth: float) -> Floats:
    """It is 1, except for a zero vector under the cosine kernel."""
    result = np.empty(len(rows))
    for place, row in enumerate(rows):
        result[place] = similarity(vectors[row], vectors[row], kernel, bandwidth)
    return result
