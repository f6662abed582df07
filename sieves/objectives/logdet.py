"""The objective for vectors."""

from dataclasses import dataclass

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.batch import Batch
from sieves.objectives import logdet_kernels as kernels
from sieves.objectives.base import Feature, Objective, SetState
from sieves.objectives.similarity import KERNELS, check_kernel
from sieves.setting_error import SettingError


@dataclass(frozen=True)
class LogDet(Objective):
    """log det(I + αM), where M holds the similarities (Kazemi and others 2019, section 5.1).

    >>> from sieves.hashing import hash_strings
    >>> frame = Batch(hash_strings(["1"]), vectors=np.array([[0.2, 0.7]]))
    >>> np.exp(LogDet(alpha=10).singletons(frame))
    array([11.])
    """

    alpha: float = 10.0
    bandwidth: float = 1.0
    kernel: str = "exponential"

    def __post_init__(self) -> None:
        # Beyond these, the Cholesky factor loses the digits that gains are made of.
        if not 1e-6 <= self.alpha <= 1e6:
            raise SettingError("alpha", f"must be from 1e-6 to 1e6, not {self.alpha}")
        check_kernel(self.kernel, self.bandwidth)

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset({"vectors"})

    def empty_set(self) -> SetState:
        return _Cholesky(KERNELS[self.kernel], float(self.bandwidth), float(self.alpha))


class _Cholesky(SetState):
    """The members of S, and the lower triangular L with L·Lᵀ = I + αM."""

    def __init__(self, kernel: int, bandwidth: float, alpha: float) -> None:
        self._parameters = kernel, bandwidth, alpha
        self._members = np.empty((0, 0))
        self._factor = np.empty((0, 0))
        self._size = 0

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        members, vectors = self._members[: self._size], self._vectors(batch)
        return kernels.gains(members, self._factor, *self._parameters, vectors, rows, float(floor))

    def add(self, batch: Batch, row: int) -> float:
        vector = self._vectors(batch)[row]
        if self._size == len(self._members):
            self._grow(len(vector))
        gain = kernels.add(self._members, self._factor, self._size, *self._parameters, vector)
        self._size += 1
        return gain

    def _grow(self, dimensions: int) -> None:
        size, capacity = self._size, max(8, 2 * self._size)
        members, factor = np.zeros((capacity, dimensions)), np.zeros((capacity, capacity))
        if size:
            members[:size], factor[:size, :size] = self._members, self._factor
        self._members, self._factor = members, factor

    def _vectors(self, batch: Batch) -> Floats:
        return batch.vectors_of_length(self._members.shape[1] if self._size else None)
