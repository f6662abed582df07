"""How far a pipeline has got in event time, as its checkpoint keeps it."""

from collections.abc import Iterable

from msgspec import Struct

from coordinator.event_time.clock import NEVER, Clock
from coordinator.event_time.windows import Windows

_HOPS_AHEAD = 16


class EventTime(Struct, frozen=True):
    """A pipeline's progress in event time. Windows that end by the `watermark` are closed.

    A partition whose clock has passed the `horizon` waits for the others, so the number of open
    windows stays bounded however unevenly the partitions are read.
    """

    watermark: int | None = None
    horizon: int = NEVER

    def advanced(self, windows: Windows, watermark: int) -> "EventTime":
        """The event time at a new watermark. The watermark never goes back."""
        if self.watermark is not None:
            watermark = max(watermark, self.watermark)
        return EventTime(watermark, watermark + (windows.lateness or 0) + lead(windows))

    def before_first_watermark(self, windows: Windows, clocks: Iterable[Clock]) -> "EventTime":
        """The event time while some partition has yet to be heard from.

        The others may start, but not run away.
        """
        limits = [clock.reached + lead(windows) for clock in clocks if clock.reached != NEVER]
        if self.horizon != NEVER:
            limits.append(self.horizon)
        return EventTime(None, min(limits, default=NEVER))

    def holds_back(self, clock: Clock) -> bool:
        return clock.reached > self.horizon


def lead(windows: Windows) -> int:
    """How far one partition may run ahead of the slowest."""
    return max(_HOPS_AHEAD * windows.hop, 2 * windows.idle_after)
