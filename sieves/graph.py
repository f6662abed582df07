"""Who is linked to whom, as sparse rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sieves.arrays import Ints, compiled


@dataclass(frozen=True, eq=False)
class Links:
    """A graph, or any relation between two sets, in compressed sparse rows.

    Row r is linked to the distinct, ascending `targets[starts[r]:starts[r + 1]]`.
    """

    starts: Ints
    targets: Ints
    width: int

    @staticmethod
    def of(rows: Ints, targets: Ints, height: int, width: int) -> "Links":
        """Build the links from pairs, of which repeats count once."""
        # Two counting sorts order the pairs by row and then by target, in linear time.
        by_target = _grouped(np.ascontiguousarray(targets), np.ascontiguousarray(rows), width)
        return Links(*_without_repeats(*_transposed(*by_target, height)), width)

    @staticmethod
    def of_matrix(matrix: Any) -> "Links":
        """Build the links from a SciPy sparse matrix's entries other than 0."""
        rows = matrix.tocsr()
        if not (rows.has_canonical_format and rows.data.all()):
            rows = rows.copy()
            rows.sum_duplicates()
            rows.eliminate_zeros()
        return Links(
            rows.indptr.astype(np.int64), np.asarray(rows.indices, np.int64), rows.shape[1]
        )

    @staticmethod
    def graph(tails: Ints, heads: Ints, nodes: int, directed: bool) -> "Links":
        """Build a graph from its edges. Self-loops do not count."""
        tails, heads = tails[tails != heads], heads[tails != heads]
        if not directed:
            tails, heads = np.append(tails, heads), np.append(heads, tails)
        return Links.of(tails, heads, nodes, nodes)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, row: int) -> Ints:
        return self.targets[self.starts[row] : self.starts[row + 1]]

    @property
    def degrees(self) -> Ints:
        return np.diff(self.starts)

    @property
    def rows(self) -> Ints:
        """The row of each link."""
        return np.repeat(np.arange(len(self)), self.degrees)

    def reversed(self) -> "Links":
        return Links(*_transposed(self.starts, self.targets, self.width), len(self))


@compiled
def _room_for(keys: Ints, count: int) -> Ints:
    starts = np.zeros(count + 1, np.int64)
    for key in keys:
        starts[key + 1] += 1
    return starts.cumsum()


@compiled
def _grouped(keys: Ints, values: Ints, count: int) -> tuple[Ints, Ints]:
    starts, result = _room_for(keys, count), np.empty_like(values)
    free = starts.copy()
    for at, key in enumerate(keys):
        result[free[key]] = values[at]
        free[key] += 1
    return starts, result


@compiled
def _transposed(row_starts: Ints, targets: Ints, width: int) -> tuple[Ints, Ints]:
    starts, result = _room_for(targets, width), np.empty_like(targets)
    free = starts.copy()
    for row in range(len(row_starts) - 1):
        for target in targets[row_starts[row] : row_starts[row + 1]]:
            result[free[target]] = row
            free[target] += 1
    return starts, result


@compiled
def _without_repeats(starts: Ints, targets: Ints) -> tuple[Ints, Ints]:
    new_starts, filled = np.zeros_like(starts), 0
    for row in range(len(starts) - 1):
        for at in range(starts[row], starts[row + 1]):
            if filled == new_starts[row] or targets[at] != targets[filled - 1]:
                targets[filled], filled = targets[at], filled + 1
        new_starts[row + 1] = filled
    return new_starts, targets[:filled]
