"""What a coordinator shows of its pipeline, to the metrics and to the page."""

import time
from collections.abc import Callable

from msgspec.structs import replace

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.leader.leader import Leader
from coordinator.state.counts import Counts
from coordinator.state.summary import Summary, summarize
from sieves.selection import Selection
from streams.config.requested import RequestedSettings
from streams.kafka.reports import Stall
from streams.kafka.summary_store import SummaryStore
from streams.services import metrics, readings
from streams.services.monitor import Monitor


class Overview:
    """A coordinator's published summaries, and how its pipeline is doing.

    The service's thread replaces the fields whole, so only `readings` needs its lock. `checkpoint`
    is the last one published, or None on a standby, and `stored_at` is when the last was stored.
    """

    def __init__(
        self,
        name: str,
        requested: RequestedSettings,
        store: SummaryStore,
        monitor: Monitor,
        stall: Callable[[], Stall | None],
    ) -> None:
        self.name = name
        self.stall = stall
        self.checkpoint: Checkpoint | None = None
        self.stored_at = 0.0
        self.workers = 0
        self.durations = {kind: metrics.Durations() for kind in ("flush", "round", "choice")}
        self._store, self._monitor = store, monitor
        self._nothing_yet = _empty_summary(requested)

    @property
    def summary(self) -> Summary:
        """The latest summary, or an empty one before the first."""
        latest = self._store.latest
        return latest.summary if latest else self._nothing_yet

    @property
    def finals(self) -> dict[str, Summary]:
        """The final summaries of the last windows, by their start and in its order."""
        finals = (publication.summary for publication in self._store.finals.values())
        return {final.window.start: final for final in finals if final.window}

    def lag(self) -> dict[str, int]:
        """How many records of each partition lie beyond the checkpoint."""
        if (checkpoint := self.checkpoint) is None:
            return {}
        state = self._monitor.input
        offsets = {partition: at.offset or 0 for partition, at in checkpoint.positions.items()}
        return readings.lag({**state.readable, **state.probe.ends}, offsets)

    def follow(self, leader: Leader | None) -> None:
        """Take the leader's latest figures, or drop the checkpoint if there is no leader."""
        if leader is None:
            self.checkpoint = None
            return
        self.workers = len(leader.workers)
        while leader.durations:
            kind, seconds = leader.durations.popleft()
            self.durations[kind].observe(seconds)

    def readings(
        self, leader: Leader | None, checkpoint_size: Callable[[], int]
    ) -> metrics.Readings:
        """The coordinator's metrics. A standby has only the one that says so."""
        if leader is None or (checkpoint := self.checkpoint) is None:
            return {metrics.LEADER: 0}
        watermark = self._monitor.diagnosis.watermark
        return {
            metrics.LEADER: 1,
            **readings.of_leader(leader, checkpoint),
            **readings.of_summary(self.summary),
            **readings.of_changes(checkpoint, leader.withdrawn, time.time()),
            metrics.LAG: self.lag(),
            metrics.WATERMARK: {} if watermark is None else watermark / 1000,
            metrics.CHECKPOINT_AGE: time.monotonic() - self.stored_at,
            metrics.CHECKPOINT_SIZE: checkpoint_size(),
            metrics.FLUSH_SECONDS: self.durations["flush"],
            metrics.ROUND_SECONDS: self.durations["round"],
            metrics.CHOICE_SECONDS: self.durations["choice"],
        }


def _empty_summary(requested: RequestedSettings) -> Summary:
    settings = replace(requested.settings, windows=None)
    empty = summarize(settings, 0, Selection(), Counts(), 0, final=False)
    return replace(empty, objective=requested.objective or "auto")
