"""Timing how long something has not changed."""

from collections import deque
from collections.abc import Mapping

_CRAWL = 0.1
"""Event time that goes slower than this share of real time counts as standing still."""


class Stopwatch:
    """A timer of how long one thing has had the same value."""

    def __init__(self) -> None:
        self._value: object = object()
        self._since = 0.0

    def seconds(self, value: object, now: float) -> float:
        if value != self._value:
            self._value, self._since = value, now
        return now - self._since


class Unchanged:
    """Timers of how long each of some things has been there with the same value."""

    def __init__(self) -> None:
        self._watches: dict[str, Stopwatch] = {}

    def seconds(self, values: Mapping[str, object], now: float) -> dict[str, float]:
        self._watches = {name: self._watches.get(name) or Stopwatch() for name in values}
        return {name: self._watches[name].seconds(value, now) for name, value in values.items()}


class Standstill:
    """A timer of how long a watermark has as good as stood still.

    Coarse timestamps move it in leaps, so it may rest for as long as both its last two leaps were.
    """

    def __init__(self) -> None:
        self._watch = Stopwatch()
        self._rests_at: int | None = None
        self._leaps = deque([0.0, 0.0], maxlen=2)

    def seconds_over(self, allowed: float, watermark: int | None, now: float) -> float:
        if watermark is None or self._rests_at is None:
            self._rests_at = watermark
        elif (leap := (watermark - self._rests_at) / 1000) >= _CRAWL * allowed:
            rested = self._watch.seconds(self._rests_at, now)
            self._leaps.append(min(leap, rested))
            self._rests_at = watermark
        return self._watch.seconds(self._rests_at, now) - allowed - min(self._leaps)
