"""Small windows, which are kept whole and have no threshold sets.

Sets exist so that a window can forget most of its items. One that has no more items than its sets
might hold gains nothing by that, and filling them costs far more than all else. So the panes keep
every item, once for all the windows that share them, and greedy chooses among them all.

When a window is about to outgrow that, its items so far go through its sets in one pass. From then
on it is like any other.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from coordinator.checkpoint.checkpoint import Checkpoint, Sets
from coordinator.event_time.windows import open_windows_of
from coordinator.state.counts import Counts
from coordinator.state.settings import Settings
from sieves.streaming.sieve import SieveStreamingPlusPlus


def small_and_grown(base: Checkpoint, offered: Mapping[int, int]) -> tuple[set[int], set[int]]:
    """Of the small windows that get candidates, those that stay small and those that do not.

    `offered` counts the candidates by pane.
    """
    settings, coming = base.settings, Counter[int]()
    for pane, count in offered.items() if settings.small_window else ():
        for index in open_windows_of(settings.windows, pane, base.event_time.watermark):
            coming[index] += count
    small = {i for i in coming if i not in base.windows or base.windows[i].sets.ladder.is_blank}
    staying = {index for index in small if _has_room(base, index, coming[index])}
    return staying, small - staying


def with_sets(base: Checkpoint, indexes: Iterable[int], term: int) -> Checkpoint:
    """A copy in which some small windows have sets, to be stored by a term's next checkpoint."""
    windows, serial, queries = dict(base.windows), base.next_serial, 0
    keeper = base.settings.build_keeper()
    for index in sorted(windows.keys() & indexes):
        kept = keeper.merged([pane.kept for pane in base.panes_of(index)])
        sieve = SieveStreamingPlusPlus(base.settings.build_ladder(), seen=serial)
        if len(kept.reserve):
            sieve.feed(kept.items.take(kept.reserve))
            peak = max(sieve.effort.peak_stored, base.peak_stored(index))
            sets = Sets(sieve.ladder, (term, base.sequence + 1), peak)
            windows[index] = replace(windows[index], sets=sets)
        serial, queries = sieve.seen, queries + sieve.effort.oracle_queries
    totals = base.totals + Counts(oracle_queries=queries)
    return replace(base, windows=windows, next_serial=serial, totals=totals)


def ready_for(base: Checkpoint, term: int, settings: Settings) -> Checkpoint:
    """A copy that a new term can continue. If its settings keep less whole, all have sets."""
    if settings.small_window >= base.settings.small_window:
        return base
    small = [index for index, window in base.windows.items() if window.sets.ladder.is_blank]
    return with_sets(base, small, term)


def _has_room(base: Checkpoint, index: int, coming: int) -> bool:
    panes = [pane.kept for pane in base.panes_of(index)]
    held = sum([len(kept.reserve) for kept in panes])
    return held + coming <= base.settings.small_window and not any(k.best_outside for k in panes)
