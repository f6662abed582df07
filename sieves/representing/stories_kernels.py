"""Compiled loops of the stories objective, on sparse rows of weighted stems."""

import math
from typing import NamedTuple

import numpy as np

from sieves.arrays import Floats, Ints, compiled, vectorised
from sieves.representing.pool import Matrix


class Rows(NamedTuple):
    """A sparse matrix. Row r has `columns[starts[r]:starts[r + 1]]`, each with its weight."""

    starts: Ints
    columns: Ints
    weights: Floats


@compiled
def products(rows: Rows, width: int, out: Matrix) -> None:
    """The dot product of each two rows. There are `width` columns."""
    transposed = _transposed(rows, width)
    for row in range(len(out)):
        line = out[row]
        line[:] = 0
        for at in range(rows.starts[row], rows.starts[row + 1]):
            column, weight = rows.columns[at], rows.weights[at]
            for other in range(transposed.starts[column], transposed.starts[column + 1]):
                line[np.uint64(transposed.columns[other])] += weight * transposed.weights[other]


@compiled
def with_neighbours(
    rows: Rows,
    width: int,
    likeness: Matrix,
    eligible: Ints,
    neighbours: int,
    pull: float,
    longest: int,
) -> Rows:
    """Each row plus `pull` times the mean of its nearest `eligible` rows, each by its likeness.

    A row keeps its `longest` heaviest columns, and its norm.
    """
    count = len(likeness)
    starts = np.zeros(count + 1, np.int64)
    columns, weights = np.empty(count * longest, np.int64), np.empty(count * longest)
    sums, touched = np.zeros(width), np.empty(width, np.int64)
    for row in range(count):
        used = _add(rows, row, 1.0, sums, touched, 0)
        norm = _norm(sums, touched[:used])
        for other in _highest(likeness[row], eligible, neighbours):
            used = _add(rows, other, pull * likeness[row, other] / neighbours, sums, touched, used)
        kept = _highest(sums, touched[:used], longest)
        kept_norm, starts[row + 1] = _norm(sums, kept), starts[row] + len(kept)
        for at, column in enumerate(kept, starts[row]):  # slices would take seconds to compile
            columns[at], weights[at] = column, sums[column] * norm / kept_norm
        for column in touched[:used]:
            sums[column] = 0
    return Rows(starts, columns[: starts[-1]], weights[: starts[-1]])


@vectorised
def rescale(matrix: Matrix, low: float, high: float, tops: Floats) -> None:
    """Map each row from between `low` and `high` to between 0 and its top, and clip the rest."""
    zero, offset = np.float32(0), np.float32(low)
    for row in range(len(matrix)):
        line, top, slope = matrix[row], np.float32(tops[row]), np.float32(tops[row] / (high - low))
        for at in range(len(line)):
            line[at] = min(max((line[at] - offset) * slope, zero), top)


@vectorised
def column_maxima(matrix: Matrix, tops: Floats, discount: float) -> Matrix:
    """Each column's highest entry, where one below its row's top is multiplied by `discount`."""
    factor, highest = np.float32(discount), np.zeros(len(matrix), np.float32)
    for row in range(len(matrix)):
        line, top = matrix[row], np.float32(tops[row])
        for at in range(len(line)):
            highest[at] = max(highest[at], top if line[at] >= top else factor * line[at])
    return highest


@compiled
def _transposed(rows: Rows, width: int) -> Rows:
    starts = np.zeros(width + 1, np.int64)
    for column in rows.columns:
        starts[column + 1] += 1
    for column in range(width):
        starts[column + 1] += starts[column]
    filled, owners = starts.copy(), np.empty(len(rows.columns), np.int64)
    weights = np.empty(len(owners))
    for row in range(len(rows.starts) - 1):
        for at in range(rows.starts[row], rows.starts[row + 1]):
            place = filled[rows.columns[at]]
            owners[place], weights[place] = row, rows.weights[at]
            filled[rows.columns[at]] += 1
    return Rows(starts, owners, weights)


@compiled
def _add(rows: Rows, row: int, factor: float, sums: Floats, touched: Ints, used: int) -> int:
    """Add a row to the sums, and list the columns that are new. Return how many are listed."""
    for at in range(rows.starts[row], rows.starts[row + 1]):
        column, amount = rows.columns[at], factor * rows.weights[at]
        if sums[column] == 0 and amount > 0:
            touched[used] = column
            used += 1
        sums[column] += amount
    return used


@compiled
def _norm(values: Floats, places: Ints) -> float:
    squares = 0.0
    for place in places:
        squares += values[place] ** 2
    return math.sqrt(squares)


@compiled
def _highest(values: Floats | Matrix, places: Ints, most: int) -> Ints:
    """The places with the highest values above 0. The earliest wins a tie."""
    best, highest, count = np.empty(most, np.int64), np.zeros(most), 0
    for place in places:
        value = values[place]
        if value > highest[most - 1]:
            count = min(count + 1, most)
            at = count - 1
            while at and highest[at - 1] < value:
                best[at], highest[at] = best[at - 1], highest[at - 1]
                at -= 1
            best[at], highest[at] = place, value
    return best[:count]
