"""A partition's clock: what the times of its last few items say, in spite of strays."""

from statistics import median_low

import numpy as np
from msgspec import Struct

from sieves.arrays import Ints, Mask

NEVER = -(2**62)
"""Stands for "no time yet", and is earlier than any time."""

REMEMBERED, MAJORITY = 15, 8

_TOLERATED_SKEW = 5 * 60_000
"""A time up to this far ahead counts as the present, as from a producer whose clock is fast."""


class Clock(Struct, frozen=True):
    """A partition's progress in event time.

    `recent` holds the times of the partition's last items, in the order read.
    """

    recent: tuple[int, ...] = ()

    @property
    def reached(self) -> int:
        """The time that most of the last items have reached. Seven strays cannot move it."""
        return sorted(self.recent)[-MAJORITY] if len(self.recent) >= MAJORITY else NEVER

    @property
    def middle(self) -> int:
        """The median of the recent times. An item from before it is a stray."""
        return median_low(self.recent or [NEVER])

    @property
    def last(self) -> int:
        """The time of the last item that is no stray."""
        return self._last_two()[1]

    @property
    def last_pair(self) -> int:
        """The time that the last two such items have both reached."""
        return min(self._last_two())

    def after(self, times: Ints, present: int) -> "Clock":
        """The clock after some more items, which were read at the real time `present`."""
        added = _believable(times, present)[-REMEMBERED:].tolist()
        if len(times) and not (added or self.recent):
            added = [present]  # or a stream that is all in the future would have no time
        return Clock((*self.recent, *added)[-REMEMBERED:])

    def earliest_of(self, times: Ints, present: int) -> int | None:
        """The earliest time among some more items, but for strays."""
        floor = min(self.middle, self.after(times, present).middle)
        taken = _believable(times[times >= floor], present)
        return int(taken.min()) if len(taken) else None

    def passes_at(self, limit: int, times: Ints, present: int) -> int | None:
        """The place of the first of some more items with which `reached` passes a limit."""
        places = np.flatnonzero(_is_believable(times, present))
        before = np.full(REMEMBERED, NEVER)
        before[REMEMBERED - len(self.recent) :] = self.recent
        beyond = np.cumsum(np.append(before, _believable(times, present)) > limit)
        passing = places[beyond[REMEMBERED:] - beyond[:-REMEMBERED] >= MAJORITY]
        return int(passing[0]) if len(passing) else None

    def _last_two(self) -> list[int]:
        middle = self.middle
        return [NEVER, NEVER, *(time for time in self.recent if time >= middle)][-2:]


def _believable(times: Ints, present: int) -> Ints:
    """The times that count for a clock. One in the future says nothing of where a stream is."""
    return np.minimum(times[_is_believable(times, present)], present)


def _is_believable(times: Ints, present: int) -> Mask:
    return times <= present + _TOLERATED_SKEW
