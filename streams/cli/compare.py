"""The command that compares algorithms."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from streams.cli.algorithm_options import AlgorithmOptions
from streams.cli.app import command
from streams.cli.options import Json, Paths, VideoOptions
from streams.cli.selecting import Lookahead, explained
from streams.common.errors import UsageError

if TYPE_CHECKING:
    from streams.local.comparing import Result

_PLAIN = "batch-sieve++,sample-one,sieve++,sieve,greedy"
_PRICED = "cslg,streaming-csg,distorted,greedy,top-k"
_CONSTRAINED = "constrained,greedy,top-k,random"
_ROBUST = "robust,robust-streaming,sieve++,sieve,greedy"
_BESIDE = {"p-pass": "p-pass,greedy", "streak": "streak,greedy,top-k", "two-stage": "two-stage"}
"""What is compared when the options call for one algorithm."""


@command("On this machine")
def compare(
    paths: Paths,
    options: AlgorithmOptions,
    video_options: VideoOptions,
    algorithms: Annotated[
        str | None,
        Option(
            metavar="A,...", help="As for summarize.", show_default="those that suit the options"
        ),
    ] = None,
    over: Annotated[
        str | None,
        Option(metavar="NAME=X,...", help="Vary k, epsilon, buffer, lookahead or passes: k=10,20."),
    ] = None,
    lookahead: Lookahead = 1,
    seeds: Annotated[int, Option(min=1, help="Average over this many seeds.")] = 1,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write the table as CSV.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw it as PNG, SVG or PDF.")] = None,
    json: Json = False,
) -> None:
    """Run several algorithms on the same input: value, memory, rounds, communication and time."""
    from coordinator.state.settings import default_k
    from sieves.batch import NO_ITEMS
    from streams.cli import display, plots
    from streams.cli.comparison_plot import panels
    from streams.config.pairwise import with_default_saturation
    from streams.local import comparing
    from streams.local.summarizing import batches_of, fit

    k = default_k(options.budget) if options.k is None else options.k
    name, values = _sweep(over or f"k={k}")
    usual = _usual_algorithms(options, name)
    names = [algorithm.strip() for algorithm in (algorithms or usual).split(",")]
    options.check_passes(names)
    if name == "passes" and "p-pass" not in names:
        raise UsageError("--over passes is only for p-pass")
    if options.window:
        raise UsageError("compare runs on the whole input, and takes no --window")
    # Greedy runs with costs and without, and its sample is the whole input.
    first = "two-stage" if options.audience else "greedy"
    given = options.given_posts(paths, video_options)
    plain = dataclasses.replace(options, robust=0)
    requested = plain.requested(first, given=given, **options.pricing(names))
    with explained():
        unfitted = requested.with_objective(options.objective or "keywords", None)
        comparing.trials(unfitted, names, name, values, lookahead, options.robust)
    for path, check in ((csv, plots.check_writable), (plot, plots.check_drawable)):
        if path:
            check(path)
    results: list[Result] = []
    with display.progress("reading") as bar:
        requested, read = options.input(paths, video_options, requested, bar)
        settings, entries = fit(requested, read())
        batches = list(batches_of(entries, settings))
        all_trials = comparing.trials(settings, names, name, values, lookahead, options.robust)
        if "saturation" in settings.objective_options and options.saturation is None:
            sample = batches[0].items if batches else NO_ITEMS
            all_trials = [with_default_saturation(one, sample) for one in all_trials]  # by its k
        bar.describe("comparing")
        for result in comparing.compare(all_trials, batches, seeds):
            results.append(result)
            bar.set(len(results), len(all_trials))
    _report(results, name, csv, json, bool(options.budget or options.quota))
    if plot:
        plots.draw(plot, ", ".join(Path(path).name for path in paths), panels(results, name))


def _usual_algorithms(options: AlgorithmOptions, swept: str) -> str:
    if implied := options.implied_algorithm():
        return _BESIDE[implied]
    if swept == "passes":
        return _BESIDE["p-pass"]
    if options.robust:
        return _ROBUST
    if options.pricing([]):
        return _PRICED
    if options.budget is not None or options.quota is not None:
        return _CONSTRAINED
    return "batch-sieve++" if swept == "lookahead" else _PLAIN


def _sweep(text: str) -> tuple[str, list[float]]:
    from streams.local.comparing import SWEEPS

    name, _, values = text.partition("=")
    try:
        return name, [SWEEPS[name](value) for value in values.split(",")]
    except (KeyError, ValueError):
        raise UsageError(
            f"--over takes one of {', '.join(SWEEPS)} and its values, as in k=10,20"
        ) from None


def _report(
    results: "list[Result]", over: str, path: Path | None, as_json: bool, shows_picks: bool
) -> None:
    import csv

    from streams.cli import display
    from streams.common.terminal import json_line
    from streams.local.comparing import MEASURES, Result

    if as_json:
        print(*map(json_line, results), sep="\n")
    else:
        columns = {"algorithm": "algorithm", over: over} | (
            {"items": "picks"} if shows_picks else {}
        )
        if shows_picks and over == "k" and len({result.k for result in results}) == 1:
            del columns["k"]  # under a budget it may be only the highest allowed
        columns |= MEASURES
        rows = [[getattr(result, name) for name in columns] for result in results]
        display.show_table(list(columns.values()), rows)
    if path:
        fields = list(Result.__struct_fields__)
        if not any(result.algorithm == "p-pass" for result in results):
            fields.remove("passes")
        rows = [[getattr(result, name) for name in fields] for result in results]
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([fields, *rows])
