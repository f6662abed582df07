"""Some fixed vectors under a kernel, which items are compared with."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

import numpy as np

from sieves.arrays import Floats, Ints, compiled
from sieves.batch import Batch
from sieves.objectives.base import SetState
from sieves.objectives.similarity import KERNELS, check_kernel, similarity
from sieves.setting_error import SettingError


class Points(NamedTuple):
    """Vectors and their kernel, in the form that compiled loops take."""

    vectors: Floats
    kernel: int
    bandwidth: float

    @staticmethod
    def check(reference: Floats, kernel: str, bandwidth: float) -> None:
        check_kernel(kernel, bandwidth)
        if reference.ndim != 2 or not np.isfinite(reference).all():
            raise SettingError("reference", "must be a matrix of finite numbers")

    @staticmethod
    def of(reference: Floats, kernel: str, bandwidth: float) -> "Points":
        vectors = np.ascontiguousarray(reference, dtype=np.float64)
        return Points(vectors, KERNELS[kernel], float(bandwidth))

    def vectors_of(self, batch: Batch) -> Floats:
        """A batch's vectors, which must be as long as the points."""
        return batch.vectors_of_length(self.vectors.shape[1] if len(self.vectors) else None)

    def totals(self, others: Floats, rows: Ints) -> Floats:
        """For some rows of other vectors, the sum of their positive similarities to the points."""
        return _totals(*self, others, rows)


class NumberForEachPoint(SetState):
    """A set that remembers one number for each point.

    A subclass gives the compiled `loop`. That takes the points, those numbers, some vectors, rows,
    and whether to add them to the set, and returns their gains.
    """

    loop: ClassVar[Callable[..., Floats]]

    def __init__(self, points: Points, numbers: Floats) -> None:
        self._points, self._numbers = points, numbers

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        return self._run(batch, rows, add=False)

    def add(self, batch: Batch, row: int) -> float:
        return float(self._run(batch, np.array([row], dtype=np.int64), add=True)[0])

    def copy(self) -> Self:
        return type(self)(self._points, self._numbers.copy())

    def _run(self, batch: Batch, rows: Ints, add: bool) -> Floats:
        vectors = self._points.vectors_of(batch)
        return type(self).loop(*self._points, self._numbers, vectors, rows, add)


@compiled
def _totals(points: Floats, kernel: int, bandwidth: float, others: Floats, rows: Ints) -> Floats:
    result = np.zeros(len(rows))
    for place, row in enumerate(rows):
        for point in range(len(points)):
            result[place] += max(similarity(points[point], others[row], kernel, bandwidth), 0.0)
    return result
