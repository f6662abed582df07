"""The leader's timekeeper, which applies the rule at the head of this package."""

from collections.abc import Callable, Collection, Mapping
from functools import cache, partial
from typing import Literal, NamedTuple

from coordinator.event_time.clock import NEVER, Clock
from coordinator.event_time.history import NO_ITEM, PartitionHistory, Step
from coordinator.event_time.position import Position, topic_of
from coordinator.event_time.probe import OffsetProbe
from coordinator.event_time.stream_time import StreamTime
from coordinator.event_time.watermark import EventTime
from coordinator.event_time.windows import Windows

_STEPS_PER_WAIT = 20


class Straggler(NamedTuple):
    """The partition that has released the least, and the `earliest` time that it lately gave.

    It is "unseen" if the brokers do not answer for it, "unread" if it has records that wait,
    and "earliest" if its items are the earliest. With no new item it is "silent" until that is
    proven, and then "idle".
    """

    partition: str
    reason: Literal["unseen", "unread", "earliest", "silent", "idle"]
    earliest: int = NO_ITEM


class Timekeeper:
    """The keeper of one term's watermark. Tell it of every later probe and count.

    Its proofs are not stored: a successor waits for proofs of its own.
    """

    def __init__(
        self,
        positions: Mapping[str, Position],
        windows: Windows,
        probe: OffsetProbe,
        *,
        topics: Collection[str],
        timeout: float,
        max_delay: float,
    ) -> None:
        self.straggler: Straggler | None = None
        self._windows, self._lateness = windows, windows.lateness or 0
        self._idle_after = windows.idle_after / 1000
        self._longest_pause = timeout / 2
        self._usual_lag = max_delay + timeout / 2
        self._resolution = max(self._idle_after, timeout) / _STEPS_PER_WAIT
        self._probe = probe
        self._histories = {name: self._history_from(at) for name, at in positions.items()}
        self._stream_time = StreamTime(windows, self._histories)
        self._partitions = [name for name in self._histories if topic_of(name) in topics]
        self.observe(probe)

    def observe(self, probe: OffsetProbe) -> None:
        before, self._probe = self._probe, probe
        # A topic that has vanished may only be hidden from us, so its partitions still count.
        listed = set(map(topic_of, probe.partitions))
        hidden = [name for name in self._partitions if topic_of(name) not in listed]
        self._partitions = [*probe.partitions, *hidden]
        has_paused = probe.asked_at - before.asked_at > self._longest_pause
        if has_paused or any(partition not in probe.ends for partition in self._partitions):
            self._stream_time.stand_still(before.asked_at, probe.asked_at)
        for partition in self._partitions:
            history = self._history(partition)
            if has_paused or partition not in probe.ends:
                history.lose_sight()
            if partition in probe.ends:
                history.ends_at(probe.ends[partition], probe.asked_at, probe.answered_at)

    def count(
        self, partition: str, offset: int, clock: Clock, earliest: int | None, now: float
    ) -> Position:
        """Note that a flush has counted a partition up to an offset. Return what to store of it."""
        history = self._history(partition)
        if offset < history.offset:
            history.rewind(offset)
        history.count(offset, clock, earliest, now)
        return Position(offset, clock, self._probe.time_at(history.latest.moved_at))

    def advanced(self, before: EventTime) -> EventTime:
        """Event time, given all that is known now. This also names the `straggler`."""
        clocks = {name: self._histories[name].latest.clock for name in self._partitions}
        stream_time = cache(partial(self._stream_time.at, probe=self._probe))
        lowest, slowest = NO_ITEM, None
        for reached, name in sorted((clock.reached, name) for name, clock in clocks.items()):
            by_clock = max(reached - self._lateness, NEVER)
            if by_clock >= lowest:
                break
            released = max(by_clock, self._released_by_absence(self._histories[name], stream_time))
            if released < lowest:
                lowest, slowest = released, name
        self.straggler = None if slowest is None else self._straggler(slowest)
        if slowest is not None and lowest != NEVER:
            return before.advanced(self._windows, lowest)
        if before.watermark is not None:
            return before
        return before.before_first_watermark(self._windows, clocks.values())

    def awaits_counting(self, end: int) -> bool:
        """Whether a window that ends then is due, and records wait that might release it."""
        probe = self._probe
        return (
            any(self._histories[name].counted_until < probe.asked_at for name in probe.ends)
            and self._stream_time.at(probe.asked_at, probe) - self._lateness >= end
        )

    def _released_by_absence(
        self, history: PartitionHistory, stream_time: Callable[[float], int]
    ) -> int:
        since = history.counted_until - self._idle_after
        if since < history.watched_since:
            return NEVER
        passed = min(stream_time(history.counted_until), history.earliest_after(since))
        return max(min(stream_time(since), passed - self._lateness), NEVER)

    def _straggler(self, partition: str) -> Straggler:
        history, probe = self._histories[partition], self._probe
        if partition not in probe.ends:
            return Straggler(partition, "unseen")
        if probe.asked_at - history.counted_until > self._usual_lag:
            return Straggler(partition, "unread")
        since = history.counted_until - self._idle_after
        if (earliest := history.earliest_after(since)) != NO_ITEM:
            return Straggler(partition, "earliest", earliest)
        return Straggler(partition, "silent" if since < history.watched_since else "idle")

    def _history(self, partition: str) -> PartitionHistory:
        if partition not in self._histories:
            self._histories[partition] = self._history_from(Position())
        return self._histories[partition]

    def _history_from(self, stored: Position) -> PartitionHistory:
        now = self._probe.asked_at
        moved_at = now if stored.moved_at is None else self._probe.moment_at(stored.moved_at)
        first = Step(now, NO_ITEM, stored.clock, min(moved_at, now))
        return PartitionHistory(stored.offset or 0, first, self._resolution)
