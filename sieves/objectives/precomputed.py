"""Facility location, saturated coverage and graph cut on similarities that the caller worked out.

An item is a row of the matrix, and a column is a point to stand for. A row travels as keywords:
its words are the numbers of its columns, and its scores the similarities there, none of them
negative. So a gain takes time in the row's entries, and a set keeps one number for each column.
The formulas and the guarantees are those of `facility.py`, `saturated.py` and `graph_cut.py`.

>>> from sieves.hashing import hash_strings
>>> matrix = KeywordRows(np.array([0, 2, 4]), np.uint64([0, 1, 1, 2]), np.array([1, 0.5, 1, 0.25]))
>>> items, chosen = Batch(hash_strings("ab"), keywords=matrix), MatrixFacility().empty_set()
>>> chosen.add(items, 0), chosen.add(items, 1)
(1.5, 0.75)
"""

from dataclasses import dataclass, field

import numpy as np

from sieves.arrays import Floats, Ints, compiled
from sieves.batch import Batch
from sieves.keyword_rows import KeywordRows
from sieves.objectives.base import Feature, Objective, SetState
from sieves.objectives.graph_cut import check_redundancy
from sieves.objectives.saturated import check_saturation

PRECOMPUTED = "precomputed"

_Matrix = tuple[Ints, Ints, Floats]
"""The rows' starts, their columns, and the similarities."""


class _OnMatrix(Objective):
    @property
    def features(self) -> frozenset[Feature]:
        return frozenset({"keywords"})


@dataclass(frozen=True, eq=False)
class MatrixFacility(_OnMatrix):
    """The sum over the columns of the highest entry among the chosen rows."""

    def empty_set(self) -> SetState:
        return _Highest()


@dataclass(frozen=True, eq=False)
class MatrixSaturated(_OnMatrix):
    """The sum over the columns of the chosen rows' total, up to `saturation` of all the rows'."""

    column_totals: Floats = field(default_factory=lambda: np.empty(0))
    saturation: float = 0.1

    def __post_init__(self) -> None:
        check_saturation(self.saturation)

    def empty_set(self) -> SetState:
        return _Room(self.saturation * self.column_totals)


@dataclass(frozen=True, eq=False)
class MatrixGraphCut(_OnMatrix):
    """The total of the chosen rows, less `redundancy` times that in their own columns.

    The matrix is square, and each row starts with its entry on the diagonal, even if that is 0.
    That is how a row tells which column is its own. Nothing need be symmetric.
    """

    redundancy: float = 0.5
    monotone_up_to: float = 0.0

    def __post_init__(self) -> None:
        check_redundancy(self.redundancy)

    @property
    def is_monotone(self) -> bool:
        return self.redundancy <= self.monotone_up_to

    def empty_set(self) -> SetState:
        return _Cut(self.redundancy)


def column_totals(matrix: KeywordRows) -> Floats:
    _, columns, similarities = _unpacked(matrix)
    return np.bincount(columns, similarities).astype(np.float64)


def highest_monotone_redundancy(matrix: KeywordRows) -> float:
    """The λ up to which no row of a whole matrix loses, even if it is the last to be chosen."""
    starts, columns, similarities = _unpacked(matrix)
    diagonal = starts[:-1]
    row_totals = np.add.reduceat(similarities, diagonal)
    overlaps = row_totals + column_totals(matrix)[columns[diagonal]] - similarities[diagonal]
    limits = row_totals[overlaps > 0] / overlaps[overlaps > 0]
    return float(limits.min(initial=1.0)) * (1 + 1e-12)  # a symmetric matrix must reach 1/2


class _Highest(SetState):
    """Each column's highest entry among a set's rows."""

    def __init__(self) -> None:
        self._highest = np.empty(0)

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        return _above(_unpacked(batch.required_keywords()), rows, self._highest)

    def add(self, batch: Batch, row: int) -> float:
        gain, columns, similarities = _entering(self, batch, row)
        self._highest = _widened(self._highest, columns)
        self._highest[columns] = np.maximum(self._highest[columns], similarities)
        return gain


class _Room(SetState):
    """How far below its cap a set leaves each column."""

    def __init__(self, room: Floats) -> None:
        self._room = room

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        return _within(_unpacked(batch.required_keywords()), rows, self._room)

    def add(self, batch: Batch, row: int) -> float:
        gain, columns, similarities = _entering(self, batch, row)
        self._room = _widened(self._room, columns)
        self._room[columns] = np.maximum(self._room[columns] - similarities, 0.0)
        return gain


class _Cut(SetState):
    """Each column's total over a set's rows, and 1 for the columns that are those rows' own."""

    def __init__(self, redundancy: float) -> None:
        self._redundancy, self._totals, self._members = float(redundancy), np.empty(0), np.empty(0)

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        matrix = _unpacked(batch.required_keywords())
        return _cut(matrix, rows, self._totals, self._members, self._redundancy)

    def add(self, batch: Batch, row: int) -> float:
        gain, columns, similarities = _entering(self, batch, row)
        self._totals = _widened(self._totals, columns)
        self._members = _widened(self._members, columns[:1])
        self._totals[columns] += similarities
        self._members[columns[0]] = 1.0
        return gain


def _unpacked(matrix: KeywordRows) -> _Matrix:
    if matrix.scores is None:
        raise ValueError("the objective needs a matrix of similarities")
    return matrix.starts, matrix.words.view(np.int64), matrix.scores


def _entering(state: SetState, batch: Batch, row: int) -> tuple[float, Ints, Floats]:
    """A row's gain, its columns and its similarities."""
    starts, columns, similarities = _unpacked(batch.required_keywords())
    gain, entries = state.gains(batch, np.array([row], np.int64)), slice(*starts[row : row + 2])
    return float(gain[0]), columns[entries], similarities[entries]


def _widened(by_column: Floats, columns: Ints) -> Floats:
    """An array with zeros added, so that it has a place for each of some columns."""
    missing = int(columns.max(initial=-1)) + 1 - len(by_column)
    return np.pad(by_column, (0, missing)) if missing > 0 else by_column


@compiled
def _at(by_column: Floats, column: int) -> float:
    return float(by_column[column]) if column < len(by_column) else 0.0


@compiled
def _above(matrix: _Matrix, rows: Ints, highest: Floats) -> Floats:
    (starts, columns, similarities), result = matrix, np.zeros(len(rows))
    for place, row in enumerate(rows):
        for at in range(starts[row], starts[row + 1]):
            result[place] += max(similarities[at] - _at(highest, columns[at]), 0.0)
    return result


@compiled
def _within(matrix: _Matrix, rows: Ints, room: Floats) -> Floats:
    (starts, columns, similarities), result = matrix, np.zeros(len(rows))
    for place, row in enumerate(rows):
        for at in range(starts[row], starts[row + 1]):
            result[place] += min(similarities[at], _at(room, columns[at]))
    return result


@compiled
def _cut(matrix: _Matrix, rows: Ints, totals: Floats, members: Floats, redundancy: float) -> Floats:
    (starts, columns, similarities), result = matrix, np.zeros(len(rows))
    for place, row in enumerate(rows):
        diagonal = starts[row]
        total, overlap = 0.0, similarities[diagonal] + _at(totals, columns[diagonal])
        for at in range(starts[row], starts[row + 1]):
            total += similarities[at]
            overlap += similarities[at] * _at(members, columns[at])
        result[place] = total - redundancy * overlap
    return result
