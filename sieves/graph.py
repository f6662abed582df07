"""Who is linked to whom, as sparse rows."""

from dataclasses import dataclass

import numpy as np

from sieves.arrays import Ints, running_starts


@dataclass(frozen=True, eq=False)
class Links:
    """Row r is linked to the distinct, ascending `targets[starts[r]:starts[r + 1]]`."""

    starts: Ints
    targets: Ints
    width: int

    @staticmethod
    def of(rows: Ints, targets: Ints, height: int, width: int) -> "Links":
        """From pairs, of which repeats count once."""
        rows, targets = np.divmod(np.unique(rows * width + targets), max(width, 1))
        return Links(running_starts(np.bincount(rows, minlength=height)), targets, width)

    @staticmethod
    def graph(tails: Ints, heads: Ints, nodes: int, directed: bool) -> "Links":
        """Self-loops do not count."""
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
        return Links.of(self.targets, self.rows, self.width, len(self))
