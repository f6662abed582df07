"""How far the streams have got in event time: which windows close, and who must wait."""

from collections.abc import Collection, Mapping

import numpy as np
from msgspec import Struct

from coordinator.windows import Windows
from sieves.arrays import Ints

NEVER = -(2**62)
"""Stands for "no time yet", and is earlier than any time."""

_HOPS_AHEAD = 16


class Clock(Struct, frozen=True):
    """A partition's event time: the latest that two records in a row have `reached`.

    One absurd timestamp therefore never moves it. `last` is the time of the last record.
    """

    reached: int = NEVER
    last: int = NEVER

    def readings(self, times: Ints) -> Ints:
        """What the clock shows after each of some further records."""
        in_a_row = np.minimum(times, np.append(self.last, times[:-1]))
        return np.maximum(np.maximum.accumulate(in_a_row), self.reached)

    def after(self, times: Ints) -> "Clock":
        return Clock(int(self.readings(times)[-1]), int(times[-1])) if len(times) else self


class EventTime(Struct, frozen=True):
    """Windows that end by the `watermark` are closed.

    A partition whose clock has passed the `horizon` waits for the others, so the number of open
    windows stays bounded however unevenly the partitions are read.
    """

    watermark: int | None = None
    horizon: int = NEVER

    def advanced(
        self, windows: Windows | None, clocks: Mapping[str, Clock], quiet: Mapping[str, int]
    ) -> "EventTime":
        """`clocks` names every partition; `quiet` says how long some have had nothing to read."""
        if windows is None or windows.lateness is None or not clocks:
            return self
        ahead = max(_HOPS_AHEAD * windows.hop, 2 * windows.idle_after)
        watermark = self.watermark
        if (now := _stream_time(windows, clocks, quiet)) != NEVER:
            watermark = max(now - windows.lateness, NEVER if watermark is None else watermark)
        if watermark is not None:
            return EventTime(watermark, watermark + windows.lateness + ahead)
        # Some partition has yet to be heard from. The others may start, but not run away.
        known = _known([self.horizon, *(c.reached + ahead for c in clocks.values())], ahead)
        return EventTime(None, min(known, default=NEVER))


def _known(times: Collection[int], ahead: int) -> list[int]:
    return [time for time in times if time > NEVER + ahead]


def _stream_time(windows: Windows, clocks: Mapping[str, Clock], quiet: Mapping[str, int]) -> int:
    furthest = max(clock.reached for clock in clocks.values())
    waits = {partition: quiet.get(partition, 0) for partition in clocks}
    active = [
        # A partition that has gone quiet may have no second record to confirm its last one.
        max(clock.reached, clock.last) if waits[name] * 10 >= windows.idle_after else clock.reached
        for name, clock in clocks.items()
        if waits[name] < windows.idle_after
    ]
    if active or furthest == NEVER:
        return min([furthest, *active])
    return furthest + min(waits.values())  # all are idle, so event time passes like real time
