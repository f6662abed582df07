"""What a leader knows of one partition: up to when it is counted, and when its items came.

Moments are seconds on the leader's own clock. Times are event times, in milliseconds.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

from coordinator.event_time.clock import Clock

NO_ITEM = 2**62
"""The earliest time among no items: later than any."""

_MOST_KEPT = 64


@dataclass
class _End:
    """An offset at which the partition has ended, and the first and last moment that it did."""

    offset: int
    since: float
    until: float


class Step(NamedTuple):
    """Some counted items: the moment by which they were all written, and their earliest time.

    `clock` is the partition's after them. Its last time has stood since the moment `moved_at`.
    """

    written_by: float
    earliest: int
    clock: Clock
    moved_at: float


class PartitionHistory:
    """One partition's recent history, from which a leader proves that it is idle.

    Every record that was written before the moment `counted_until` is counted. The brokers have
    answered for the partition without a break since `watched_since`. Steps within `resolution`
    seconds are joined, which can only make a window close later.
    """

    def __init__(self, offset: int, first: Step, resolution: float) -> None:
        self.offset = offset
        self.counted_until = -math.inf
        self.watched_since = math.inf
        self._resolution = resolution
        self._uncounted: list[_End] = []
        self._steps = [first]

    @property
    def latest(self) -> Step:
        return self._steps[-1]

    def ends_at(self, offset: int, asked_at: float, answered_at: float) -> None:
        """Take the brokers' word on where the partition ends, open transactions included."""
        self.watched_since = min(self.watched_since, asked_at)
        since = answered_at
        while self._uncounted and self._uncounted[-1].offset >= offset:
            since = self._uncounted.pop().since
        self._uncounted.append(_End(offset, since, asked_at))
        if len(self._uncounted) > _MOST_KEPT:
            del self._uncounted[1:-1:2]
        self._catch_up()

    def lose_sight(self) -> None:
        """Note a break in the brokers' answers, in which producers may have been cut off too."""
        self.watched_since = math.inf

    def rewind(self, offset: int) -> None:
        """Go back to an offset, as the brokers have lost its last records. All proof is void."""
        self.offset, self.counted_until, self._uncounted = offset, -math.inf, []
        self.lose_sight()

    def count(self, offset: int, clock: Clock, earliest: int | None, now: float) -> None:
        """Note that the records up to an offset are counted.

        `earliest` is None if no item tells a time.
        """
        if earliest is not None or clock != self.latest.clock:
            written_by = next((end.since for end in self._uncounted if end.offset >= offset), now)
            self._add_step(written_by, NO_ITEM if earliest is None else earliest, clock)
        self.offset = offset
        self._catch_up()

    def step_at(self, moment: float) -> Step | None:
        """The last step that was written by a moment."""
        return self._steps[place - 1] if (place := self._steps_by(moment)) else None

    def earliest_after(self, moment: float) -> int:
        """The earliest time among the items that may have been written after a moment."""
        return min(
            (step.earliest for step in self._steps[self._steps_by(moment) :]), default=NO_ITEM
        )

    def _steps_by(self, moment: float) -> int:
        return bisect_right(self._steps, moment, key=lambda step: step.written_by)

    def _catch_up(self) -> None:
        while self._uncounted and self._uncounted[0].offset <= self.offset:
            self.counted_until = self._uncounted.pop(0).until

    def _add_step(self, written_by: float, earliest: int, clock: Clock) -> None:
        last = self.latest
        written_by = max(written_by, last.written_by)
        has_moved = clock.last != last.clock.last
        if written_by // self._resolution == last.written_by // self._resolution:
            earliest = min(earliest, self._steps.pop().earliest)
        self._steps.append(
            Step(written_by, earliest, clock, written_by if has_moved else last.moved_at)
        )
        if len(self._steps) > _MOST_KEPT:
            oldest, second = self._steps[:2]
            self._steps[:2] = [second._replace(earliest=min(oldest.earliest, second.earliest))]
