"""The items that a worker holds because a set, a sample or a reserve might take them."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sieves.arrays import Floats, Ints, Mask
from sieves.batch import NO_ITEMS, Batch


@dataclass(frozen=True, slots=True, eq=False)
class Candidates:
    """Some buffered items, each with its own value, its pane and the name of its partition.

    Those that are not `for_sets` are held for a sample or a reserve, or to replace a held copy.
    """

    items: Batch
    own_values: Floats
    panes: Ints
    partitions: NDArray[np.object_]
    for_sets: Mask

    def __len__(self) -> int:
        return len(self.items)

    def only(self, mask: Mask) -> "Candidates":
        if mask.all():
            return self
        rows = np.flatnonzero(mask)
        return Candidates(
            self.items.take(rows),
            self.own_values[rows],
            self.panes[rows],
            self.partitions[rows],
            self.for_sets[rows],
        )

    def is_from(self, partitions: Collection[str]) -> Mask:
        return np.fromiter((name in partitions for name in self.partitions), np.bool_, len(self))

    def per_partition(self) -> Counter[str]:
        """How many are held for the sets."""
        return Counter(self.partitions[self.for_sets].tolist())

    @staticmethod
    def join(parts: Sequence["Candidates"]) -> "Candidates":
        parts = [NO_CANDIDATES, *parts]
        return Candidates(
            Batch.join([part.items for part in parts]),
            np.concatenate([part.own_values for part in parts]),
            np.concatenate([part.panes for part in parts]),
            np.concatenate([part.partitions for part in parts]),
            np.concatenate([part.for_sets for part in parts]),
        )


NO_CANDIDATES = Candidates(
    NO_ITEMS, np.empty(0), np.empty(0, np.int64), np.empty(0, np.object_), np.empty(0, np.bool_)
)
