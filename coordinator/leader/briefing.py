"""Bringing workers up to date between flushes, with snapshots and with their own positions."""

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.effects import Send
from coordinator.leader.addressing import copies_with_positions, same_copies
from coordinator.leader.roster import Roster
from coordinator.leader.updates import Updates
from coordinator.protocol.messages import Header, Positions, Snapshot, Status
from coordinator.state.counts import Counts

_SNAPSHOTS_A_HEARTBEAT = 8
"""Of one checkpoint, at most. Workers that start together then share a few."""


class Briefing:
    """What the workers on a roster have yet to be told. If it is lost, their Status asks again."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._misplaced: dict[str, list[str]] = {}  # partitions, by worker
        self._last_snapshot: tuple[int, float] | None = None  # its checkpoint, and when it was sent

    def check(self, status: Status, stored: Checkpoint) -> None:
        """Note the partitions whose positions a worker lacks, or has wrong."""
        believed = status.counted_to if status.sequence == stored.sequence else {}
        wrong = [name for name, at in believed.items() if at != stored.position(name).offset]
        if wrong or status.unplaced:
            self._misplaced[status.worker] = wrong + status.unplaced

    def snapshots(
        self, header: Header, stored: Checkpoint, now: float, effort: Counts
    ) -> list[Send]:
        """The copies of a Snapshot, if one is due. Its items are added to the `effort`."""
        if not (lanes := self._lanes_due(stored, now)):
            return []
        self._last_snapshot = stored.sequence, now
        self._roster.behind.clear()
        snapshot = _snapshot(header, stored)
        effort.items_to_workers += len(snapshot.update.items.serials)
        return same_copies(snapshot, lanes)

    def positions(self, header: Header, stored: Checkpoint) -> list[Send]:
        if not self._misplaced:
            return []
        roster = self._roster
        wanted = {name: some for name, some in self._misplaced.items() if name in roster.peers}
        self._misplaced = {}
        by_lane = roster.by_lane(wanted, roster.lanes_of(wanted))
        return copies_with_positions(Positions(*header, {}), stored, by_lane)

    def _lanes_due(self, stored: Checkpoint, now: float) -> list[int]:
        if self._last_snapshot is None:  # a new term, in which every worker is behind
            return list(range(self._roster.lanes))
        sequence, sent_at = self._last_snapshot
        is_recent = now - sent_at < stored.settings.heartbeat / _SNAPSHOTS_A_HEARTBEAT
        if not self._roster.behind or (is_recent and sequence == stored.sequence):
            return []
        return self._roster.lanes_of(self._roster.behind)


def _snapshot(header: Header, stored: Checkpoint) -> Snapshot:
    update = Updates({}).next({i: window.sets.ladder for i, window in stored.windows.items()})
    cutoffs = {i: window.pane.kept.cutoffs for i, window in stored.windows.items()}
    watched = {i: w.watched_keys.astype("<u8").tobytes() for i, w in stored.windows.items()}
    topic_ids = dict(stored.topic_ids)
    return Snapshot(
        *header, stored.settings, stored.event_time, update, cutoffs, topic_ids, watched
    )
