"""From the caller's matrix of similarities to the rows that the precomputed objectives read."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from coordinator.protocol.wire import MAX_NUMBER
from coordinator.state.settings import Settings
from sieves.arrays import running_starts
from sieves.keyword_rows import KeywordRows
from sieves.objectives.precomputed import PRECOMPUTED
from streams.common.notes import warn_once


@dataclass
class SimilarityReader:
    """Reads one matrix, dense or sparse, batch by batch. Graph cut needs it to be `square`."""

    square: bool
    _width: int | None = None

    @staticmethod
    def needed_by(settings: Settings) -> "SimilarityReader | None":
        options = settings.objective_options
        is_needed = options.get("kernel") == PRECOMPUTED
        return SimilarityReader(square="redundancy" in options) if is_needed else None

    def rows(self, data: Any, first_row: int) -> KeywordRows:
        """The positive entries of some rows. Raises ValueError, naming the place at fault."""
        matrix = canonical(data) if hasattr(data, "tocsr") else _dense(data)
        count, width = matrix.shape
        if count and first_row and self._width not in (None, width):
            raise ValueError(f"this has {width:,} columns, and what was fed had {self._width:,}")
        if count and self.square and first_row + count > width:
            raise ValueError(_not_square(first_row + count, width))
        self._width = width if count else self._width
        rows = _positive_entries(matrix)
        return _diagonal_first(rows, first_row) if self.square else rows

    def check_whole(self, rows: int) -> None:
        """Raise ValueError if these are all the rows, and too few to make a square."""
        if self.square and self._width not in (None, rows):
            raise ValueError(_not_square(rows, self._width))


def _not_square(rows: int, columns: int | None) -> str:
    return f"graph-cut needs a square matrix, and this has {rows:,} rows and {columns:,} columns"


def _positive_entries(matrix: Any) -> KeywordRows:
    rows = _of_sparse(matrix) if hasattr(matrix, "tocsr") else _of_dense(matrix)
    assert rows.scores is not None
    if len(bad := np.flatnonzero(~((rows.scores >= -MAX_NUMBER) & (rows.scores <= MAX_NUMBER)))):
        row = rows.starts.searchsorted(bad[0], side="right") - 1
        raise ValueError(
            f"row {row} holds {rows.scores[bad[0]]} in column {rows.words[bad[0]]}; "
            f"similarities must be finite, and at most {MAX_NUMBER:g}"
        )
    if (rows.scores < 0).any():
        warn_once("the matrix has negative similarities, which count as 0")
    if len(useless := np.flatnonzero(rows.scores <= 0)):
        starts = rows.starts - useless.searchsorted(rows.starts)
        rows = KeywordRows(starts, np.delete(rows.words, useless), np.delete(rows.scores, useless))
    return rows


def canonical(data: Any) -> Any:
    """A sparse matrix as compressed rows, with no column twice in a row."""
    matrix = data.tocsr()
    if matrix.ndim != 2:
        raise ValueError("a sparse array needs one row for each item")
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def _dense(data: Any) -> Any:
    matrix = np.asarray(data if hasattr(data, "__array__") else list(data))
    if matrix.shape == (0,):
        return matrix.reshape(0, 0)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise ValueError("kernel precomputed needs a matrix of numbers, with a row for each item")
    return matrix


def _of_sparse(matrix: Any) -> KeywordRows:
    starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint64)
    return KeywordRows(starts, columns, matrix.data.astype(np.float64))


def _of_dense(matrix: Any) -> KeywordRows:
    is_entry = matrix != 0
    columns = np.broadcast_to(np.arange(matrix.shape[1], dtype=np.uint64), matrix.shape)
    similarities = matrix[is_entry].astype(np.float64, copy=False)
    return KeywordRows(running_starts(is_entry.sum(axis=1)), columns[is_entry], similarities)


def _diagonal_first(rows: KeywordRows, first_row: int) -> KeywordRows:
    """The same rows, each starting with its entry in its own column, which may be 0."""
    assert rows.scores is not None
    own_columns = np.arange(first_row, first_row + len(rows.lengths), dtype=np.uint64)
    found = np.flatnonzero(rows.words == own_columns.repeat(rows.lengths))
    diagonal = np.zeros(len(own_columns))
    diagonal[rows.starts.searchsorted(found, side="right") - 1] = rows.scores[found]
    starts = rows.starts - found.searchsorted(rows.starts)
    return KeywordRows(
        starts + np.arange(len(starts)),
        np.insert(np.delete(rows.words, found), starts[:-1], own_columns),
        np.insert(np.delete(rows.scores, found), starts[:-1], diagonal),
    )
