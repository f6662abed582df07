"""Running an algorithm over a whole input in one process."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Protocol

import numpy as np

from coordinator.changes.memory import NO_MEMORY, names_to_check
from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.checkpoint.choosing import Chooser
from coordinator.effects import Revise, Save, Send
from coordinator.event_time.windows import open_windows_of
from coordinator.leader.leader import Leader
from coordinator.local.passes import PassesInMemory
from coordinator.local.window_run import OfflineWindow, StreamingWindow
from coordinator.state.counts import Counts
from coordinator.state.settings import Settings
from coordinator.state.summary import Summary, summarize
from coordinator.worker.arrivals import DELETIONS, REJECTED, SKIPPED, Arrivals
from coordinator.worker.worker import Worker
from sieves.arrays import Mask, among
from sieves.batch import Batch
from sieves.changes.notices import EDITED
from sieves.representing.wording import WordReader
from sieves.selection import Selection, StreamingSelector


class LocalRun(Protocol):
    """One algorithm's run over one input: `feed` it all, and `finish` gives the summaries.

    No window closes before the end, so every item lands in its windows whatever the order.
    """

    settings: Settings

    def feed(self, arrivals: Arrivals) -> None: ...

    def finish(self) -> Iterator[Summary]: ...


def start_run(settings: Settings, read_words: WordReader | None = None) -> LocalRun:
    """A new run. One that reads its input more than once keeps it; `run_passes` does not."""
    if settings.reads > 1:
        return PassesInMemory(settings, partial(SingleStream, settings, read_words))
    return (SingleStream if settings.traits.selector else InMemoryPipeline)(settings, read_words)


class InMemoryPipeline:
    """The services' own leader and worker, joined in memory, with a clock that stands still."""

    def __init__(self, settings: Settings, read_words: WordReader | None = None) -> None:
        self.settings = settings
        self._chooser = Chooser(settings, read_words)
        self.leader = Leader(Checkpoint.first("local", 0, settings))
        self.worker = Worker("local")
        self._records = self._records_at_flush = self._deleted_members = 0
        self._exchange()

    def feed(self, arrivals: Arrivals) -> None:
        if new := arrivals.present_partitions - self.worker.buffers.partitions.keys():
            self.worker.assign(new)
            self._exchange()  # in which it is told where they start
        self.worker.offer(arrivals)
        self._records += len(arrivals)
        self._exchange()
        self._amend_if_due(arrivals)

    def finish(self) -> Iterator[Summary]:
        self.leader.request_flush()
        self._exchange()
        last, finals = self.leader.checkpoint, dict[int, Selection]()
        for index in sorted(last.windows):
            chooser = self._chooser.after(finals, index)
            finals[index] = chooser.from_inputs(last.summary_inputs(index))
            yield last.summary(index, finals[index], final=True)

    def _amend_if_due(self, arrivals: Arrivals) -> None:
        """Start a flush if k deleted posts wait in the sets, or one and the input has doubled.

        Until a flush takes a deleted post out, it keeps others out, and here no clock brings one
        on.
        """
        if names := names_to_check(arrivals.own_notices()):
            windows = self.leader.checkpoint.windows.values()
            self._deleted_members += sum(len(names & window.sets.names) for window in windows)
        is_overdue = self._records >= 2 * self._records_at_flush or not len(arrivals.items)
        if self._deleted_members >= (1 if is_overdue else self.settings.k):
            self.leader.request_flush()
            self._exchange()

    def _exchange(self) -> None:
        while True:
            replies = [e.data for e in self.worker.step(0.0) if isinstance(e, Send)]
            for reply in replies:
                self.leader.receive(reply, 0.0)
            if not (effects := self.leader.step(0.0)) and not replies:
                return
            while effects:
                effect = effects.pop(0)
                if isinstance(effect, Save):
                    self._deleted_members, self._records_at_flush = 0, self._records
                    self.leader.saved(0.0)
                    effects += self.leader.step(0.0)
                elif isinstance(effect, Revise):
                    effect.run()
                    self.leader.revised(effect, 0.0)
                    effects += self.leader.step(0.0)
                else:
                    self.worker.receive(effect.data, 0.0)


