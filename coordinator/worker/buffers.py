"""A worker's buffers, one for each partition, and the records that wait for room in them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coordinator.event_time.position import Position
from coordinator.protocol.messages import Offer, Span
from coordinator.protocol.wire import PackedNotices
from coordinator.worker.arrivals import OFFSET, PARTITION, Arrivals
from coordinator.worker.candidates import NO_CANDIDATES, Candidates
from coordinator.worker.progress import PartitionProgress
from coordinator.worker.replica import Replica
from sieves.arrays import Hashes, Ints, Mask, among
from sieves.changes.notices import EDITED, Notices
from sieves.focus.gate import Gate

_MIN_STRIDE, _MAX_STRIDE = 256, 16_384
_MOST_NOTICES = 50_000


class BufferLimits(NamedTuple):
    """How many candidates to hold: for the sets from each partition, and others from all."""

    for_sets: int
    others: int


class Buffers:
    """The candidates that a worker holds, and its progress in each of its `partitions`.

    Records enter in the order read, and all stop when one buffer is full. None is dropped. `fill`
    counts each partition's candidates for the sets. Those that only a sample or a reserve wants
    share one more buffer, so that they do not hurry the sets into small flushes. Notices wait in
    their spans, and have a limit of their own.
    """

    def __init__(self, gate: Gate | None = None) -> None:
        self._gate = gate or Gate()
        self.partitions: dict[str, PartitionProgress] = {}
        self.fill: Counter[str] = Counter()
        self.others = 0
        self.sealed = NO_CANDIDATES
        self.oracle_queries = 0
        self._notices = 0
        self._open: list[Candidates] = []
        self._waiting: list[Arrivals] = []
        # What is filtered beyond a full buffer is filtered again, so take small steps near one.
        self._stride = _MIN_STRIDE

    def start(self, partition: str, position: Position) -> None:
        self.forget([partition])
        self.partitions[partition] = PartitionProgress(position)

    def forget(self, partitions: Collection[str]) -> None:
        if not (gone := {name for name in partitions if self.partitions.pop(name, None)}):
            return
        self._keep_open([part.only(~part.is_from(gone)) for part in self._open])
        self._waiting = [
            rest for part in self._waiting if len(rest := part.only(~_is_from(part, gone)))
        ]

    def offer(self, arrivals: Arrivals) -> None:
        """Queue the records that are new, and from a partition of ours."""
        fresh = np.zeros(len(arrivals), dtype=np.bool_)
        for partition, places in arrivals.by_partition():
            if (progress := self.partitions.get(partition)) and not progress.is_rewinding:
                offsets = arrivals.records[places, OFFSET]
                highest = np.maximum.accumulate(np.append(progress.next_offset - 1, offsets))
                fresh[places] = offsets > highest[:-1]
                progress.next_offset = int(highest[-1]) + 1
        if fresh.any():
            self._waiting.append(arrivals.only(fresh).through(self._gate))

    def waiting(self) -> set[str]:
        return set[str]().union(*[part.present_partitions for part in self._waiting])

    def waiting_records(self) -> int:
        return sum(map(len, self._waiting))

    def fullest(self) -> int:
        return max(self.fill.values(), default=0)

    def has_reached(self, limit: BufferLimits) -> bool:
        has_all_candidates = self.fullest() >= limit.for_sets or self.others >= limit.others
        return has_all_candidates or self._notices >= _MOST_NOTICES

    def held(self) -> list[Candidates]:
        return [self.sealed, *self._open]

    def admit(self, replica: Replica, limit: BufferLimits) -> None:
        """Let waiting records in until a buffer reaches its limit."""
        queue, self._waiting = self._waiting, []
        for arrivals in queue:
            if self.has_reached(limit):
                self._waiting.append(arrivals)
                continue
            held_back = ~self._before_horizon(arrivals, replica)
            places = np.flatnonzero(~held_back)
            while len(places) and not self.has_reached(limit):
                step = arrivals.only(places[: self._stride])
                taken = self._admit_some(step, replica, limit)
                grown = min(2 * self._stride, _MAX_STRIDE)
                self._stride = grown if taken == len(step) else _MIN_STRIDE
                places = places[taken:]
            held_back[places] = True
            if held_back.any():
                self._waiting.append(arrivals.only(held_back))

    def seal(self, replica: Replica) -> dict[str, Span]:
        self.sealed, self._open = Candidates.join(self._open), []
        spans = {partition: progress.seal() for partition, progress in self.partitions.items()}
        for partition, offer in self._offers(replica).items():
            spans[partition].offer = offer
        return spans

    def reconcile(self, positions: Mapping[str, Position], replica: Replica) -> list[str]:
        """Agree with a checkpoint, and return the partitions that must be read from it again."""
        not_taken, astray = set(), []
        for partition, progress in self.partitions.items():
            offset = positions.get(partition, Position()).offset
            if progress.sealed is not None and progress.sealed.end != offset:
                progress.unseal()
                not_taken.add(partition)
            progress.sealed = None
            if progress.open.start != offset:
                astray.append(partition)
        held = Candidates.join([self.sealed.only(self.sealed.is_from(not_taken)), *self._open])
        rows, for_sets = np.flatnonzero(held.for_sets), held.for_sets.copy()
        for_sets[rows], queries = replica.could_take(
            held.items, rows, held.own_values[rows], held.panes[rows]
        )
        wanted = for_sets | replica.could_keep(held.items.keys, held.own_values, held.panes)
        notices = PackedNotices.joined(
            [progress.open.notices for progress in self.partitions.values()]
        ).unpack()
        wanted |= _may_replace(held.items.keys, wanted, notices, replica.watched(held.panes))
        self.oracle_queries += queries
        self.sealed = NO_CANDIDATES
        self._keep_open([replace(held, for_sets=for_sets).only(wanted)])
        return astray

    def _keep_open(self, parts: list[Candidates]) -> None:
        self._open = parts
        self.fill = sum((part.per_partition() for part in self.held()), Counter[str]())
        self.others = sum(map(len, self.held())) - self.fill.total()
        self._notices = sum(progress.notices_held for progress in self.partitions.values())

    def _offers(self, replica: Replica) -> dict[str, Offer]:
        """The sealed candidates, by partition."""
        sealed, rows_from = self.sealed, defaultdict(list)
        digests = replica.keeper.digests(sealed.items, sealed.own_values)
        by_pane = sealed.panes.argsort(kind="stable")
        for row, name in zip(by_pane.tolist(), sealed.partitions[by_pane].tolist(), strict=True):
            rows_from[name].append(row)
        return {
            name: Offer.of(rows, sealed.panes[rows], digests[rows], sealed.for_sets[rows])
            for name, rows in zip(rows_from, map(np.array, rows_from.values()), strict=True)
        }

    def _before_horizon(self, arrivals: Arrivals, replica: Replica) -> Mask:
        """Each partition's records, up to the one that takes its clock past the horizon."""
        allowed = np.ones(len(arrivals), dtype=np.bool_)
        windows, event_time = replica.settings.windows, replica.event_time
        if windows is None or windows.lateness is None:
            return allowed
        for partition, places in arrivals.by_partition():
            clock, own = self.partitions[partition].open.clock, arrivals.only(places)
            if event_time.holds_back(clock):
                allowed[places] = False
                continue
            row = clock.passes_at(event_time.horizon, own.times[own.rows()], own.read_at)
            if row is not None:
                allowed[places[own.record_of_each_row()[row] + 1 :]] = False
        return allowed

    def _admit_some(self, arrivals: Arrivals, replica: Replica, limit: BufferLimits) -> int:
        """Admit records up to the one that fills a buffer, and return how many those were."""
        rows, windows = arrivals.rows(), replica.settings.windows
        records = arrivals.record_of_each_row()
        if (is_out := arrivals.is_left_out(rows)).any():
            rows, records = rows[~is_out], records[~is_out]
        own = (
            replica.objective.empty_set().gains(arrivals.items, rows) if len(rows) else np.empty(0)
        )
        panes = arrivals.times[rows] // windows.hop if windows else np.zeros_like(rows)
        for_sets, queries = replica.could_take(arrivals.items, rows, own, panes)
        self.oracle_queries += len(rows) + queries
        keys = arrivals.items.keys[rows]
        wanted = for_sets | replica.could_keep(keys, own, panes)
        watched = np.concatenate([replica.watched(panes), *(c.items.keys for c in self.held())])
        kept = np.flatnonzero(wanted | _may_replace(keys, wanted, arrivals.own_notices(), watched))
        owners, taken = self._make_room(arrivals, records[kept], for_sets[kept], limit)
        if len(kept := kept[: len(owners)]):
            items, names = arrivals.items.take(rows[kept]), np.array(owners, object)
            self._open.append(Candidates(items, own[kept], panes[kept], names, for_sets[kept]))
        for partition, places in arrivals.only(slice(taken)).by_partition():
            self.partitions[partition].count(arrivals.only(places), replica)
        self._notices += len(arrivals.only(slice(taken)).own_notices())
        return taken

    def _make_room(
        self, arrivals: Arrivals, records: Ints, for_sets: Mask, limit: BufferLimits
    ) -> tuple[list[str], int]:
        """Count candidates into their buffers. A record is never split, so one may overfill."""
        owners, taken = [], len(arrivals)
        indexes = arrivals.records[records, PARTITION]
        for record, index, is_for_sets in zip(
            records.tolist(), indexes.tolist(), for_sets.tolist(), strict=True
        ):
            if record >= taken:
                break
            owners.append(partition := arrivals.partitions[index])
            self.fill[partition] += is_for_sets
            self.others += not is_for_sets
            if self.fill[partition] >= limit.for_sets or self.others >= limit.others:
                taken = record + 1
        return owners, taken


def _may_replace(keys: Hashes, is_wanted: Mask, notices: Notices, held: Hashes) -> Mask:
    """Which items are marked edits, or copies of a post that is held or may come to be."""
    edited = notices["name"][notices["kind"] == EDITED]
    return among(keys, np.concatenate([held, keys[is_wanted], edited]))


def _is_from(arrivals: Arrivals, partitions: Collection[str]) -> Mask:
    listed = np.array([name in partitions for name in arrivals.partitions])
    return listed[arrivals.records[:, PARTITION]]
