"""Small windows, which are kept whole and have no threshold sets.

Sets exist so that a window can forget most of its items. One that has no more items than its sets
might hold gains nothing by that, and filling them costs far more than all else. So the panes keep
every item, once for all the windows that share them, and greedy chooses among them all.

When a window is about to outgrow that, its items so far go through its sets in one pass. From then
on it is like any other.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from coordinator.checkpoint.checkpoint import Checkpoint, Sets
from coordinator.event_time.windows import open_windows_of
from coordinator.state.counts import Counts
from coordinator.state.settings import Settings
from sieves.streaming.sieve import SieveStreamingPlusPlus


def staying_small(base: Checkpoint, offered: Mapping[int, int]) -> dict[int, bool]:
    """Whether each small window that gets candidates stays so. `offered` counts them by pane."""
    settings, coming = base.settings, dict[int, int]()
    if not settings.small_window:
        return {}
    for pane, count in offered.items():
        for index in open_windows_of(settings.windows, pane, base.event_time.watermark):
            coming[index] = coming.get(index, 0) + count
    return {
        index: _has_room(base, index, count)
        for index, count in coming.items()
        if index not in base.windows or base.windows[index].sets.ladder.is_blank
    }


def with_sets(base: Checkpoint, indexes: Iterable[int]) -> Checkpoint:
    """A copy in which the items of some small windows have been through their sets."""
    windows, serial, queries = dict(base.windows), base.next_serial, 0
    keeper = base.settings.build_keeper()
    for index in sorted(windows.keys() & indexes):
        kept = keeper.merged([pane.kept for pane in base.panes_of(index)])
        sieve = SieveStreamingPlusPlus(base.settings.build_ladder(), seen=serial)
        if len(kept.reserve):
            sieve.feed(kept.items.take(kept.reserve))
            sets = Sets(sieve.ladder, base.next_revision, sieve.effort.peak_stored)
            windows[index] = replace(windows[index], sets=sets)
        serial, queries = sieve.seen, queries + sieve.effort.oracle_queries
    totals = base.totals + Counts(oracle_queries=queries)
    return replace(base, windows=windows, next_serial=serial, totals=totals)


def ready_for(base: Checkpoint, settings: Settings) -> Checkpoint:
    """A copy that other settings can continue. If they keep less whole, every window has sets."""
    if settings.small_window >= base.settings.small_window:
        return base
    return with_sets(base, [i for i, one in base.windows.items() if one.sets.ladder.is_blank])


def _has_room(base: Checkpoint, index: int, coming: int) -> bool:
    panes = [pane.kept for pane in base.panes_of(index)]
    held = sum([len(kept.reserve) for kept in panes])
    return held + coming <= base.settings.small_window and not any(k.best_outside for k in panes)
