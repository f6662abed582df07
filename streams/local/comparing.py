"""Running several algorithms on the same input, over the values of one setting."""

import time
from collections.abc import Iterator, Sequence

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from coordinator.local.run import start_run
from coordinator.state.settings import Settings
from coordinator.worker.arrivals import Arrivals
from sieves.algorithms import ALGORITHMS, BATCH_SIEVE
from sieves.setting_error import SettingError
from streams.text.wording import read_words

SWEEPS = {"k": int, "epsilon": float, "buffer": int, "lookahead": int, "passes": int}
MEASURES = {
    "value": "value",
    "peak_stored": "entries stored",
    "adaptive_rounds": "rounds",
    "items_communicated": "items sent",
    "oracle_queries": "queries",
    "seconds": "seconds",
}


class Result(Struct):
    """One trial's figures, as means over the seeds. The time leaves out reading the input.

    `passes` is how often the algorithm goes through the input.
    """

    algorithm: str
    k: int
    epsilon: float
    buffer: int
    lookahead: int
    value: float
    items: float
    peak_stored: float
    adaptive_rounds: float
    items_communicated: float
    bytes_communicated: float
    oracle_queries: float
    seconds: float
    passes: int


def trials(
    base: Settings,
    algorithms: Sequence[str],
    over: str,
    values: Sequence[float],
    lookahead: int = 1,
    robust: int = 0,
) -> list[Settings]:
    """The settings of each run. `robust` goes to the algorithms that take it.

    Raises SettingError if any run is impossible.
    """
    robust_ones = [name for name, traits in ALGORITHMS.items() if traits.is_robust]
    if robust and set(algorithms).isdisjoint(robust_ones):
        raise SettingError("robust", f"is only for {' and '.join(robust_ones)}")
    return [
        replace(
            base,
            **{
                "algorithm": name,
                "lookahead": lookahead if name == BATCH_SIEVE else 1,
                "robust": robust if name in robust_ones else 0,
                over: value,
            },
        )
        for name in algorithms
        for value in values
    ]


def compare(
    all_trials: Sequence[Settings], batches: Sequence[Arrivals], seeds: int = 1
) -> Iterator[Result]:
    warmed = set()
    for settings in all_trials:
        if settings.algorithm not in warmed:  # or its first time would include loading its code
            warmed.add(settings.algorithm)
            _measure(replace(settings, k=2), batches[:1])
        runs = [_measure(replace(settings, seed=settings.seed + n), batches) for n in range(seeds)]
        means = {name: sum(run[name] for run in runs) / seeds for name in runs[0]}
        chosen = {name: getattr(settings, name) for name in ("algorithm", *SWEEPS)}
        yield msgspec.convert(chosen | means | {"passes": settings.reads}, Result)


def _measure(settings: Settings, batches: Sequence[Arrivals]) -> dict[str, float]:
    started, run = time.perf_counter(), start_run(settings, read_words)
    for arrivals in batches:
        run.feed(arrivals)
    [summary] = run.finish()
    figures = {
        "value": summary.value,
        "items": len(summary.items),
        "seconds": time.perf_counter() - started,
    }
    counted = (name for name in Result.__struct_fields__ if hasattr(summary.stats, name))
    return figures | {name: getattr(summary.stats, name) for name in counted}
