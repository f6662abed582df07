"""Redraws the papers' findings into docs/images, and prints the figures behind them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from msgspec import structs

from benchmarks import lower_bound
from benchmarks.data import ROOT, data_set
from coordinator.state.settings import Settings
from streams.cli import comparison_plot, plots
from streams.config.requested import RequestedSettings
from streams.local import comparing
from streams.local.summarizing import batches_of, fit
from streams.sources.files import Files

KS = (10, 20, 50, 100, 150)


def finding(
    name: str,
    title: str,
    algorithms: Sequence[str],
    sweep: tuple[str, Sequence[float]],
    measures: Sequence[str],
    costs: dict[str, float] | None = None,
    **fixed: Any,
) -> None:
    print(f"\n{title}\n  data, algorithm, {sweep[0]}: {', '.join(measures)}")
    panels = []
    for data in ("news", "frames"):
        priced: dict[str, Any] = {"worth": 1.0, "cost": costs[data]} if costs else {}
        requested = RequestedSettings(Settings(algorithm=algorithms[0], **priced, **fixed))
        settings, entries = fit(requested, Files([data_set(data)]))
        trials, results = comparing.trials(settings, algorithms, *sweep), []
        batches = list(batches_of(entries, settings))
        if costs:  # what refinement adds is ours, so the paper's form stands beside it
            plain = comparing.trials(structs.replace(settings, refine=False), ["cslg"], *sweep)
            results = [
                structs.replace(r, algorithm="cslg --no-refine")
                for r in comparing.compare(plain, batches)
            ]
        results += comparing.compare(trials, batches, seeds=1 if settings.traits.selector else 5)
        for result in results:
            figures = (f"{getattr(result, measure):,.1f}" for measure in measures)
            print(f"  {data}, {result.algorithm}, {getattr(result, sweep[0])}:", *figures)
        drawn = comparison_plot.panels(results, sweep[0], measures)
        panels += [replace(panel, y_label=f"{data}: {panel.y_label}") for panel in drawn]
    plots.draw(ROOT / f"docs/images/{name}.png", title, panels, columns=len(measures))


def main() -> None:
    (ROOT / "docs/images").mkdir(exist_ok=True)
    title = "Sieve-Streaming++ against Sieve-Streaming, unrefined, ε = 0.1"
    algorithms, measures = ["sieve++", "sieve", "preemption"], ["value", "peak_stored"]
    finding("memory", title, algorithms, ("k", KS), measures, refine=False)

    lower_bound.finding()

    title = "The batch form against Sample-One: k = 100, unrefined, unfiltered"
    algorithms, measures = ["batch-sieve++", "sample-one"], ["value", "adaptive_rounds"]
    epsilons = "epsilon", (0.05, 0.1, 0.25, 0.5, 0.7)
    finding("rounds", title, algorithms, epsilons, measures, k=100, refine=False, prefilter=False)

    title, measures = "Lookahead: k = 50, ε = 0.1", ["adaptive_rounds", "items_communicated"]
    steps = "lookahead", (1, 2, 4, 8, 16, 32)
    finding("lookahead", title, ["batch-sieve++"], steps, measures, k=50, refine=False)

    title = "CSLG against Distorted Greedy, at a cost of 60 a post and 1 a frame"
    costs, measures = {"news": 60.0, "frames": 1.0}, ["value", "oracle_queries"]
    finding("costs", title, ["cslg", "distorted"], ("k", KS), measures, costs)


if __name__ == "__main__":
    main()
