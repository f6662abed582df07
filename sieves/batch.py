"""Items as columns, which is how they travel everywhere."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from sieves.arrays import Floats, Hashes, Ints, every_row
from sieves.keyword_rows import KeywordRows

Payload = dict[str, Any]
"""What a summary shows of an item: its id, text and so on. No algorithm looks inside."""

_Column = TypeVar("_Column")


@dataclass(frozen=True, slots=True, eq=False)
class Batch:
    """Some items, as columns. A column that the objective does not read is None.

    `keys` are the hashes of the items' ids, and `groups` of what a quota counts by. `payloads` may
    be a lazy sequence: it is read only for the rows that are taken.
    """

    keys: Hashes
    weights: Floats | None = None
    keywords: KeywordRows | None = None
    vectors: Floats | None = None
    payloads: Sequence[Payload] | None = None
    costs: Floats | None = None
    groups: Hashes | None = None

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def rows(self) -> Ints:
        return every_row(len(self))

    @property
    def feature_bytes(self) -> int:
        columns = (self.keys, self.weights, self.keywords, self.vectors, self.costs, self.groups)
        return sum(column.nbytes for column in columns if column is not None)

    def take(self, rows: Ints | Sequence[int]) -> "Batch":
        """A copy of some rows, which does not keep this batch alive."""
        rows = np.asarray(rows, dtype=np.int64)
        return Batch(
            self.keys[rows],
            None if self.weights is None else self.weights[rows],
            None if self.keywords is None else self.keywords.take(rows),
            None if self.vectors is None else self.vectors[rows],
            None if self.payloads is None else [self.payloads[row] for row in rows.tolist()],
            None if self.costs is None else self.costs[rows],
            None if self.groups is None else self.groups[rows],
        )

    def only(self, rows: Ints) -> "Batch":
        """Some rows in ascending order. It builds no payload, and so keeps this batch alive."""
        if len(rows) == len(self):
            return self
        payloads = None if self.payloads is None else _Picked(self.payloads, rows)
        return replace(self.without_payloads().take(rows), payloads=payloads)

    def required_keywords(self) -> KeywordRows:
        if self.keywords is None:
            raise ValueError("the objective needs items with keywords")
        return self.keywords

    def required_costs(self) -> Floats:
        if self.costs is None:
            raise ValueError("the algorithm needs items with costs")
        return self.costs

    def required_groups(self) -> Hashes:
        if self.groups is None:
            raise ValueError("a quota needs items with groups")
        return self.groups

    def vectors_of_length(self, length: int | None) -> Floats:
        """The vectors, with their length checked, because compiled loops do not check bounds."""
        if self.vectors is None:
            raise ValueError("the objective needs items with vectors")
        if length not in (None, found := self.vectors.shape[1]):
            raise ValueError(f"vectors of {found} numbers cannot join vectors of {length}")
        return self.vectors

    def without_payloads(self) -> "Batch":
        return replace(self, payloads=None)

    @staticmethod
    def join(batches: Sequence["Batch"]) -> "Batch":
        """The rows of all the batches, with the columns that all of them have."""
        batches = [batch for batch in batches if len(batch)]
        if len(batches) < 2:
            return batches[0] if batches else NO_ITEMS
        keywords = _if_complete([batch.keywords for batch in batches])
        payloads = _if_complete([batch.payloads for batch in batches])

        def joined(name: str) -> Any:
            parts = _if_complete([getattr(batch, name) for batch in batches])
            return np.concatenate(parts) if parts else None

        return Batch(
            **{name: joined(name) for name in ("keys", "weights", "vectors", "costs", "groups")},
            keywords=KeywordRows.join(keywords) if keywords else None,
            payloads=[payload for part in payloads for payload in part] if payloads else None,
        )


class _Picked(Sequence[Payload]):
    """A lazy view of some rows' payloads."""

    def __init__(self, payloads: Sequence[Payload], rows: Ints) -> None:
        self._payloads, self._rows = payloads, rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        rows = self._rows[index].tolist()
        return [self._payloads[r] for r in rows] if isinstance(rows, list) else self._payloads[rows]


NO_ITEMS = Batch(np.empty(0, dtype=np.uint64))


@dataclass(frozen=True, slots=True, eq=False)
class Item:
    """One stored item, shared by all the sets that hold it. Serials give the order of arrival."""

    serial: int
    batch: Batch

    @property
    def key(self) -> int:
        return int(self.batch.keys[0])

    @property
    def payload(self) -> Payload:
        return self.batch.payloads[0] if self.batch.payloads else {}


def join_items(items: Sequence[Item]) -> Batch:
    return Batch.join([item.batch for item in items])


def in_their_places(successors: Mapping[Item, Batch | None]) -> dict[Item, Item | None]:
    """Some items' successors as items, each with the serial of the one that it follows."""
    return {
        item: None if successor is None else Item(item.serial, successor)
        for item, successor in successors.items()
    }


def _if_complete(parts: list[_Column | None]) -> list[_Column]:
    present = [part for part in parts if part is not None]
    return present if len(present) == len(parts) else []