class SingleStream:
    """One of the algorithms that read all sources as one stream, run for each window.

    `windowless` counts the records that are no items.
    """

    def __init__(self, settings: Settings, read_words: WordReader | None = None) -> None:
        self.settings = settings
        self.gate = settings.build_gate()
        self.memory = NO_MEMORY
        self.windowless = Counts()
        self._has_local_ids = False
        self._chooser = Chooser(settings, read_words)
        self.windows: dict[int, StreamingWindow | OfflineWindow] = {}
        self._lengths = Counter[int]()
        if settings.windows is None:
            self.window(0)

    def measure(self, batches: Iterable[Arrivals]) -> None:
        """Count each window's items before any is fed, for an algorithm that needs the length."""
        gate = self.settings.build_gate()
        for arrivals in batches:
            is_out = arrivals.through(gate).is_left_out(arrivals.items.rows)
            for index, inside in self._by_window(arrivals).items():
                self._lengths[index] += int((inside & ~is_out).sum())
        if self.windows.pop(0, None):  # it was made without a length
            self.window(0)

    def feed(self, arrivals: Arrivals) -> None:
        skipped, rejected, deletions = arrivals.records[:, [SKIPPED, REJECTED, DELETIONS]].sum(0)
        self.windowless += Counts(
            items_skipped=int(skipped), items_rejected=int(rejected), deletions=int(deletions)
        )
        items, notices = arrivals.items, arrivals.own_notices()
        self.memory = self.memory.with_notices(notices)
        self._has_local_ids |= arrivals.has_local_ids
        is_out = arrivals.through(self.gate).is_left_out(items.rows)
        is_sound = ~(is_out | self._voids(items))
        for index, inside in self._by_window(arrivals).items():
            self.window(index).counts.items_seen += int(inside.sum())
            self.window(index).counts.items_left_out += int((inside & is_out).sum())
            self.window(index).feed(items.only(np.flatnonzero(inside & is_sound)))
        if names := names_to_check(notices):
            is_edit = among(items.keys, notices["name"][notices["kind"] == EDITED])
            edits = items.take(np.flatnonzero(is_edit & is_sound))
            for window in self.windows.values():
                window.amend(names, self.memory, edits)
        if not self.settings.traits.offline:  # those hold all items, and so all notices too
            self.memory = self.memory.trimmed()

    def finish(self) -> Iterator[Summary]:
        finals: dict[int, Selection] = {}
        for index, window in sorted(self.windows.items()):
            selection, effort = window.select(self._chooser.after(finals, index), self._voids)
            finals[index] = selection
            counts = window.counts + Counts(
                oracle_queries=effort.oracle_queries, adaptive_rounds=effort.adaptive_rounds
            )
            counts += self.windowless if index == max(self.windows) else Counts()
            yield summarize(self.settings, index, selection, counts, effort.peak_stored, final=True)

    def window(self, index: int) -> StreamingWindow | OfflineWindow:
        if index not in self.windows:
            assert self.settings.traits.selector
            new_selector, keeper = self.settings.traits.selector, self.settings.build_keeper()
            selector = new_selector(self.settings.build_problem(self._lengths[index]))
            self.windows[index] = (
                StreamingWindow(selector, keeper)
                if isinstance(selector, StreamingSelector)
                else OfflineWindow(new_selector, keeper)
            )
        return self.windows[index]

    def _voids(self, items: Batch) -> Mask:
        return self.memory.voids_items(items, self._has_local_ids)

    def _by_window(self, arrivals: Arrivals) -> dict[int, Mask]:
        """Which items fall in each window that gets any."""
        if (windows := self.settings.windows) is None:
            return {0: np.ones(len(arrivals.items), np.bool_)}
        panes = arrivals.times // windows.hop
        touched = {w for p in np.unique(panes).tolist() for w in open_windows_of(windows, p, None)}
        return {w: (panes >= w) & (panes < w + windows.overlap) for w in touched}
