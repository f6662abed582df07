"""What a window keeps beside its threshold sets: a uniform sample, and a reserve.

Each is the first few items in a fixed order:

- The sample is ordered by `draw`, a seeded hash of the id, which makes it uniform over the ids.
- The reserve is ordered by own value, highest first, and then by draw. It has the first few ids,
  which bound the worth of everything else, and the first few texts, which fill a summary. Of a
  stream that is short enough to be kept whole, it has them all.

So what is kept does not depend on the order of arrival, on repeats, or on how the stream is split
and merged. A cut-off is all that a worker needs in order to drop the rest.

When items are deleted, the sample keeps its cut-off, and so stays uniform over what is left. The
reserve takes new items again, and remembers how much those that it once refused may be worth.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sieves.arrays import NO_ROWS, Floats, Hashes, Ints, Mask, first_of_each, join_records
from sieves.batch import NO_ITEMS, Batch
from sieves.changes.copies import COPY, Copies, copies_of, outdated
from sieves.hashing import mix
from sieves.objectives.base import Objective
from sieves.streaming.refinement import Reserve
from sieves.texts import text_keys

DIGEST = np.dtype([*COPY.descr, ("draw", "<u8"), ("text", "<u8"), ("own_value", "<f8")])
Digests = NDArray[np.void]
"""All that decides whether an item is kept, and which copy it is. No two ids have the same draw."""

_LAST_DRAW = 2**64 - 1
_LEAST_SHARE = 0.05


class Cutoffs(NamedTuple):
    """The last place of the sample and of the reserve. The defaults let everything in."""

    sample_draw: int = _LAST_DRAW
    reserve_value: float = 0.0
    reserve_draw: int = _LAST_DRAW


class Limits(NamedTuple):
    """What is known of the items that were refused, and cannot be told from those that are left.

    None of them has a draw up to `sample_draw`, or an own value above `best_outside`.
    """

    sample_draw: int = _LAST_DRAW
    best_outside: float = 0.0


NO_LIMITS = Limits()


@dataclass(frozen=True, eq=False)
class Kept:
    """Some items with their digests. `sample` and `reserve` list their rows, best first.

    No id that is missing from the reserve has a higher own value than `best_outside`.
    """

    items: Batch
    digests: Digests
    sample: Ints
    reserve: Ints
    cutoffs: Cutoffs
    best_outside: float

    @property
    def limits(self) -> Limits:
        return Limits(self.cutoffs.sample_draw, self.best_outside)

    def as_reserve(self, best_unseen: float = 0.0) -> Reserve:
        """The reserve, in the form that refinement takes.

        `best_unseen` is the highest own value among items that were never offered.
        """
        return Reserve(self.items.take(self.reserve), max(self.best_outside, best_unseen))


NOTHING_KEPT = Kept(NO_ITEMS, np.empty(0, DIGEST), NO_ROWS, NO_ROWS, Cutoffs(), 0.0)


@dataclass(frozen=True)
class Keeper:
    """The rule for what is kept. A size of 0 turns the sample or the reserve off.

    The reserve refuses nothing until there are more than `whole_size` ids.
    """

    objective: Objective
    sample_size: int
    reserve_size: int
    seed: int
    whole_size: int = 0

    @property
    def keeps_any(self) -> bool:
        return bool(self.sample_size or self.reserve_size)

    def passes(self, cutoffs: Cutoffs, keys: Hashes, own_values: Floats) -> Mask:
        """Which items might be kept. Cut-offs only tighten, so the others never will be."""
        draws, passing = self._draws(keys), np.zeros(len(keys), np.bool_)
        if self.sample_size:
            passing |= draws <= cutoffs.sample_draw
        if self.reserve_size:
            wins_tie = (draws <= cutoffs.reserve_draw) & (own_values > 0)
            passing |= own_values > cutoffs.reserve_value
            passing |= (own_values == cutoffs.reserve_value) & wins_tie
        return passing

    def digests(self, items: Batch, own_values: Floats | None = None) -> Digests:
        digests = np.zeros(len(items), DIGEST)
        digests[list(COPY.names or ())] = copies_of(items)
        digests["draw"], digests["text"] = self._draws(items.keys), text_keys(items)
        digests["own_value"] = (
            self.objective.singletons(items) if own_values is None else own_values
        )
        return digests

    def keeps_whole(self, digests: Digests, limits: Limits) -> bool:
        if limits.best_outside or not self.whole_size:
            return False
        if len(digests) <= self.whole_size:
            return True
        return len(np.unique(digests["draw"][digests["own_value"] > 0])) <= self.whole_size

    def outgrown(self) -> "Keeper":
        """The rule for a stream that is known to be too long to be kept whole."""
        return replace(self, whole_size=0)

    def winners(self, digests: Digests, limits: Limits) -> Ints:
        """The rows to keep, ascending. Of equal digests the first wins, so a repeat never does."""
        reserves = self._reserves(digests, self._room(digests, limits))
        return np.unique(np.concatenate([self._sample(digests, limits), *reserves]))

    def kept_of(
        self, items: Batch, digests: Digests | None = None, limits: Limits = NO_LIMITS
    ) -> tuple[Kept, Ints]:
        """What is kept of some items, and which of their rows those are."""
        digests = self.digests(items) if digests is None else digests
        sample, room = self._sample(digests, limits), self._room(digests, limits)
        by_id, by_text = self._reserves(digests, room)
        is_kept = np.zeros(len(digests), np.bool_)
        is_kept[by_id] = True
        reserve = np.concatenate([by_id, by_text[~is_kept[by_text]]])
        is_kept[reserve] = is_kept[sample] = True
        rows = np.flatnonzero(is_kept)
        cutoffs, best_outside = Cutoffs(limits.sample_draw), limits.best_outside
        if 0 < len(sample) == self.sample_size:
            cutoffs = Cutoffs(int(digests["draw"][sample[-1]]))
        if 0 < len(by_id) == room:
            best_outside = max(best_outside, float(digests["own_value"][by_id[-1]]))
            if len(by_text) == room:
                ends = digests[[by_id[-1], by_text[-1]]]
                last = ends[_by_own_value(ends)[-1]]
                cutoffs = Cutoffs(cutoffs.sample_draw, float(last["own_value"]), int(last["draw"]))
        places = rows.searchsorted(sample), rows.searchsorted(reserve)
        return Kept(items.take(rows), digests.take(rows), *places, cutoffs, best_outside), rows

    def joined(self, kept: Kept, items: Batch, digests: Digests) -> tuple[Kept, Ints]:
        """As `kept_of`, for the rows of `kept` followed by those of `items`."""
        every_digest = join_records([kept.digests, digests])
        return self.kept_of(Batch.join([kept.items, items]), every_digest, kept.limits)

    def without(self, kept: Kept, is_gone: Mask) -> Kept:
        """What is kept once some rows are gone.

        A sample of which next to nothing is left gives up its cut-off, so as to fill again.
        """
        rows, limits = np.flatnonzero(~is_gone), kept.limits
        if np.count_nonzero(~is_gone[kept.sample]) < _LEAST_SHARE * self.sample_size:
            limits = Limits(best_outside=limits.best_outside)
        return self.kept_of(kept.items.take(rows), kept.digests[rows], limits)[0]

    def merged(self, parts: Sequence[Kept]) -> Kept:
        """What one pass over all the parts' streams would have kept."""
        if len(parts) < 2:
            return parts[0] if parts else NOTHING_KEPT
        items = Batch.join([part.items for part in parts])
        digests = join_records([part.digests for part in parts])
        if (is_outdated := outdated(digests)).any():
            items, digests = items.take(np.flatnonzero(~is_outdated)), digests[~is_outdated]
        limits = Limits(
            min(part.cutoffs.sample_draw for part in parts),
            max(part.best_outside for part in parts),
        )
        return self.kept_of(items, digests, limits)[0]

    def after(self, kept: Kept, batch: Batch, own_values: Floats) -> Kept:
        """Go on through a batch. The likeliest go first, so that the cut-offs spare the rest."""
        rows, step = batch.rows, self.sample_size + 2 * self.reserve_size
        while len(rows := rows[self.passes(kept.cutoffs, batch.keys[rows], own_values[rows])]):
            values, step = own_values[rows], min(step, len(rows))
            likely = np.flatnonzero(values >= np.partition(values, -step)[-step])[: 2 * step]
            items = batch.take(rows[likely])
            kept, _ = self.joined(kept, items, self.digests(items, values[likely]))
            rows, step = np.delete(rows, likely), 2 * step
        return kept

    def _draws(self, keys: Hashes) -> Hashes:
        return mix(keys ^ np.uint64((self.seed + 1) * 0x9E3779B97F4A7C15 % 2**64))

    def _sample(self, digests: Digests, limits: Limits) -> Ints:
        if not self.sample_size:
            return NO_ROWS
        order = _ordered(
            digests["draw"], -digests["weight"], -digests["own_value"], digests["text"]
        )
        order = order[digests["draw"][order] <= np.uint64(limits.sample_draw)]
        return first_of_each(digests["draw"], order)[: self.sample_size]

    def _room(self, digests: Digests, limits: Limits) -> int:
        return len(digests) + 1 if self.keeps_whole(digests, limits) else self.reserve_size

    def _reserves(self, digests: Digests, room: int) -> tuple[Ints, Ints]:
        order = _by_own_value(digests) if room else NO_ROWS
        order = order[digests["own_value"][order] > 0]
        return (
            first_of_each(digests["draw"], order)[:room],
            first_of_each(digests["text"], order)[:room],
        )


def copies_in(digests: Digests) -> Copies:
    return digests[list(COPY.names or ())].astype(COPY)


def _by_own_value(digests: Digests) -> Ints:
    return _ordered(-digests["own_value"], digests["draw"], -digests["weight"], digests["text"])


def _ordered(*columns: NDArray[Any]) -> Ints:
    """The rows by the first column, with ties broken by the next, and at last by row."""
    return np.lexsort(columns[::-1])
