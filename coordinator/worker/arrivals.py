"""Records as they were read, on their way into the buffers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from sieves.arrays import Ints, Mask, ranges
from sieves.batch import NO_ITEMS, Batch
from sieves.changes.notices import NO_NOTICES, Notices
from sieves.focus.gate import Gate

COLUMNS = 10
PARTITION, OFFSET, FIRST_ROW, STOP_ROW, SKIPPED, REJECTED, LOST = range(7)
DELETIONS, FIRST_NOTICE, STOP_NOTICE = range(7, COLUMNS)


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Some records in the order read. A record is what one offset holds: any number of items.

    `records` has a line for each, in the columns named above. PARTITION indexes `partitions`.
    FIRST_ROW up to STOP_ROW are its rows in `items` and `times`, and FIRST_NOTICE up to STOP_NOTICE
    its rows in `notices`. SKIPPED and REJECTED count what it held besides items, and DELETIONS how
    many of the skipped were deletions. LOST counts the offsets before it that were deleted unread.
    `read_at` is the real time in milliseconds, where the records are live. With `has_local_ids`,
    a deletion may name an item by an id that only its payload tells. The items that are `left_out`
    are counted and move the clock, but nothing takes them.
    """

    partitions: Sequence[str]
    records: Ints
    items: Batch
    times: Ints
    read_at: int = 2**62
    notices: Notices = field(default_factory=NO_NOTICES.copy)
    has_local_ids: bool = False
    left_out: Mask | None = None

    @staticmethod
    def gap(partition: str, stop: int, lost: int = 0) -> "Arrivals":
        """A stand-in for offsets before `stop` that hold no record, of which `lost` once did."""
        record = np.zeros((1, COLUMNS), dtype=np.int64)
        record[0, [OFFSET, LOST]] = stop - 1, lost
        return Arrivals([partition], record, NO_ITEMS, np.empty(0, dtype=np.int64))

    @staticmethod
    def of(items: Batch, first_offset: int) -> "Arrivals":
        """One partition, with a record for each item."""
        zeros = np.zeros(len(items), dtype=np.int64)
        return Arrivals.one_each(["0"], zeros, items.rows + first_offset, items, zeros)

    @staticmethod
    def of_deletions(notices: Notices, count: int, offset: int) -> "Arrivals":
        """One record that holds `count` deletions, in a partition of their own."""
        record = np.zeros((1, COLUMNS), dtype=np.int64)
        record[0, [OFFSET, SKIPPED, DELETIONS, STOP_NOTICE]] = offset, count, count, len(notices)
        return Arrivals(["deletions"], record, NO_ITEMS, np.empty(0, np.int64), notices=notices)

    @staticmethod
    def one_each(
        partitions: Sequence[str], indexes: Ints, offsets: Ints, items: Batch, times: Ints
    ) -> "Arrivals":
        """Records that each hold one item."""
        records = np.zeros((len(items), COLUMNS), dtype=np.int64)
        records[:, PARTITION], records[:, OFFSET] = indexes, offsets
        records[:, FIRST_ROW] = rows = items.rows
        records[:, STOP_ROW] = rows + 1
        return Arrivals(partitions, records, items, times)

    def __len__(self) -> int:
        return len(self.records)

    @cached_property
    def present_partitions(self) -> frozenset[str]:
        """Those of the `partitions` that have a record here."""
        return frozenset(compress(self.partitions, np.bincount(self.records[:, PARTITION])))

    def only(self, which: slice | Mask | Ints) -> "Arrivals":
        """Some of the records. The items are shared, not copied."""
        records = self.records[which] if isinstance(which, slice) else _taken(self.records, which)
        return replace(self, records=records)

    def rows(self) -> Ints:
        return ranges(self.records[:, FIRST_ROW].copy(), self.records[:, STOP_ROW].copy())

    def through(self, gate: Gate) -> "Arrivals":
        """A copy that knows which items a gate leaves out. Each record may pass it only once."""
        if gate.is_open:
            return self
        return replace(self, left_out=gate.shuts_out(self.items, self.rows()))

    def is_left_out(self, rows: Ints) -> Mask:
        return np.zeros(len(rows), np.bool_) if self.left_out is None else self.left_out[rows]

    def own_notices(self) -> Notices:
        """The notices of these records, which may be fewer than the shared `notices`."""
        starts, stops = self.records[:, FIRST_NOTICE].copy(), self.records[:, STOP_NOTICE].copy()
        return self.notices[ranges(starts, stops)]

    def record_of_each_row(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.item_counts())

    def item_counts(self) -> Ints:
        return self.records[:, STOP_ROW] - self.records[:, FIRST_ROW]

    def by_partition(self) -> Iterator[tuple[str, Ints]]:
        """Each partition's name, with the places of its records."""
        column = self.records[:, PARTITION]
        # Small integers are sorted by radix, which is several times as quick.
        order = column.astype(np.min_scalar_type(len(self.partitions))).argsort(kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(column[order])) + 1):
            if len(places):
                yield self.partitions[column[places[0]]], places


def _taken(records: Ints, which: Mask | Ints) -> Ints:
    """`records[which]`, without the overhead of NumPy's general indexing."""
    is_mask = np.asarray(which).dtype == np.bool_
    return records.compress(which, 0) if is_mask else records.take(which, 0)
