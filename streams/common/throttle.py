"""Keeping a warning that is met again and again from drowning the log."""

import time


class Throttle:
    """A limit on how often each kind of thing is told."""

    def __init__(self) -> None:
        self._told_at: dict[str, float] = {}

    def allows(self, kind: str, every: float) -> bool:
        """Whether to tell it now: the first time, and then once in `every` seconds at most."""
        now = time.monotonic()
        if kind in self._told_at and now - self._told_at[kind] <= every:
            return False
        self._told_at[kind] = now
        return True
