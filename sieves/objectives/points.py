"""Some fixed vectors under a kernel, which items are compared with."""

from typing import NamedTuple

import numpy as np

from sieves.arrays import Floats, Ints, compiled
from sieves.batch import Batch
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


@compiled
def _totals(points: Floats, kernel: int, bandwidth: float, others: Floats, rows: Ints) -> Floats:
    result = np.zeros(len(rows))
    for place, row in enumerate(rows):
        for point in range(len(points)):
            result[place] += max(similarity(points[point], others[row], kernel, bandwidth), 0.0)
    return result
