"""The algorithms on features that are ready: against apricot, and against themselves uncut."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import sievecast
from benchmarks.data import news_matrix, records_of, scenes
from benchmarks.measuring import in_own_process, peak_mebibytes, reset_peak_memory, timed
from sieves.arrays import Floats, Ints
from sieves.batch import Batch
from sieves.objectives.base import SetState
from sieves.objectives.logdet import LogDet
from sieves.streaming.ladder import Ladder
from sieves.streaming.sieve import SieveStreamingPlusPlus

K = 50


def _ours(matrix: Any, algorithm: str) -> list[int]:
    return sievecast.summarize(matrix, K, algorithm=algorithm).rows


def _apricot(matrix: Any, algorithm: str) -> list[int]:
    from apricot import FeatureBasedSelection  # type: ignore  # only `make bench` installs it

    if algorithm == "greedy":
        fitted = FeatureBasedSelection(K, "sqrt", optimizer="lazy").fit(matrix)
    else:
        fitted = FeatureBasedSelection(K, "sqrt", optimizer_kwds={"epsilon": 0.1})
        fitted.partial_fit(matrix)
    return list(fitted.ranking)


def _measured(
    select: Callable[[Any, str], list[int]], algorithm: str, copies: int
) -> tuple[float, float, float]:
    """Items a second, the value, and the process's peak MiB."""
    matrix = news_matrix(copies)
    select(matrix[:500], algorithm)  # import and compile
    reset_peak_memory()
    seconds, rows = timed(partial(select, matrix, algorithm), 5 if select is _ours else 1)
    return matrix.shape[0] / seconds, np.sqrt(matrix[rows].sum(axis=0)).sum(), peak_mebibytes()


def against_apricot() -> None:
    for algorithm, copies in (("sieve++", 1), ("sieve++", 5), ("greedy", 1)):
        ours, theirs = (in_own_process(_measured, s, algorithm, copies) for s in (_ours, _apricot))
        print(f"keywords, {algorithm}, news × {copies}: {ours[0] / theirs[0]:,.0f} times apricot")
        for name, (rate, value, memory) in (("ours", ours), ("apricot", theirs)):
            print(f"  {name}: {rate:,.0f} items/s, value {value:,.1f}, {memory:,.0f} MiB")


class _Uncut(SetState):
    """Works out every gain in full."""

    def __init__(self, inner: SetState) -> None:
        self._inner = inner

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        return self._inner.gains(batch, rows)

    def add(self, batch: Batch, row: int) -> float:
        return self._inner.add(batch, row)


class _UncutLogDet(LogDet):
    def empty_set(self) -> SetState:
        return _Uncut(super().empty_set())


def _sieved(batch: Batch, objective: LogDet) -> list[int]:
    sieve = SieveStreamingPlusPlus(Ladder(objective, K, epsilon=0.1))
    sieve.feed(batch)
    return [item.serial for item in sieve.select().items]


def against_no_early_refusals() -> None:
    frames = np.array([frame["vector"] for frame in records_of("frames")])
    streams = {"4 dimensions, frames × 20": np.tile(frames, (20, 1))}
    for dimensions in (64, 384):
        streams[f"{dimensions} dimensions, scenes of 100"] = scenes(50_000, dimensions, 100)
        streams[f"{dimensions} dimensions, shuffled"] = scenes(50_000, dimensions, 1)
    for name, vectors in streams.items():
        run = partial(_sieved, Batch(np.arange(len(vectors), dtype=np.uint64), vectors=vectors))
        (quick, cut), (slow, uncut) = (
            timed(partial(run, objective), 3) for objective in (LogDet(), _UncutLogDet())
        )
        print(
            f"logdet, {name}: {len(vectors) / quick:,.0f} items/s, {slow / quick:.1f} times",
            f"no early refusals, with {'the same' if cut == uncut else 'ANOTHER'} result",
        )
