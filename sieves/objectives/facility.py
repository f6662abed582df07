"""Facility location: how well the chosen vectors stand for a fixed set of points."""

import copy
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from sieves.arrays import Floats, Ints, compiled
from sieves.batch import Batch
from sieves.objectives.base import Feature, Objective, SetState
from sieves.objectives.similarity import KERNELS, check_kernel, similarity
from sieves.setting_error import SettingError


@dataclass(frozen=True, eq=False)
class FacilityLocation(Objective):
    """The sum, over the `reference` points, of each one's similarity to the nearest item chosen."""

    reference: Floats = field(default_factory=lambda: np.empty((0, 0)))
    bandwidth: float = 1.0
    kernel: str = "exponential"

    def __post_init__(self) -> None:
        check_kernel(self.kernel, self.bandwidth)
        if self.reference.ndim != 2 or not np.isfinite(self.reference).all():
            raise SettingError("reference", "must be a matrix of finite numbers")

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset({"vectors"})

    def empty_set(self) -> SetState:
        return _Nearest(self)


class _Nearest(SetState):
    """Each reference point's similarity to the nearest member of a set."""

    def __init__(self, objective: FacilityLocation) -> None:
        self._points = np.ascontiguousarray(objective.reference, dtype=np.float64)
        self._kernel = KERNELS[objective.kernel], float(objective.bandwidth)
        self._served = np.zeros(len(self._points))

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        return _gains(self._points, self._served, *self._kernel, self._vectors(batch), rows, False)

    def add(self, batch: Batch, row: int) -> float:
        rows, vectors = np.array([row], dtype=np.int64), self._vectors(batch)
        return float(_gains(self._points, self._served, *self._kernel, vectors, rows, True)[0])

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._served = self._served.copy()
        return twin

    def _vectors(self, batch: Batch) -> Floats:
        return batch.vectors_of_length(self._points.shape[1] if len(self._points) else None)


@compiled
def _gains(
    points: Floats,
    served: Floats,
    kernel: int,
    bandwidth: float,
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
