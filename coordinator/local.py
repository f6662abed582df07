"""Running an algorithm over a whole input in one process."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from coordinator.checkpoint import Checkpoint
from coordinator.choosing import Chooser
from coordinator.counts import Counts
from coordinator.effects import Save, Send
from coordinator.leading.leader import Leader
from coordinator.settings import Settings
from coordinator.summary import Summary, summarize
from coordinator.windows import open_windows_of
from coordinator.working.arrivals import PARTITION, REJECTED, SKIPPED, Arrivals
from coordinator.working.worker import Worker
from sieves.batch import Batch
from sieves.representing.wording import WordReader
from sieves.selection import Selection, Selector
from sieves.streaming.keeping import NOTHING_KEPT, Keeper, Kept
from sieves.streaming.sieve import ThresholdPass


class Run(Protocol):
    """No window closes before the end, so every item lands in its windows whatever the order."""

    settings: Settings

    def feed(self, arrivals: Arrivals) -> None: ...

    def finish(self) -> Iterator[Summary]: ...


def start_run(settings: Settings, read_words: WordReader | None = None) -> Run:
    return (SingleStream if settings.traits.selector else Pipeline)(settings, read_words)


class Pipeline:
    """The services' own leader and worker, joined in memory, with a clock that stands still."""

    def __init__(self, settings: Settings, read_words: WordReader | None = None) -> None:
        self.settings = settings
        self._chooser = Chooser(settings, read_words)
        self.leader = Leader(Checkpoint.first("local", 0, settings))
        self.worker = Worker("local")
        self._exchange()

    def feed(self, arrivals: Arrivals) -> None:
        named = {arrivals.partitions[n] for n in np.unique(arrivals.records[:, PARTITION]).tolist()}
        self.worker.assign(named - self.worker.buffers.lanes.keys())
        self.worker.offer(arrivals)
        self._exchange()

    def finish(self) -> Iterator[Summary]:
        self.leader.request_flush()
        self._exchange()
        last = self.leader.checkpoint
        for index in sorted(last.windows):
            yield last.summary(index, self._chooser.from_evidence(last.evidence(index)), final=True)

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
                    self.leader.saved(0.0)
                    effects += self.leader.step(0.0)
                else:
                    self.worker.receive(effect.data, 0.0)


@dataclass
class WindowRun:
    """One window's algorithm, with the sample and the reserve that are kept beside it."""

    selector: Selector
    keeper: Keeper
    counts: Counts = field(default_factory=Counts)
    kept: Kept = NOTHING_KEPT
    best_unseen: float = 0.0

    def feed(self, items: Batch) -> None:
        self.counts.items_seen += len(items)
        if not self.keeper.keeps_any:
            return self.selector.feed(items)
        own_values = self.keeper.objective.singletons(items)
        self.kept = self.keeper.after(self.kept, items, own_values)
        if isinstance(self.selector, ThresholdPass):
            return self.selector.feed(items, own_values)
        return self.selector.feed(items)

    def select(self, chooser: Chooser) -> Selection:
        if isinstance(self.selector, ThresholdPass):
            return chooser.from_sets(self.selector.ladder, self.kept, self.best_unseen)
        return chooser.from_picks(self.selector.select(), self.kept)


class SingleStream:
    """One of the algorithms that read all sources as one stream, run for each window."""

    def __init__(self, settings: Settings, read_words: WordReader | None = None) -> None:
        self.settings = settings
        self._chooser = Chooser(settings, read_words)
        self._windows: dict[int, WindowRun] = {}
        self._windowless = Counts()
        if settings.windows is None:
            self.window(0)

    def feed(self, arrivals: Arrivals) -> None:
        self._windowless.items_skipped += int(arrivals.records[:, SKIPPED].sum())
        self._windowless.items_rejected += int(arrivals.records[:, REJECTED].sum())
        if (windows := self.settings.windows) is None:
            parts = {0: arrivals.items}
        else:
            panes = arrivals.times // windows.hop
            touched = {
                w for p in np.unique(panes).tolist() for w in open_windows_of(windows, p, None)
            }
            parts = {
                w: arrivals.items.take(np.flatnonzero((panes >= w) & (panes < w + windows.overlap)))
                for w in touched
            }
        for index, items in parts.items():
            self.window(index).feed(items)

    def finish(self) -> Iterator[Summary]:
        if self._windows:
            self._windows[max(self._windows)].counts += self._windowless
            self._windowless = Counts()
        for index, window in sorted(self._windows.items()):
            selection, effort = window.select(self._chooser), window.selector.effort
            counts = window.counts + Counts(
                oracle_queries=effort.oracle_queries, adaptive_rounds=effort.adaptive_rounds
            )
            yield summarize(
                self.settings,
                index,
                selection,
                counts,
                effort.peak_stored,
                final=True,
            )

    def window(self, index: int) -> WindowRun:
        if index not in self._windows:
            assert self.settings.traits.selector
            self._windows[index] = WindowRun(
                self.settings.traits.selector(self.settings.build_problem()),
                self.settings.build_keeper(),
            )
        return self._windows[index]
