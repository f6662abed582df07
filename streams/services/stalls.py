"""Whether a pipeline gets anywhere, and if not, why.

One finding serves `/readyz`, the log, the page, the metrics and `sievecast pipelines status`.
"""

import math
from collections.abc import Collection, Mapping

from coordinator.event_time.position import Position
from coordinator.event_time.timekeeper import Straggler
from coordinator.event_time.watermark import EventTime
from coordinator.leader.leader import Leader
from coordinator.state.settings import Settings
from coordinator.state.summary import iso_time
from streams.kafka.inputs import InputState
from streams.kafka.reports import Holding, Reason, Stall
from streams.services.stopwatches import Standstill, Stopwatch, Unchanged

_NAMES_SHOWN = 3


def patience_of(settings: Settings) -> float:
    """Seconds for which a trouble may last before it is a stall. A takeover fits in them."""
    return 3 * settings.timeout


def listed(names: Collection[str]) -> str:
    first = ", ".join(sorted(names)[:_NAMES_SHOWN])
    more = len(names) - _NAMES_SHOWN
    return f"{first} and {more:,} more" if more > 0 else first


class Backlogs:
    """A watch for partitions that have records waiting, of which no checkpoint takes any."""

    def __init__(self) -> None:
        self._unchanged = Unchanged()

    def stuck(
        self,
        ends: Mapping[str, int],
        positions: Mapping[str, Position],
        event_time: EventTime,
        settings: Settings,
        now: float,
    ) -> dict[str, int]:
        """How many records wait in each stuck partition.

        One that only waits for slower partitions is not stuck.
        """
        offsets = {
            partition: at.offset or 0
            for partition, end in ends.items()
            if end > ((at := positions.get(partition, Position())).offset or 0)
            and not event_time.holds_back(at.clock)
        }
        return {
            partition: ends[partition] - offsets[partition]
            for partition, seconds in self._unchanged.seconds(offsets, now).items()
            if seconds > patience_of(settings) + settings.max_delay
        }


def waiting_text(stuck: Mapping[str, int]) -> str:
    return f"{sum(stuck.values()):,} records wait in {listed(stuck)}"


