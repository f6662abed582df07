"""Running an algorithm that must read its input more than once."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from typing import TYPE_CHECKING

from coordinator.local.window_run import StreamingWindow
from coordinator.state.settings import Settings
from coordinator.state.summary import Summary
from coordinator.worker.arrivals import Arrivals
from sieves.streaming.p_pass import PPass

if TYPE_CHECKING:
    from coordinator.local.run import SingleStream


def run_passes(run: "SingleStream", read: Callable[[], Iterable[Arrivals]]) -> Iterator[Summary]:
    """The summaries of an input that `read` gives anew, and the same, for each pass.

    Records are counted in one pass only. A later pass knows of the deletions that are yet to come.
    """
    traits = run.settings.traits
    if traits.needs_length:
        run.measure(read())
    for arrivals in read():
        run.feed(arrivals)
    windowless = run.windowless
    counts = {index: copy(window.counts) for index, window in run.windows.items()}
    for _ in range(run.settings.passes - 1 if traits.takes_passes else 0):
        for window in run.windows.values():
            assert isinstance(window, StreamingWindow)
            assert isinstance(window.selector, PPass)
            window.selector.next_pass()
        run.gate = run.settings.build_gate()  # so that it learns, and lets in, the same again
        for arrivals in read():
            run.feed(arrivals)
    run.windowless = windowless
    for index, first_counts in counts.items():
        run.windows[index].counts = first_counts
    return run.finish()


class PassesInMemory:
    """A run that keeps what it is fed, for callers that have all their input in memory anyway."""

    def __init__(self, settings: Settings, new_run: Callable[[], "SingleStream"]) -> None:
        self.settings = settings
        self._new_run = new_run
        self._batches: list[Arrivals] = []

    def feed(self, arrivals: Arrivals) -> None:
        self._batches.append(arrivals)

    def finish(self) -> Iterator[Summary]:
        return run_passes(self._new_run(), lambda: self._batches)
