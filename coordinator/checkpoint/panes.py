"""A pane's sample and reserve, in segments, so that a checkpoint writes only what changed.

A flush adds one segment, of the items that it let in. Those that they displace stay in their stored
segments, and drop out again when these are read. A new segment swallows the one before it while it
is at least half that size. So there are few, and together they hold under twice what is kept.
When a stored item is deleted, all of them are written anew as one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec import Struct

from sieves.arrays import Ints, Mask
from sieves.batch import Batch
from sieves.changes.copies import NO_COPIES, Copies, names_of
from sieves.streaming.keeping import NOTHING_KEPT, Digests, Keeper, Kept, Limits, copies_in


class Segment(Struct, frozen=True):
    """The label of one stored piece of a pane.

    `revision` names the checkpoint that wrote it, and `size` is how many items it had then.
    """

    revision: tuple[int, int]
    size: int


@dataclass(frozen=True, eq=False)
class Pane:
    """One hop's sample and reserve, and how they are stored. It never changes.

    `segment_of` gives, for each row of what is kept, its place in `segments`. `written` has the
    copies in each stored segment, those that were displaced since included.
    """

    kept: Kept
    segments: tuple[Segment, ...]
    segment_of: Ints
    written: tuple[Copies, ...]

    @staticmethod
    def restored(
        keeper: Keeper, segments: Sequence[Segment], contents: Sequence[Batch], limits: Limits
    ) -> "Pane":
        digests = [keeper.digests(items) for items in contents]
        every_digest = np.concatenate([NOTHING_KEPT.digests, *digests])
        kept, rows = keeper.kept_of(Batch.join(contents), every_digest, limits)
        segment_of = np.repeat(np.arange(len(segments)), [len(items) for items in contents])
        return Pane(kept, tuple(segments), segment_of[rows], tuple(map(copies_in, digests)))

    @property
    def stored_copies(self) -> Copies:
        return np.concatenate([NO_COPIES, *self.written])

    @cached_property
    def names(self) -> frozenset[int]:
        return frozenset(names_of(self.stored_copies).tolist())

    def with_items(
        self, keeper: Keeper, items: Batch, digests: Digests, revision: tuple[int, int]
    ) -> "Pane":
        kept, rows = keeper.joined(self.kept, items, digests)
        newest = len(self.segments)
        segment_of = np.append(self.segment_of, np.full(len(items), newest))[rows]
        while newest and (
            self.segments[newest - 1].revision == revision  # a checkpoint writes one segment
            or 2 * (segment_of >= newest).sum() >= self.segments[newest - 1].size
        ):
            newest -= 1
        return self._rewritten_from(newest, kept, segment_of, revision)

    def without(self, keeper: Keeper, is_gone: Mask, revision: tuple[int, int]) -> "Pane":
        kept = keeper.without(self.kept, is_gone)
        return self._rewritten_from(0, kept, np.zeros(len(kept.items), np.int64), revision)

    def cut(self, keeper: Keeper, revision: tuple[int, int]) -> "Pane":
        """A copy with only what a stricter rule keeps."""
        return self.without(keeper, np.zeros(len(self.kept.items), np.bool_), revision)

    def items_in(self, place: int) -> Batch:
        return self.kept.items.take(np.flatnonzero(self.segment_of == place))

    def _rewritten_from(
        self, place: int, kept: Kept, segment_of: Ints, revision: tuple[int, int]
    ) -> "Pane":
        copies = copies_in(kept.digests[segment_of >= place])
        segments = (*self.segments[:place], Segment(revision, len(copies)))
        return Pane(kept, segments, np.minimum(segment_of, place), (*self.written[:place], copies))


EMPTY_PANE = Pane(NOTHING_KEPT, (), np.empty(0, np.int64), ())
