"""Whether a service is getting anywhere."""

import math
from collections.abc import Mapping

from coordinator.checkpoint import Position
from coordinator.settings import Settings
from streams.kafka.ends import Ends
from streams.services.readings import lag

_STALL_TIMEOUTS = 3


class Readiness:
    """`obstacle` says what the service is waiting for before it can work at all."""

    def __init__(self) -> None:
        self.obstacle: str | None = "starting"
        self.lag: dict[str, int] = {}
        self._answered_at = -math.inf
        self._moved_at = math.inf
        self._offsets: dict[str, int | None] = {}

    def observe(self, ends: Ends, positions: Mapping[str, Position] | None) -> None:
        """With no positions, as on a standby, there is no lag to answer for."""
        if ends.asked_at == self._answered_at:
            return
        self._answered_at = ends.asked_at
        self.lag = {} if positions is None else lag(ends.offsets, positions)
        offsets = {p: positions[p].offset for p in ends.offsets if positions and p in positions}
        if not any(self.lag.values()):
            self._moved_at = math.inf
        elif offsets != self._offsets or self._moved_at == math.inf:
            self._moved_at = ends.asked_at
        self._offsets = offsets

    def problem(self, settings: Settings, now: float) -> str | None:
        patience = _STALL_TIMEOUTS * settings.timeout
        if self.obstacle:
            return self.obstacle
        if now - self._answered_at > patience:
            return "the brokers do not answer"
        if now - self._moved_at > patience + settings.max_delay:
            waiting = sum(self.lag.values())
            return f"{waiting:,} records wait, and none was taken for {now - self._moved_at:.0f}s"
        return None
