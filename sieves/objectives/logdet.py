"""The objective for vectors."""

from dataclasses import dataclass

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.batch import Batch
from sieves.objectives import logdet_kernels as kernels
from sieves.objectives.base import Feature, Objective, SetState

KERNELS = {"exponential": kernels.EXPONENTIAL, "rbf": kernels.RBF, "cosine": kernels.COSINE}


@dataclass(frozen=True)
class LogDet(Objective):
    """log det(I + αM), where M holds the similarities (Kazemi and others 2019, section 5.1).

    With d = distance / bandwidth, the similarity is exp(−d) for the exponential kernel and
    exp(−d²/2) for rbf. The cosine kernel has no bandwidth, and a zero vector is worth nothing.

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
            raise ValueError(f"alpha must be from 1e-6 to 1e6, not {self.alpha}")
        if not 1e-150 <= self.bandwidth <= 1e150:
            raise ValueError(f"bandwidth must be a positive number, not {self.bandwidth}")
        if self.kernel not in KERNELS:
            raise ValueError(f"kernel must be one of {', '.join(KERNELS)}, not {self.kernel!r}")

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset({"vectors"})

    def empty_set(self) -> SetState:
        return _Cholesky(KERNELS[self.kernel], float(self.bandwidth), float(self.alpha))

    def similarities(self, vectors: Floats) -> Floats:
        """The similarity of each pair of rows, once."""
        return kernels.pairwise(vectors, KERNELS[self.kernel], float(self.bandwidth))


def median_distance(vectors: Floats) -> float | None:
    """A bandwidth that fits the data's scale, or None if no two rows differ."""
    distances = kernels.pairwise(vectors, kernels.DISTANCE, 1.0)
    distances = distances[distances > 0]
    return float(np.median(distances)) if len(distances) else None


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
        if batch.vectors is None:
            raise ValueError("the logdet objective needs items with vectors")
        found, expected = batch.vectors.shape[1], self._members.shape[1]
        if self._size and found != expected:  # compiled loops do not check their bounds
            raise ValueError(f"vectors of {found} numbers cannot join vectors of {expected}")
        return batch.vectors
