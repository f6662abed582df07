"""Facility location: how well the chosen vectors stand for a fixed set of points."""

from dataclasses import dataclass, field

import numpy as np

from sieves.arrays import Floats, Ints, compiled
from sieves.objectives.base import Feature, Objective, SetState
from sieves.objectives.points import NumberForEachPoint, Points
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
        points = Points.of(self.reference, self.kernel, self.bandwidth)
        return _Nearest(points, np.zeros(len(points.vectors)))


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


class _Nearest(NumberForEachPoint):
    """Each reference point's similarity to the nearest member of a set."""

    loop = _gains
