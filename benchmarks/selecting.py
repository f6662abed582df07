"""The algorithms on features that are ready, against apricot and submodlib.

Every side maximises the sum, over the columns, of the square root of the picked rows' total. Each
has a process of its own and the same runs, at two sizes. The line through its two best times gives
the fixed cost of a call, and the cost of a further item.
"""

import gc
import importlib.util
import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

import sievecast
from benchmarks import same_values
from benchmarks.data import drifting_matrix, news_matrix
from benchmarks.measuring import in_own_process, peak_mebibytes, reset_peak_memory, timed

K, EPSILON = 50, 0.1
FEW, MANY = 15_000, 150_000
_RUNS = 3

_Picks = tuple[list[int], float]
"""The rows that a side has picked, and the value that it gives them."""


class _Side(NamedTuple):
    """`prepare` puts a sparse matrix into the form that `select` takes, and is not timed."""

    name: str
    package: str
    select: Callable[[Any], _Picks]
    prepare: Callable[[Any], Any] | None = None


class _Figures(NamedTuple):
    """The best times for `FEW` and `MANY` items, and the value and peak memory for the latter."""

    few: float
    many: float
    value: float
    mebibytes: float

    @property
    def further(self) -> float:
        """The seconds for one more item. NaN if the noise of the fixed cost hides them."""
        return (self.many - self.few) / (MANY - FEW) if self.many > self.few else math.nan

    def __str__(self) -> str:
        return (
            f"{self.few * 1e3:,.0f} and {self.many * 1e3:,.0f} ms, "
            f"or {(self.few - FEW * self.further) * 1e3:,.0f} ms a call "
            f"and {self.further * 1e6:.2f} µs an item; "
            f"value {self.value:,.1f}, {self.mebibytes:,.0f} MiB"
        )


def _ours(matrix: Any, algorithm: str, refine: bool = False) -> _Picks:
    summary = sievecast.summarize(matrix, K, algorithm=algorithm, epsilon=EPSILON, refine=refine)
    return summary.rows, summary.value


def _apricot(matrix: Any, streams: bool) -> _Picks:
    """Its fixed cost is mostly that it compiles its loops anew for every call."""
    from apricot import FeatureBasedSelection

    if streams:
        fitted = FeatureBasedSelection(K, "sqrt", optimizer_kwds={"epsilon": EPSILON})
        fitted.partial_fit(matrix)
    else:
        fitted = FeatureBasedSelection(K, "sqrt", optimizer="lazy").fit(matrix)
    return list(fitted.ranking), fitted.gains.sum()


def _as_lists(matrix: Any) -> tuple[list[list[tuple[int, float]]], int]:
    pairs = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    return [pairs[start:stop] for start, stop in pairwise(matrix.indptr.tolist())], matrix.shape[1]


def _submodlib_function(lists: Any) -> Any:
    """Its C++ class. The Python one needs a dense matrix, and rescales it to another objective."""
    from submodlib_cpp import FeatureBased

    rows, width = lists
    return FeatureBased(len(rows), FeatureBased.squareRoot, rows, width, [1.0] * width)


def _submodlib_loaded(matrix: Any) -> Any:
    return _submodlib_function(_as_lists(matrix))


def _submodlib_search(function: Any) -> _Picks:
    # With no early stop, no output and no costs. Only its random optimisers read ε.
    picks = function.maximize("LazyGreedy", K, False, False, EPSILON, False, False, [], False)
    return [row for row, _ in picks], sum(gain for _, gain in picks)


def _submodlib(lists: Any) -> _Picks:
    return _submodlib_search(_submodlib_function(lists))


_CONTESTS = {
    "one pass": (
        _Side("ours", "sievecast", partial(_ours, algorithm="sieve++")),
        _Side("apricot", "apricot", partial(_apricot, streams=True)),
        _Side("ours, refined", "sievecast", partial(_ours, algorithm="sieve++", refine=True)),
    ),
    "lazy greedy": (
        _Side("ours", "sievecast", partial(_ours, algorithm="greedy")),
        _Side("apricot", "apricot", partial(_apricot, streams=False)),
        _Side("submodlib, from lists", "submodlib_cpp", _submodlib, _as_lists),
        _Side("submodlib, once loaded", "submodlib_cpp", _submodlib_search, _submodlib_loaded),
    ),
}
"""The others are held against the first, which like them does not refine its picks."""


def _run(side: _Side, given: Any) -> tuple[float, _Picks]:
    gc.collect()  # or apricot's last run would count towards its memory
    return timed(partial(side.select, given))


def _measured(side: _Side, matrix: Any) -> _Figures:
    inputs = [matrix[:count] for count in (500, FEW, MANY)]
    warming, few, many = map(side.prepare, inputs) if side.prepare else inputs
    side.select(warming)
    reset_peak_memory()
    runs = [[_run(side, given) for given in (few, many)] for _ in range(_RUNS)]
    rows, claimed = runs[-1][-1][1]
    value = np.sqrt(matrix[rows].sum(axis=0)).sum()
    assert math.isclose(claimed, value, rel_tol=1e-5), f"{side.name} has another objective"
    quickest = np.min([[seconds for seconds, _ in run] for run in runs], axis=0)
    return _Figures(quickest[0], quickest[1], value, peak_mebibytes())


def _hold(sides: tuple[_Side, ...], matrix: Any) -> None:
    print(f"  {sides[0].name}: {(ours := in_own_process(_measured, sides[0], matrix))}")
    for side in sides[1:]:
        if not importlib.util.find_spec(side.package):
            print(f"  {side.name}: skipped, since {side.package} is not installed")
            continue
        other = in_own_process(_measured, side, matrix)
        print(
            f"  {side.name}: {other}\n"
            f"    over ours: {other.further / ours.further:.2f} times the cost of an item, "
            f"{other.many / ours.many:.2f} times the longer call, "
            f"{other.value / ours.value:.4f} times the value",
            flush=True,
        )


def against_other_libraries() -> None:
    same_values.against_apricot()
    streams = {"the news, repeated": news_matrix(MANY), "drifting posts": drifting_matrix(MANY)}
    for stream, matrix in streams.items():
        for contest, sides in _CONTESTS.items():
            print(f"keywords, {contest}, {FEW:,} and {MANY:,} of {stream}:")
            _hold(sides, matrix)
