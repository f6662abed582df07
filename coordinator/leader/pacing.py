"""How often provisional summaries are chosen while a pipeline works off a backlog."""

import math

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.event_time.probe import OffsetProbe

_REST_PER_SECOND_OF_CHOOSING = 9
_LONGEST_REST = 10.0


class Pacing:
    """Lets choosing take a tenth of the time in a backlog, and all that it needs otherwise.

    A provisional summary of a backlog is out of date as it is chosen, and choosing slows the
    flushes that would end the backlog.
    """

    def __init__(self) -> None:
        self._unreached: OffsetProbe | None = None
        self._compared: Checkpoint | None = None
        self._rested_at = -math.inf

    def observe(self, probe: OffsetProbe) -> None:
        if self._unreached is None:
            self._unreached, self._compared = probe, None

    def note_choice(self, started_at: float, now: float) -> None:
        rest = _REST_PER_SECOND_OF_CHOOSING * (now - started_at)
        self._rested_at = now + min(rest, _LONGEST_REST)

    def allows(self, latest: Checkpoint, now: float) -> bool:
        """Whether to start on a provisional summary of the latest checkpoint."""
        if self._unreached and latest is not self._compared:
            self._compared, ends = latest, self._unreached.ends
            if all((latest.position(name).offset or 0) >= end for name, end in ends.items()):
                self._unreached = None
        usual_lag = latest.settings.max_delay + latest.settings.heartbeat
        is_backlog = self._unreached and now - self._unreached.asked_at > usual_lag
        return not is_backlog or now >= self._rested_at
