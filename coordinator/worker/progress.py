"""A worker's account of one partition since the last checkpoint."""

from collections import Counter

import numpy as np

from coordinator.event_time.clock import Clock
from coordinator.event_time.position import Position
from coordinator.protocol.messages import Span
from coordinator.protocol.wire import PackedNotices
from coordinator.worker.arrivals import DELETIONS, OFFSET, SKIPPED, Arrivals
from coordinator.worker.replica import Replica
from sieves.arrays import Ints


class PartitionProgress:
    """What a worker has read of one partition since the checkpoint, as spans.

    The `sealed` span, if a flush is under way, is followed by the `open` one. `next_offset` follows
    the last record offered, which may still be waiting for room.
    """

    def __init__(self, position: Position) -> None:
        self.sealed: Span | None = None
        self.open = _empty_span(position.offset, position.clock)
        self.next_offset = position.offset or 0

    @property
    def has_progress(self) -> bool:
        return self.open.start != self.open.end

    @property
    def is_rewinding(self) -> bool:
        """Whether it has gone back to an earlier offset, and no checkpoint has that yet."""
        return ((self.sealed or self.open).start or 0) > self.next_offset

    @property
    def notices_held(self) -> int:
        return len(self.open.notices) + (len(self.sealed.notices) if self.sealed else 0)

    def rewind(self, offset: int) -> None:
        """Go back, but only from the checkpoint's own offset. Ask again if nothing happens."""
        if self.sealed is None and self.open.start == self.open.end == self.next_offset:
            self.open.end = self.next_offset = offset

    def count(self, arrivals: Arrivals, replica: Replica) -> None:
        """Enter this partition's next records in the open span."""
        span, windows = self.open, replica.settings.windows
        span.end = int(arrivals.records[-1, OFFSET]) + 1
        counts = arrivals.records[:, SKIPPED : DELETIONS + 1].sum(axis=0)
        skipped, rejected, lost, deletions = counts.tolist()
        span.skipped += skipped
        span.rejected += rejected
        span.lost += lost
        span.deletions += deletions
        if len(arrivals.notices):
            new = PackedNotices.of(arrivals.own_notices())
            span.notices = PackedNotices.joined([span.notices, new])
        if windows is None:
            per_pane = {0: int(arrivals.item_counts().sum())}
        else:
            times = arrivals.times[arrivals.rows()]
            span.earliest = _earlier(span.earliest, span.clock.earliest_of(times, arrivals.read_at))
            span.clock = span.clock.after(times, arrivals.read_at)
            per_pane = _tally(times // windows.hop)
        for pane, count in per_pane.items():
            if replica.windows_of(pane):
                span.panes[pane] = span.panes.get(pane, 0) + count
            else:
                span.late += count
        if arrivals.left_out is not None:
            out = arrivals.times[rows := arrivals.rows()][arrivals.left_out[rows]]
            panes = out // windows.hop if windows else np.zeros_like(out)
            span.left_out = _added(span.left_out, _tally(panes))

    def seal(self) -> Span:
        self.sealed, self.open = self.open, _empty_span(self.open.end, self.open.clock)
        return self.sealed

    def unseal(self) -> None:
        """Join the sealed span to the open one again, since the checkpoint did not take it."""
        if (earlier := self.sealed) is not None:
            later, self.sealed = self.open, None
            self.open = Span(
                earlier.start,
                later.end,
                later.clock,
                panes=_added(earlier.panes, later.panes),
                left_out=_added(earlier.left_out, later.left_out),
                late=earlier.late + later.late,
                skipped=earlier.skipped + later.skipped,
                rejected=earlier.rejected + later.rejected,
                lost=earlier.lost + later.lost,
                earliest=_earlier(earlier.earliest, later.earliest),
                deletions=earlier.deletions + later.deletions,
                notices=PackedNotices.joined([earlier.notices, later.notices]),
            )


def _empty_span(offset: int | None, clock: Clock) -> Span:
    return Span(offset, offset, clock)


def _earlier(*times: int | None) -> int | None:
    return min((time for time in times if time is not None), default=None)


def _added(one: dict[int, int], other: dict[int, int]) -> dict[int, int]:
    return dict(Counter(one) + Counter(other))


def _tally(values: Ints) -> dict[int, int]:
    distinct, counts = np.unique(values, return_counts=True)
    return dict(zip(distinct.tolist(), counts.tolist(), strict=True))
