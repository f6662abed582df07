"""The algorithms of section 6 of the streaming paper, with its lower bound LB and without.

Without it, each keeps the guesses that its own paper keeps, which go by single items' values alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.data import ROOT, data_set
from coordinator.state.settings import Settings
from sieves.algorithms import ALGORITHMS
from sieves.batch import Batch, join_items
from sieves.objectives.keywords import Keywords
from sieves.objectives.variance import ExplainedVariance
from sieves.selection import Problem, Selector
from sieves.streaming.guesses import Guesses
from sieves.streaming.p_pass import PPass
from sieves.streaming.robust import Chains, Robust
from sieves.streaming.robust_streaming import RobustStreaming
from sieves.streaming.salsa import Salsa
from sieves.streaming.streak import Streak
from sieves.streaming.two_stage import TwoStage
from streams.cli import plots
from streams.config.topics import topic_of
from streams.local.summarizing import batches_of
from streams.sources.files import Files

KS = (10, 20, 50, 100)
AUDIENCES = ("Trump", "Manchester", "election", "police")


class _UnboundedPPass(PPass):
    raises_lower_bound = False


class _UnboundedSalsa(Salsa):
    raises_lower_bound = False


class _UnboundedStreak(Streak):
    class _Guesses(Guesses):
        def lowest_guess(self) -> float:
            return self.best_singleton / (9 * self.k**2)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.ladder = self._Guesses(problem, self.ladder.shares)


class _UnboundedChains(Chains):
    def lasting_value(self) -> float:
        """The highest own value that D deletions must leave."""
        own_values = np.sort(self.objective.singletons(join_items(self.items())))
        return float(own_values[-self._links]) if len(own_values) >= self._links else 0.0


class _UnboundedRobustStreaming(RobustStreaming):
    def _fit_guesses(self, lasting_value: float) -> None:
        super()._fit_guesses(self._best_offered)


class _UnboundedTwoStage(TwoStage):
    def lower_bound(self) -> float:
        return self.best_singleton


WITHOUT_THE_BOUND: dict[str, Callable[[Problem], Selector]] = {
    "p-pass": _UnboundedPPass,
    "salsa": _UnboundedSalsa,
    "streak": _UnboundedStreak,
    "robust": lambda problem: Robust(_UnboundedChains(problem), problem.refine),
    "robust-streaming": _UnboundedRobustStreaming,
    "two-stage": _UnboundedTwoStage,
}


def measured(selector: Selector, problem: Problem, batch: Batch) -> tuple[int, float]:
    """The entries stored at most, and the value."""
    selector.feed(batch)
    if isinstance(selector, PPass):
        for _ in range(problem.passes - 1):
            selector.next_pass()
            selector.feed(batch)
    value = selector.select().value
    return selector.effort.peak_stored, value


def _columns() -> Batch:
    """1,000 columns of 300 samples. Each mixes a few of 150 hidden factors, with noise."""
    random = np.random.default_rng(0)
    mixtures = random.normal(size=(1000, 150)) * (random.random((1000, 150)) < 0.02)
    columns = mixtures @ random.normal(size=(150, 300)) + 0.3 * random.normal(size=(1000, 300))
    return Batch(np.arange(1000, dtype=np.uint64), vectors=columns)


def _trials(k: int, news: Batch, columns: Batch) -> Iterator[tuple[str, Problem, Batch]]:
    def on_news(**more: Any) -> Problem:
        return Problem(Keywords(), k, refine=False, **more)

    variance = ExplainedVariance(columns.vectors_of_length(None))
    audiences = tuple(map(topic_of, AUDIENCES))
    yield "p-pass", on_news(passes=4), news
    yield "salsa", on_news(length=len(news)), news
    yield "streak", Problem(variance, k, refine=False), columns
    yield "robust", on_news(robust=5), news
    yield "robust-streaming", on_news(robust=5), news
    yield "two-stage", replace(on_news(audiences=audiences, pool=k), k=k // 2), news


def finding() -> None:
    title = "Entries stored with the lower bound and without: unrefined, ε = 0.1"
    print(f"\n{title}\n  algorithm, k: entries with, without; value with, without")
    arrivals = batches_of(Files([data_set("news")]).parts(), Settings())
    news, columns = Batch.join([some.items.without_payloads() for some in arrivals]), _columns()
    lines: dict[str, dict[str, list[tuple[float, float]]]] = {
        name: {"with LB": [], "without": []} for name in WITHOUT_THE_BOUND
    }
    for k in KS:
        for name, problem, batch in _trials(k, news, columns):
            bounded = ALGORITHMS[name].selector
            assert bounded
            stored, value = measured(bounded(problem), problem, batch)
            more, other = measured(WITHOUT_THE_BOUND[name](problem), problem, batch)
            print(f"  {name}, {k}: {stored:,} {more:,}; {value:,.3f} {other:,.3f}")
            lines[name]["with LB"].append((k, stored / k))
            lines[name]["without"].append((k, more / k))
    panels = [
        plots.Panel(size := "ℓ" if name == "two-stage" else "k", f"{name}: entries / {size}", drawn)
        for name, drawn in lines.items()
    ]
    plots.draw(ROOT / "docs/images/lower-bound.png", title, panels)
