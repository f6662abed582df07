"""Choosing columns by the variance that they explain (Das and Kempe 2011).

Each item is one column of a table, with a number for each sample. The value of some columns is the
R² of a least-squares fit on them, with an intercept, averaged over the target columns. So it is
from 0 to 1, and no column's unit matters. It is monotone, but only weakly submodular: a column can
add more to others than it is worth alone.

A set keeps an orthonormal basis of its columns. A new column adds the one direction that is left
of it outside that basis, and gains the targets' variance along that direction.

>>> from sieves.hashing import hash_strings
>>> columns = Batch(hash_strings("ab"), vectors=np.array([[1.0, 2, 3], [0, 1, 0]]))
>>> ExplainedVariance(np.array([[10.0, 20, 30]])).singletons(columns).round(3)
array([1., 0.])
"""

import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.batch import Batch
from sieves.objectives.base import Feature, Objective, SetState

_DIGITS = 12
_ROUNDING = 1e-14
"""A share of a variance that is this small is taken for an error of rounding."""


@dataclass(frozen=True, eq=False)
class ExplainedVariance(Objective):
    """The mean R² of the targets. Each row of `reference` is one, unless it is constant."""

    reference: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset({"vectors"})

    @property
    def is_submodular(self) -> bool:
        return False

    def empty_set(self) -> SetState:
        return _Span(self._targets)

    @cached_property
    def _targets(self) -> Floats:
        """A matrix T for which a direction u explains ‖Tu‖². It has no more rows than columns."""
        if not self.reference.size:
            return self.reference
        targets = standardised(self.reference)
        targets /= np.sqrt(np.count_nonzero(targets.any(axis=1)) or 1)
        return _triangle(targets) if len(targets) > targets.shape[1] else targets


class _Span(SetState):
    """An orthonormal basis of a set's columns, once their means are taken off."""

    def __init__(self, targets: Floats) -> None:
        self._targets = targets
        self._basis: Floats = np.empty((0, targets.shape[1]))

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        return self._explained_by(self._new_directions(batch, rows))

    def add(self, batch: Batch, row: int) -> float:
        direction = self._new_directions(batch, np.array([row]))
        if direction.any():
            self._basis = np.concatenate([self._basis, direction])
        return float(self._explained_by(direction)[0])

    def copy(self) -> Self:
        return copy.copy(self)  # no array is changed in place

    def _new_directions(self, batch: Batch, rows: Ints) -> Floats:
        """What each column has outside the basis, at length 1, or zeros if that is nothing."""
        if not self._targets.size:
            raise ValueError("the objective variance needs reference columns to explain")
        left = standardised(batch.vectors_of_length(self._targets.shape[1])[rows])
        for _ in range(2):  # once is not exact for a column that lies nearly in the span
            left -= (left @ self._basis.T) @ self._basis
        return _of_length_one(left, _ROUNDING)

    def _explained_by(self, directions: Floats) -> Floats:
        shares = np.square(directions @ self._targets.T).sum(axis=1)
        # The last bits depend on how many rows are asked for, and must not break ties.
        rounded: Floats = shares.round(_DIGITS)
        return rounded


def standardised(columns: Floats) -> Floats:
    """Each row with mean 0 and length 1. One that is constant, but for rounding, becomes zeros."""
    sizes = np.abs(columns).max(axis=1, keepdims=True)
    # Taking a number of its own off first is exact, however far from 0 the column lies.
    moved = (columns - columns[:, :1]) / np.where(sizes > 0, sizes, 1.0)
    moved -= moved.mean(axis=1, keepdims=True)
    return _of_length_one(moved, columns.shape[1] * 1e-30)


def condensed(columns: Floats) -> Floats:
    """Columns with the same correlations, and at most one more sample than there are columns.

    So they have the same values under this objective, at a cost that ignores the table's height.
    """
    if columns.shape[1] <= len(columns) + 1:
        return columns
    short = np.pad(_triangle(standardised(columns).T).T, ((0, 0), (0, 1)))
    # All are at right angles to the last axis. Mirroring that onto (1, …, 1) makes their means 0.
    normal = np.full(short.shape[1], short.shape[1] ** -0.5)
    normal[-1] -= 1
    mirrored: Floats = short - np.outer(short @ normal, 2 * normal / (normal @ normal))
    return mirrored


def _triangle(matrix: Floats) -> Floats:
    """The R of a tall matrix's QR decomposition, whose columns have the same inner products."""
    return np.asarray(np.linalg.qr(matrix, "r"))


def _of_length_one(rows: Floats, least_square: float) -> Floats:
    squares = np.einsum("ij,ij->i", rows, rows)[:, None]
    scaled: Floats = rows / np.sqrt(np.where(squares > least_square, squares, np.inf))
    return scaled
