"""A pane's sample and reserve, in segments, so that a checkpoint writes only what changed.

A flush adds one segment, of the items that it let in. Those that they displace stay in their stored
segments, and drop out again when these are read. A new segment swallows the one before it while it
is at least half that size. So there are few, and together they hold under twice what is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from sieves.arrays import Ints
from sieves.batch import Batch
from sieves.streaming.keeping import NOTHING_KEPT, Keeper, Kept, Tickets


class Segment(Struct, frozen=True):
    """`revision` names the checkpoint that wrote it, and `size` is how many items it had then."""

    revision: tuple[int, int]
    size: int


@dataclass(frozen=True, eq=False)
class Pane:
    """`segment_of` gives, for each row of what is kept, its place in `segments`."""

    kept: Kept
    segments: tuple[Segment, ...]
    segment_of: Ints

    @staticmethod
    def restored(keeper: Keeper, segments: Sequence[Segment], contents: Sequence[Batch]) -> "Pane":
        kept, rows = keeper.kept_of(Batch.join(contents))
        segment_of = np.repeat(np.arange(len(segments)), [len(items) for items in contents])
        return Pane(kept, tuple(segments), segment_of[rows])

    def with_items(
        self, keeper: Keeper, items: Batch, tickets: Tickets, revision: tuple[int, int]
    ) -> "Pane":
        kept, rows = keeper.joined(self.kept, items, tickets)
        newest = len(self.segments)
        segment_of = np.append(self.segment_of, np.full(len(items), newest))[rows]
        while newest and 2 * (segment_of >= newest).sum() >= self.segments[newest - 1].size:
            newest -= 1
        segment = Segment(revision, int((segment_of >= newest).sum()))
        return Pane(kept, (*self.segments[:newest], segment), np.minimum(segment_of, newest))

    def items_in(self, place: int) -> Batch:
        return self.kept.items.take(np.flatnonzero(self.segment_of == place))


EMPTY_PANE = Pane(NOTHING_KEPT, (), np.empty(0, np.int64))
