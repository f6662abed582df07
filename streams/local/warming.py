"""Compiling the kernels up front, so that no peer waits on it in the middle of a flush."""

import logging
from typing import Any

import numpy as np
from numba.core import event

from coordinator.state.settings import Array, Settings
from sieves.algorithms import BATCH_SIEVE, STREAK
from sieves.batch import Batch
from sieves.objectives import OBJECTIVES, SAMPLED, SCENES, terms_of
from sieves.objectives.logdet import LogDet
from sieves.streaming.ladder import Ladder
from sieves.streaming.sieve import SieveStreamingPlusPlus
from streams.config.requested import RequestedSettings
from streams.local.summarizing import summarize_entries
from streams.records.record import Entry, Post

log = logging.getLogger(__name__)


def warm_up(objective: str | None = None, sampled: bool = True) -> None:
    """Compile or load the kernels of one objective or of all, by summarising made-up posts.

    Without `sampled`, it leaves out stories and scenes, which only a coordinator chooses.
    """
    words = [f"word{n}" for n in range(20)]
    posts = [
        Post(str(n), "", 0, "text", 1.0, words[n:] if n else None, [float(n)], None, frame=n)
        for n in range(3)
    ]
    for name in _built_in_parts(objective, sampled):
        is_weak = name == "variance"
        data = {"reference": Array.of(np.ones((1, 1)))} if is_weak else {}
        # A leader also runs a single pass: for a window that outgrows being small, and for edits.
        for algorithm in [STREAK] if is_weak else [BATCH_SIEVE, "sieve++"]:
            settings = Settings(algorithm=algorithm, k=2, epsilon=0.3)
            requested = RequestedSettings(settings, name, data=data)
            list(summarize_entries([Entry("", list(posts))], requested))
        if name in ("logdet", SCENES):
            _warm_up_shortlists()


def _warm_up_shortlists() -> None:
    """A few posts do not reach the kernels that logdet uses for long batches."""
    batch = Batch(np.arange(512, dtype=np.uint64), vectors=np.ones((512, 1)))
    for kernel in ("rbf", "cosine"):
        SieveStreamingPlusPlus(Ladder(LogDet(kernel=kernel), k=2, epsilon=0.3)).feed(batch)


def _built_in_parts(objective: str | None, sampled: bool) -> list[str]:
    """The built-in objectives whose kernels one needs. A user's own may need any."""
    if objective:
        if sampled and objective in SAMPLED:
            return [objective]
        names = [name for _, name in terms_of(objective)]
        if all(name in OBJECTIVES for name in names):
            return names
    return [*OBJECTIVES, *(SAMPLED if sampled else ())]


def announce_compiling() -> None:
    """Log once that this run has to compile, if it does."""
    event.register("numba:compile", _Announcer())


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: Any) -> None:
        if not _Announcer.announced:
            _Announcer.announced = True
            log.info("compiling for this machine; later runs start at once")

    def on_end(self, _: Any) -> None:
        pass
