"""A worker's copy of the open threshold sets, of each pane's cut-offs, and of the ids held."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from coordinator.event_time.watermark import EventTime
from coordinator.event_time.windows import is_closed, open_windows_of
from coordinator.protocol.messages import LadderUpdate, Update
from coordinator.protocol.wire import MalformedError
from coordinator.state.settings import Settings
from sieves.arrays import NO_HASHES, Floats, Hashes, Ints, Mask
from sieves.batch import Batch, Item
from sieves.streaming.keeping import Cutoffs
from sieves.streaming.side_by_side import shortlists
from sieves.streaming.threshold_set import ThresholdSet


@dataclass
class _OpenSets:
    """One window's Δ, and its sets that still have room."""

    best_singleton: float = 0.0
    by_rung: dict[int, ThresholdSet] = field(default_factory=dict)


class Replica:
    """As much of a checkpoint as a worker needs to filter. A flush changes only a `draft` of it."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._blank = settings.build_ladder()
        self.objective = self._blank.objective
        self.keeper = settings.build_keeper()
        self.event_time = EventTime()
        self._cutoffs: dict[int, Cutoffs] = {}
        self._watched: dict[int, Hashes] = {}
        self._windows: dict[int, _OpenSets] = {}
        self._shared: set[ThresholdSet] = set()
        self._received: dict[int, Item] = {}

    def draft(self) -> "Replica":
        """A copy for one flush to change. A set is copied only when something joins it."""
        twin = copy.copy(self)
        twin._windows, twin._shared, twin._received = dict(self._windows), set(self.sets()), {}
        return twin

    def apply(self, update: Update) -> None:
        self._received |= update.items.unpack(self.settings)
        try:
            for window, change in update.ladders.items():
                self._windows[window] = self._changed(self._windows.get(window), change)
        except (KeyError, OverflowError):
            raise MalformedError("an update names an unknown item or threshold") from None

    def settle(
        self, event_time: EventTime, cutoffs: Mapping[int, Cutoffs], watched: Mapping[int, bytes]
    ) -> None:
        """Make this the copy of a checkpoint. `watched` has the keys that came or went."""
        if any(len(keys) % 8 for keys in watched.values()):
            raise MalformedError("a key is cut short")
        changed = {
            window: np.setxor1d(self._watched.get(window, NO_HASHES), np.frombuffer(keys, "<u8"))
            for window, keys in watched.items()
        }
        self._watched = {
            window: keys
            for window, keys in (self._watched | changed).items()
            if not is_closed(self.settings.windows, window, event_time.watermark)
        }
        self.event_time, self._shared, self._received = event_time, set(), {}
        for window in list(self._windows):
            if is_closed(self.settings.windows, window, event_time.watermark):
                del self._windows[window]
        self._cutoffs = {
            pane: cutoff
            for pane, cutoff in {**self._cutoffs, **cutoffs}.items()
            if not is_closed(self.settings.windows, pane, event_time.watermark)
        }

    def sets(self) -> Iterator[ThresholdSet]:
        return (held for sets in self._windows.values() for held in sets.by_rung.values())

    def open_set(self, window: int, rung: int) -> ThresholdSet:
        try:
            return self._windows[window].by_rung[rung]
        except KeyError:
            raise MalformedError("an order names a set that is not open") from None

    def windows_of(self, pane: int) -> list[int]:
        return open_windows_of(self.settings.windows, pane, self.event_time.watermark)

    def could_take(self, batch: Batch, rows: Ints, own: Floats, panes: Ints) -> tuple[Mask, int]:
        """Which rows some set might take, now or later, and how many oracle queries that took.

        Sets only grow, so a set that refuses an item now always will. A set that is yet to be
        made has a threshold above Δ, and so above the own value of an item that does not raise Δ.
        `own` and `panes` have an entry for each of the rows, which must ascend.
        """
        wanted, queries = np.zeros(len(rows), dtype=np.bool_), 0
        keep_all = not self.settings.prefilter
        for pane in np.unique(panes).tolist():
            in_pane = np.flatnonzero(panes == pane)
            for window in self.windows_of(pane):
                sets = self._windows.get(window) or _OpenSets()
                wanted[in_pane] |= (own[in_pane] > sets.best_singleton) | keep_all
                undecided = in_pane
                rising = list(sets.by_rung.values())  # by threshold
                lists = shortlists(self.objective, rising, batch, rows[in_pane])
                for held, shortlist in zip(rising, lists, strict=True):
                    undecided = undecided[~wanted[undecided] & (own[undecided] >= held.threshold)]
                    if not len(undecided):
                        break
                    asked = rows[undecided]
                    if len(shortlist) < len(in_pane):
                        asked = np.intersect1d(asked, shortlist, assume_unique=True)
                    wanted[rows.searchsorted(held.filter(batch, asked))] = True
                    queries += len(undecided)
        return wanted, queries

    def could_keep(self, keys: Hashes, own: Floats, panes: Ints) -> Mask:
        """Which items might enter their pane's sample or reserve."""
        wanted = np.zeros(len(keys), dtype=np.bool_)
        for pane in np.unique(panes).tolist() if self.keeper.keeps_any else ():
            if self.windows_of(pane):
                cutoffs, inside = self._cutoffs.get(pane, Cutoffs()), panes == pane
                wanted[inside] = self.keeper.passes(cutoffs, keys[inside], own[inside])
        return wanted

    def watched(self, panes: Ints) -> Hashes:
        """The ids that the windows of some panes hold. Any other copy of these may replace them."""
        windows = {window for pane in np.unique(panes).tolist() for window in self.windows_of(pane)}
        return np.concatenate([NO_HASHES, *(self._watched.get(w, NO_HASHES) for w in windows)])

    def _changed(self, before: _OpenSets | None, change: LadderUpdate) -> _OpenSets:
        known = dict(before.by_rung) if before else {}
        for rung in change.renewed:
            known.pop(rung, None)
        sets = {
            rung: known[rung] if rung in known else self._blank.empty_set(rung)
            for rung in sorted(change.open_rungs)
        }
        for rung, serials in change.additions.items():
            if sets[rung] in self._shared:
                sets[rung] = sets[rung].copy()
            for serial in serials:
                sets[rung].add(self._received[serial])
        return _OpenSets(change.best_singleton, sets)
