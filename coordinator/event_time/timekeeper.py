"""The leader's timekeeper, which applies the rule at the head of this package."""

from collections.abc import Callable
from functools import cache, partial
from typing import Literal, NamedTuple

from coordinator.event_time.clock import NEVER, Clock
from coordinator.event_time.look import Look
from coordinator.event_time.stream_time import StreamTime
from coordinator.event_time.track import NO_ITEM, Step, Track
from coordinator.event_time.watermark import EventTime
from coordinator.event_time.windows import Windows
from coordinator.state.checkpoint import Checkpoint, Position, topic_of

_STEPS_PER_WAIT = 20


class Holder(NamedTuple):
    """The partition that has released the least, and the `earliest` time that it lately gave.

    It is "unseen" if the brokers do not answer for it, "unread" if it has records that wait,
    and "earliest" if its items are the earliest. With no new item it is "silent" until that is
    proven, and then "idle".
    """

    partition: str
    reason: Literal["unseen", "unread", "earliest", "silent", "idle"]
    earliest: int = NO_ITEM


class Timekeeper:
    """The event time of one term, from its first look on. Tell it of all later looks and counts.

    Its proofs are not stored: a successor waits for proofs of its own.
    """

    def __init__(self, checkpoint: Checkpoint, windows: Windows, look: Look) -> None:
        settings = checkpoint.settings
        self.holder: Holder | None = None
        self._windows, self._lateness = windows, windows.lateness or 0
        self._idle_after = windows.idle_after / 1000
        self._longest_pause = settings.timeout / 2
        self._usual_lag = settings.max_delay + settings.timeout / 2
        self._resolution = max(self._idle_after, settings.timeout) / _STEPS_PER_WAIT
        self._look = look
        self._tracks = {name: self._track_from(at) for name, at in checkpoint.positions.items()}
        self._stream_time = StreamTime(windows, self._tracks)
        self._partitions = [name for name in self._tracks if topic_of(name) in settings.topics]
        self.observe(look)

    def observe(self, look: Look) -> None:
        before, self._look = self._look, look
        # A topic that has vanished may only be hidden from us, so its partitions still count.
        listed = set(map(topic_of, look.partitions))
        hidden = [name for name in self._partitions if topic_of(name) not in listed]
        self._partitions = [*look.partitions, *hidden]
        has_paused = look.asked_at - before.asked_at > self._longest_pause
        if has_paused or any(partition not in look.ends for partition in self._partitions):
            self._stream_time.stand_still(before.asked_at, look.asked_at)
        for partition in self._partitions:
            track = self._track(partition)
            if has_paused or partition not in look.ends:
                track.lose_sight()
            if partition in look.ends:
                track.ends_at(look.ends[partition], look.asked_at, look.answered_at)

    def count(
        self, partition: str, offset: int, clock: Clock, earliest: int | None, now: float
    ) -> Position:
        """A flush has counted a partition up to an offset. Return what to store of it."""
        track = self._track(partition)
        if offset < track.offset:
            track.rewind(offset)
        track.count(offset, clock, earliest, now)
        return Position(offset, clock, self._look.time_at(track.latest.moved_at))

    def advanced(self, before: EventTime) -> EventTime:
        """Event time, given all that is known now. This also names the `holder`."""
        clocks = {name: self._tracks[name].latest.clock for name in self._partitions}
        stream_time = cache(partial(self._stream_time.at, look=self._look))
        lowest, slowest = NO_ITEM, None
        for reached, name in sorted((clock.reached, name) for name, clock in clocks.items()):
            by_clock = max(reached - self._lateness, NEVER)
            if by_clock >= lowest:
                break
            released = max(by_clock, self._released_by_absence(self._tracks[name], stream_time))
            if released < lowest:
                lowest, slowest = released, name
        self.holder = None if slowest is None else self._holder(slowest)
        if slowest is not None and lowest != NEVER:
            return before.advanced(self._windows, lowest)
        if before.watermark is not None:
            return before
        return before.before_first_watermark(self._windows, clocks.values())

    def awaits_counting(self, end: int) -> bool:
        """Whether a window that ends then is due, and records wait that might release it."""
        look = self._look
        return (
            any(self._tracks[name].counted_until < look.asked_at for name in look.ends)
            and self._stream_time.at(look.asked_at, look) - self._lateness >= end
        )

    def _released_by_absence(self, track: Track, stream_time: Callable[[float], int]) -> int:
        since = track.counted_until - self._idle_after
        if since < track.watched_since:
            return NEVER
        passed = min(stream_time(track.counted_until), track.earliest_after(since))
        return max(min(stream_time(since), passed - self._lateness), NEVER)

    def _holder(self, partition: str) -> Holder:
        track, look = self._tracks[partition], self._look
        if partition not in look.ends:
            return Holder(partition, "unseen")
        if look.asked_at - track.counted_until > self._usual_lag:
            return Holder(partition, "unread")
        since = track.counted_until - self._idle_after
        if (earliest := track.earliest_after(since)) != NO_ITEM:
            return Holder(partition, "earliest", earliest)
        return Holder(partition, "silent" if since < track.watched_since else "idle")

    def _track(self, partition: str) -> Track:
        if partition not in self._tracks:
            self._tracks[partition] = self._track_from(Position())
        return self._tracks[partition]

    def _track_from(self, stored: Position) -> Track:
        now = self._look.asked_at
        moved_at = now if stored.moved_at is None else self._look.moment_at(stored.moved_at)
        first = Step(now, NO_ITEM, stored.clock, min(moved_at, now))
        return Track(stored.offset or 0, first, self._resolution)
