"""Facility location: how well the chosen vectors stand for a fixed set of points."""

import copy
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from sieves.arrays import Floats, Ints, compiled
from sieves.batch import Batch
from sieves.objectives.base import Feature, Objective, SetState
from sieves.objectives.points import Points
from sieves.objectives.similarity import similarity


@dataclass(frozen=True, eq=False)
class FacilityLocation(Objective):
    """The sum, over the `reference` points, of each one's similarity to the nearest item chosen."""

    reference: Floats = field(default_factory=lambda: np.empty((0, 0)))
    bandwidth: float = 1.0
    kernel: str = "exponential"

    def __post_init__(self) -> None:
        Points.check(self.reference, self.kernel, self.bandwidth)

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset({"vectors"})

    def empty_set(self) -> SetState:
        return _Nearest(Points.of(self.reference, self.kernel, self.bandwidth))


class _Nearest(SetState):
    """Each reference point's similarity to the nearest member of a set."""

    def __init__(self, points: Points) -> None:
        self._points, self._served = points, np.zeros(len(points.vectors))

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        return _gains(*self._points, self._served, self._points.vectors_of(batch), rows, False)

    def add(self, batch: Batch, row: int) -> float:
        rows, vectors = np.array([row], dtype=np.int64), self._points.vectors_of(batch)
        return float(_gains(*self._points, self._served, vectors, rows, True)[0])

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._served = self._served.copy()
        return twin


@compiled
def _gains(
    points: Floats,
    kernel: int,
    bandwidth: float,
    served: Floats,
    vectors: Floats,
    rows: Ints,
    add: bool,
) -> Floats:
    result = np.zeros(len(rows))
    for place, row in enumerate(rows):
        for point in range(len(points)):
            closeness = similarity(points[point], vectors[row], kernel, bandwidth)
            if closeness > served[point]:
                result[place] += closeness - served[point]
                if add:
                    served[point] = closeness
    return result
