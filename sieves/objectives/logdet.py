"""The objective for vectors."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sieves.arrays import Floats, Hashes, Ints
from sieves.batch import Batch
from sieves.objectives import logdet_kernels as kernels
from sieves.objectives.base import Feature, SetState, Shortlisting, Sweeping
from sieves.objectives.logdet_kernels import Parameters
from sieves.objectives.logdet_shortlist import Bar, shortlists
from sieves.objectives.similarity import COSINE, KERNELS, check_kernel
from sieves.setting_error import SettingError

_FEWEST_TO_SHORTLIST = 128
"""For fewer rows, preparing the members takes longer than it saves."""

_FIRST_ROOM = 64
"""The most members that a sweep makes room for before it has found any."""


@dataclass(frozen=True)
class LogDet(Shortlisting):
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
        return _Cholesky(self._parameters)

    def shortlists(
        self, sets: Sequence[SetState], floors: Sequence[float], batch: Batch, rows: Ints
    ) -> list[Ints]:
        states = [state for state in sets if isinstance(state, _Cholesky)]
        if len(rows) < _FEWEST_TO_SHORTLIST or len(states) < len(sets):  # a subclass has its own
            return [rows] * len(sets)
        bars = [state.bar(floor) for state, floor in zip(states, floors, strict=True)]
        if not (lengths := [bar.members.shape[1] for bar in bars if len(bar.members)]):
            return [rows] * len(sets)
        return shortlists(bars, self._parameters, batch.vectors_of_length(lengths[0]), rows)

    @property
    def _parameters(self) -> Parameters:
        return KERNELS[self.kernel], float(self.bandwidth), float(self.alpha)


class _Cholesky(Sweeping):
    """The members of S, and the lower triangular L with L·Lᵀ = I + αM. Both have spare rows."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._members = np.empty((0, 0))
        self._factor = np.empty((0, 0))
        self._size = 0

    def bar(self, floor: float) -> Bar:
        return Bar(self._members[: self._size], self._factor, float(floor))

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        vectors, (kernel, _, alpha) = self._vectors(batch), self._parameters
        if not self._size and kernel != COSINE:
            return np.full(len(rows), math.log(1 + alpha))
        return kernels.gains(*self.bar(floor), self._parameters, vectors, rows)

    def add(self, batch: Batch, row: int) -> float:
        vector = self._vectors(batch)[row]
        self._make_room(len(vector))
        gain = kernels.add(self._members, self._factor, self._size, self._parameters, vector, 0.0)
        self._size += 1
        return gain

    def sweep(
        self, batch: Batch, rows: Ints, threshold: float, most: int, held: Hashes
    ) -> tuple[Ints, Floats]:
        vectors = self._vectors(batch)
        room = min(most, self._make_room(vectors.shape[1], min(most, _FIRST_ROOM)))
        state = self._members, self._factor, self._size, self._parameters
        taken, gains = kernels.sweep(*state, vectors, batch.keys, rows, threshold, room, held)
        self._size += len(taken)
        if len(taken) == room < most:
            rest, held = rows[rows > taken[-1]], np.append(held, batch.keys[taken])
            more, their_gains = self.sweep(batch, rest, threshold, most - room, held)
            return np.append(taken, more), np.append(gains, their_gains)
        return taken, gains

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._members, twin._factor = self._members.copy(), self._factor.copy()
        return twin

    def _make_room(self, dimensions: int, least: int = 8) -> int:
        """Return how many spare rows there are, which is at least one."""
        if (size := self._size) in (0, len(self._members)):
            capacity = max(least, 2 * size)
            members, factor = np.zeros((capacity, dimensions)), np.zeros((capacity, capacity))
            if size:
                members[:size], factor[:size, :size] = self._members, self._factor
            self._members, self._factor = members, factor
        return len(self._members) - size

    def _vectors(self, batch: Batch) -> Floats:
        return batch.vectors_of_length(self._members.shape[1] if self._size else None)
