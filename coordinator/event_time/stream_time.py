"""The stream's time: how far its items have got, run on at the pace of real time.

It comes from the latest of the partitions' times that can be believed:

- A partition's clock always can, since most of its last items have reached it.
- Its last item can if that is within `lead` of where the stream has got.
- A longer leap needs support. Either two items in a row make it, and no busy partition has gone on
  since. Or the item was dated about when it was written, and no other partition was busy then.

A later item of the same partition with an earlier time takes such a leap back.
"""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from coordinator.event_time.clock import NEVER
from coordinator.event_time.history import PartitionHistory
from coordinator.event_time.probe import OffsetProbe
from coordinator.event_time.watermark import lead
from coordinator.event_time.windows import Windows

_OUTAGES_KEPT = 100


class _Reading(NamedTuple):
    """An event time, and the moment at which a partition got there."""

    time: int
    moved_at: float
    partition: str


class StreamTime:
    """Works the stream's time out from the partitions' histories. Tell it of every outage."""

    def __init__(self, windows: Windows, histories: Mapping[str, PartitionHistory]) -> None:
        self._histories = histories
        self._lead, self._idle_after = lead(windows), windows.idle_after / 1000
        self._outages: deque[tuple[float, float]] = deque(maxlen=_OUTAGES_KEPT)

    def stand_still(self, start: float, stop: float) -> None:
        """Note an outage: between these moments the brokers did not answer, so time stood still."""
        if self._outages and self._outages[-1][1] == start:
            start = self._outages.pop()[0]
        self._outages.append((start, stop))

    def at(self, moment: float, probe: OffsetProbe) -> int:
        """The stream's time at a moment, given all that has been counted since."""
        clocks, pairs, lasts = self._readings(moment)
        # Two are enough, as each leap is held against the latest that is not its own partition's.
        busiest = sorted(clocks, key=lambda reading: reading.moved_at)[-2:]

        def others_busy_after(reading: _Reading, margin: float) -> bool:
            others = (clock for clock in busiest if clock.partition != reading.partition)
            return any(clock.moved_at > reading.moved_at + margin for clock in others)

        supported = [pair for pair in pairs if not others_busy_after(pair, self._idle_after)]
        supported += [
            last
            for last in lasts
            if last.time >= probe.time_at(last.moved_at) - self._lead
            and not others_busy_after(last, -self._idle_after)
        ]
        latest = max([*clocks, *supported], default=None)
        for reading in sorted([*pairs, *lasts]):
            if latest is None or reading.time <= self._run_on(latest, moment) + self._lead:
                latest = max(latest or reading, reading)
        return NEVER if latest is None else min(self._run_on(latest, moment), probe.time_at(moment))

    def _readings(self, moment: float) -> list[list[_Reading]]:
        """What the partitions' clocks, last two items and last items had reached by a moment."""
        readings: list[list[_Reading]] = [[], [], []]
        for partition, history in self._histories.items():
            if step := history.step_at(moment):
                clock, since = step.clock, history.earliest_after(moment)
                times = clock.reached, min(clock.last_pair, since), min(clock.last, since)
                for kind, time in zip(readings, times, strict=True):
                    if time != NEVER:
                        kind.append(_Reading(time, step.moved_at, partition))
        return readings

    def _run_on(self, reading: _Reading, moment: float) -> int:
        start = reading.moved_at
        lost = sum(max(0.0, min(moment, stop) - max(start, begin)) for begin, stop in self._outages)
        return reading.time + int(1000 * (moment - start - lost))