class Diagnosis:
    """A coordinator's finding on whether its pipeline is stalled. `examine` renews it."""

    def __init__(self) -> None:
        self.stall: Stall | None = None
        self.holding: Holding | None = None
        self.watermark: int | None = None
        self._troubles, self._backlogs, self._standstill = Unchanged(), Backlogs(), Standstill()
        self._hidden, self._examined_at = Unchanged(), -math.inf
        self._abandoned, self._reason = Stopwatch(), Stopwatch()

    def examine(
        self,
        state: InputState,
        settings: Settings,
        leader: Leader | None,
        is_starting: bool = False,
        complaint: Stall | None = None,
    ) -> None:
        """Renew the finding from the input's latest state.

        While it `is_starting`, a `complaint` says why none of the first records can be used.
        """
        if state.probe.asked_at - self._examined_at > patience_of(settings):
            # The brokers were away, and that is not the workers' or the producers' fault.
            self._backlogs, self._standstill, self.stall = Backlogs(), Standstill(), None
        self._examined_at = state.probe.asked_at
        of_the_input = self._of_the_input(state, settings, complaint if is_starting else None)
        findings = [of_the_input]
        if is_starting:
            findings.append(self._of_the_first_items(state, settings))
        if leader is None:
            self.holding = self.watermark = None
            self._backlogs, self._standstill = Backlogs(), Standstill()
        else:
            findings += [self._of_the_reading(state, leader), self._of_the_windows(state, leader)]
        found, now = next(filter(None, findings), None), state.probe.asked_at
        # Once an obstacle is gone, the first flush takes a moment. That is no slowness.
        lasted = self._reason.seconds(found and found.reason, now)
        is_resuming = found and found.reason == "slow" and lasted < settings.timeout
        is_unproven = not of_the_input and self._awaits_proof(leader, found, lasted)
        if not (self.stall and (is_resuming or is_unproven)):
            self.stall = found

    def _awaits_proof(self, leader: Leader | None, found: Stall | None, lasted: float) -> bool:
        """Whether the stall only seems to have a new cause.

        After a pause of ours, idle partitions must be proven so again.
        """
        straggler = leader.timekeeper.straggler if leader and leader.timekeeper else None
        if not (leader and straggler and self.stall and found and found.reason == "offline"):
            return False
        settings = leader.checkpoint.settings
        allowed = settings.timeout + (settings.windows.idle_after / 1000 if settings.windows else 0)
        return (
            self.stall.reason == "old_times" and straggler.reason == "silent" and lasted < allowed
        )

    def _of_the_input(
        self, state: InputState, settings: Settings, complaint: Stall | None
    ) -> Stall | None:
        troubles = [*state.absent, *state.unavailable, *([_SURVEY] if complaint else [])]
        lasted = self._troubles.seconds(dict.fromkeys(troubles), state.probe.asked_at)
        lasting = {name for name, seconds in lasted.items() if seconds > patience_of(settings)}
        if absent := lasting & state.absent.keys():
            cause = state.absent[min(absent)]
            return Stall("no_topic", f"there is no input topic {listed(absent)} ({cause})")
        if away := lasting & state.unavailable.keys():
            cause = state.unavailable[min(away)]
            return Stall("offline", f"the brokers do not serve {listed(away)} ({cause})")
        return complaint if _SURVEY in lasting else None

    def _of_the_first_items(self, state: InputState, settings: Settings) -> Stall | None:
        ends, readable = state.probe.ends, state.readable
        hiding = {name: readable[name] for name in ends if readable[name] < ends[name]}
        stuck = {
            name: ends[name] - readable[name]
            for name, seconds in self._hidden.seconds(hiding, state.probe.asked_at).items()
            if seconds > patience_of(settings)
        }
        text = f"{waiting_text(stuck)}: {_OBSTACLES['transaction']}"
        return Stall("transaction", text) if stuck else None

    def _of_the_reading(self, state: InputState, leader: Leader) -> Stall | None:
        at, now = leader.checkpoint, state.probe.asked_at
        stuck = self._backlogs.stuck(
            state.probe.ends, at.positions, at.event_time, at.settings, now
        )
        # A worker that is too slow for a flush also falls silent in it, and then seems missing.
        since_abandoned = self._abandoned.seconds(leader.flushes_abandoned, now)
        is_slow = bool(leader.flushes_abandoned) and since_abandoned < patience_of(at.settings)
        obstacles = _obstacles(stuck, state, leader)
        if is_slow:
            obstacles |= {name: "slow" for name in stuck if obstacles[name] == "no_worker"}
        for reason, why in _OBSTACLES.items():
            if alike := {name: count for name, count in stuck.items() if obstacles[name] == reason}:
                return Stall(reason, f"{waiting_text(alike)}: {why}")
        return None

    def _of_the_windows(self, state: InputState, leader: Leader) -> Stall | None:
        at, windows = leader.checkpoint, leader.checkpoint.settings.windows
        self.watermark = leader.event_time().watermark
        straggler = leader.timekeeper.straggler if leader.timekeeper else None
        if windows is None or straggler is None or not at.windows:
            self.holding, self._standstill = None, Standstill()
            return None
        reason, why = _why_it_holds(straggler, state, leader)
        self.holding = Holding(straggler.partition, why)
        allowed = patience_of(at.settings) + at.settings.max_delay + 2 * windows.idle_after / 1000
        overdue = self._standstill.seconds_over(allowed, self.watermark, state.probe.asked_at)
        if overdue <= 0:
            return None
        # Until a window is due, by other partitions or by the time that has passed, none is held.
        end = windows.bounds(min(at.windows))[1]
        furthest = max(
            (position.clock.last_pair for position in at.positions.values()), default=end
        )
        would_be = -math.inf if self.watermark is None else self.watermark + 1000 * overdue
        if max(furthest - (windows.lateness or 0), would_be) < end:
            return None
        return Stall(
            reason, f"{straggler.partition} holds the window that ends {iso_time(end)} open: {why}"
        )


_SURVEY = "the survey"  # no topic has a space in its name

_OBSTACLES: Mapping[Reason, str] = {
    "no_worker": "no worker reads there",
    "registry": "the worker waits for its schema registry, and its log says why",
    "slow": "a worker reads there, but no flush takes anything",
    "transaction": "a producer's transaction is still open",
}


def _obstacles(partitions: Collection[str], state: InputState, leader: Leader) -> dict[str, Reason]:
    """Why the waiting records of some partitions are not counted."""
    reasons: dict[str, Reason] = dict.fromkeys(partitions, "no_worker")
    for peer in leader.workers.values():
        for partition in peer.status.read_to:
            if reasons.get(partition) in ("no_worker", "slow"):
                reasons[partition] = "registry" if peer.status.awaits_registry else "slow"
    for partition in partitions:
        counted_to = leader.checkpoint.position(partition).offset or 0
        end = state.probe.ends.get(partition, 0)
        if state.readable.get(partition, math.inf) <= counted_to < end:
            reasons[partition] = "transaction"
    return reasons


def _why_it_holds(straggler: Straggler, state: InputState, leader: Leader) -> tuple[Reason, str]:
    if straggler.reason == "unseen":
        cause = state.unavailable.get(straggler.partition, "no fresh answer")
        return "offline", f"the brokers do not serve it ({cause})"
    if straggler.reason == "silent":
        return "offline", "it has no new item, but the brokers have yet to show so for --idle-after"
    if straggler.reason == "idle":
        return "old_times", "it is idle, so the window closes as time runs on"
    if straggler.reason == "earliest":
        return "old_times", f"it is furthest behind, with items from {iso_time(straggler.earliest)}"
    reason = _obstacles([straggler.partition], state, leader)[straggler.partition]
    return reason, "its records are still being read" if reason == "slow" else _OBSTACLES[reason]
