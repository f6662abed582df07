"""Lazy greedy on every objective that apricot shares with us. It fails if the values differ.

Each side's picks are valued by a formula here, which must also give what the side claims. apricot
always gets a matrix of similarities, since it has none of our kernels.
"""

import importlib.util
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.spatial.distance import cdist

import sievecast
from benchmarks.data import news_matrix, records_of

K = 50
_POSTS, _EVERY_NTH_FRAME, _NEIGHBOURS = 15_031, 3, 30
_SATURATION, _TOLERANCE = 0.02, 1e-9


class _Case(NamedTuple):
    """One objective on one input. apricot's values are `scale` times ours."""

    name: str
    formula: Callable[[list[int]], float]
    data: Any
    options: dict[str, Any]
    theirs: Any
    their_data: Any
    scale: float = 1.0


def _on_words() -> Iterator[_Case]:
    from apricot import FeatureBasedSelection, MaxCoverageSelection, MixtureSelection

    scores = news_matrix(_POSTS)
    present = (scores > 0).astype(np.float64)

    def roots(matrix: Any, rows: list[int]) -> float:
        return float(np.sqrt(matrix[rows].sum(axis=0)).sum())

    def covered(rows: list[int]) -> float:
        return len(set(present[rows].indices))

    by_roots = FeatureBasedSelection(K, "sqrt", optimizer="lazy")
    yield _Case("keywords", lambda rows: roots(scores, rows), scores, {}, by_roots, scores)
    # Whole numbers tie all the time. Its naive optimiser takes the earliest, as we do.
    by_cover = MaxCoverageSelection(K, optimizer="naive")
    yield _Case("coverage", covered, present, {"objective": "coverage"}, by_cover, present)
    terms = [FeatureBasedSelection(K, "sqrt"), MaxCoverageSelection(K)]
    yield _Case(
        "keywords+0.5*coverage",
        lambda rows: roots(present, rows) + 0.5 * covered(rows),
        present,
        {"objective": "keywords+0.5*coverage"},
        MixtureSelection(K, terms, np.array([1.0, 0.5]), optimizer="naive"),
        present,
    )


def _on_similarities(form: str, data: Any, matrix: Any, kernel: str) -> Iterator[_Case]:
    from apricot import FacilityLocationSelection, GraphCutSelection, SaturatedCoverageSelection

    dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    caps, theirs = _SATURATION * dense.sum(axis=0), {"metric": "precomputed", "optimizer": "naive"}
    yield _Case(
        f"facility, {form}",
        lambda rows: dense[rows].max(axis=0).sum(),
        data,
        {"objective": "facility", "kernel": kernel},
        FacilityLocationSelection(K, **theirs),
        matrix,
    )
    yield _Case(
        f"saturated, {form}",
        lambda rows: np.minimum(dense[rows].sum(axis=0), caps).sum(),
        data,
        {"objective": "saturated", "kernel": kernel, "saturation": _SATURATION},
        SaturatedCoverageSelection(K, alpha=_SATURATION, **theirs),
        matrix,
    )
    # Its α weighs the first sum, and our redundancy the second.
    yield _Case(
        f"graph-cut, {form}",
        lambda rows: dense[rows].sum() - 0.5 * dense[np.ix_(rows, rows)].sum(),
        data,
        {"objective": "graph-cut", "kernel": kernel, "redundancy": 0.5},
        GraphCutSelection(K, alpha=2, **theirs),
        matrix,
        scale=2,
    )


def _cases() -> Iterator[_Case]:
    yield from _on_words()
    frames = np.array([record["vector"] for record in records_of("frames")])[::_EVERY_NTH_FRAME]
    dense = np.exp(-cdist(frames, frames))
    is_near = dense >= np.partition(dense, -_NEIGHBOURS)[:, [-_NEIGHBOURS]]
    sparse = scipy.sparse.csr_matrix(dense * (is_near | is_near.T))
    yield from _on_similarities("from vectors", frames, dense, "exponential")
    yield from _on_similarities("dense", dense, dense, "precomputed")
    yield from _on_similarities("sparse", sparse, sparse, "precomputed")


def _agrees(case: _Case) -> bool:
    ours, theirs = sievecast.summarize(case.data, K, **case.options), case.theirs
    their_rows = theirs.fit(case.their_data).ranking.tolist()
    values = case.formula(ours.rows), case.formula(their_rows)
    claims = ours.value, theirs.gains.sum() / case.scale
    agrees = all(math.isclose(one, values[0], rel_tol=_TOLERANCE) for one in (*values, *claims))
    print(
        f"  {case.name}: ours {values[0]:,.6f}, apricot {values[1]:,.6f}, "
        f"{len(set(ours.rows) & set(their_rows))} picks in common"
        + ("" if agrees else f"; DIFFERENT, and they claim {claims[0]:,.6f} and {claims[1]:,.6f}"),
        flush=True,
    )
    return agrees


def against_apricot() -> None:
    print(f"greedy's value at k = {K}, on the news and on every third frame:")
    if not importlib.util.find_spec("apricot"):
        print("  skipped, since apricot is not installed")
    elif different := [case.name for case in _cases() if not _agrees(case)]:
        sys.exit(f"our values are not apricot's for {'; '.join(different)}")
