"""Building the next checkpoint from a flush whose rounds are over."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain

from coordinator.checkpoint.checkpoint import Checkpoint, Sets, Window
from coordinator.event_time.watermark import EventTime
from coordinator.leader.flush import Flush
from coordinator.state.acceptances import decisions
from coordinator.state.counts import Counts
from coordinator.state.summary import Acceptance, bounds_of
from sieves.algorithms import ONLINE_CSG


def next_checkpoint(flush: Flush, event_time: EventTime, effort: Counts) -> Checkpoint | None:
    """The checkpoint that a flush leads to, or None if it would say nothing new.

    It still has the windows whose time is up, since their final summaries are yet to be chosen.
    """
    base, spans, amendment = flush.base, flush.spans, flush.amendment
    has_news = spans.accepted or flush.withdrawn_up_to > base.withdrawn_up_to
    if not (has_news or base.is_outdated_by(event_time)):
        return None
    decided = {index: _acceptances(flush, index) for index in flush.ladders}
    result = replace(
        base,
        sequence=base.sequence + 1,
        positions={**base.positions, **spans.moved},
        event_time=event_time,
        next_serial=flush.rounds.next_serial,
        totals=base.totals + spans.windowless + effort + spans.items,
        windows=_windows_after(flush, decided),
        finals=tuple(amendment.finals),
        acceptances=(*amendment.retractions, *chain.from_iterable(decided.values())),
        memory=amendment.memory,
        archive=amendment.archive,
        withdrawn_up_to=flush.withdrawn_up_to,
        made_at=flush.started_at,
    )
    return _with_windows_counted(result, flush, effort)


def _acceptances(flush: Flush, index: int) -> list[Acceptance]:
    """What Online-CSG accepted or retracted in one window. Other algorithms publish none."""
    if (settings := flush.base.settings).algorithm != ONLINE_CSG:
        return []
    before, lost = flush.base.window(index).sets, flush.amendment.lost.get(index, ())
    bounds = bounds_of(settings, index)
    return list(decisions(bounds, before.ladder, before.retracted, lost, flush.ladders[index]))


def _windows_after(flush: Flush, decided: Mapping[int, list[Acceptance]]) -> dict[int, Window]:
    windows = dict(flush.base.windows)
    for index in flush.ladders.keys() | flush.panes.keys():
        before = flush.base.window(index)
        windows[index] = replace(
            before,
            sets=_sets_after(flush, index, before.sets, decided.get(index, [])),
            pane=flush.panes.get(index, before.pane),
        )
    return windows


def _sets_after(flush: Flush, index: int, before: Sets, decided: list[Acceptance]) -> Sets:
    ladder = flush.ladders.get(index)
    if ladder is None or ladder.fingerprint() == before.ladder.fingerprint():
        return before
    peak = max(before.peak_stored, flush.rounds.peak_stored.get(index, 0), ladder.entries())
    retracted = (*before.retracted, *(one.number for one in decided if one.retracted))
    return Sets(ladder, flush.base.next_revision, peak, retracted)


def _with_windows_counted(result: Checkpoint, flush: Flush, effort: Counts) -> Checkpoint:
    """Charge the flush to each window that got items, but for what other panes fetched.

    The records that belong to no window go to the current one.
    """
    windows = dict(result.windows)
    for index in flush.spans.per_window if result.settings.windows else [0]:
        before = windows.get(index) or flush.base.window(index)
        panes = range(index, index + result.settings.overlap)
        verdict = flush.amendment.verdicts.get(index)
        own = flush.spans.per_window[index] + Counts(
            items_outdated=verdict.outdated if verdict else 0,
            items_to_coordinator=-flush.fetch.count_outside(panes),
        )
        windows[index] = replace(before, counts=before.counts + effort + own)
    unattributed = result.unattributed + flush.spans.windowless
    if (current := replace(result, windows=windows).current_window()) is not None:
        if unattributed != Counts():
            counts = windows[current].counts + unattributed
            windows[current] = replace(windows[current], counts=counts)
        unattributed = Counts()
    return replace(result, windows=windows, unattributed=unattributed)
