import itertools

import numpy as np
import pytest

from coordinator.local.run import start_run
from coordinator.state.settings import Settings
from sieves.algorithms import ALGORITHMS
from sieves.batch import Batch
from sieves.graph import Links
from sieves.hashing import hash_strings
from sieves.objectives import OBJECTIVES, build_objective, plugged_in
from sieves.objectives.conformance import ObjectiveError, check_objective
from sieves.objectives.coverage import Coverage
from sieves.objectives.facility import FacilityLocation
from sieves.objectives.graph_cut import GraphCut
from sieves.objectives.influence import Influence
from sieves.objectives.saturated import SaturatedCoverage
from tests.support.examples import arrivals_of, batch_of, priced, random_example
from tests.support.own_objectives import Loudest

RECORDS = [
    post | frame
    for post, frame in zip(
        priced(random_example(2, 40), 0).records, random_example(1, 40).records, strict=True
    )
]
POINTS = np.random.default_rng(0).normal(size=(30, 3))
GRAPH = Links.graph(*np.random.default_rng(0).integers(40, size=(2, 80)), 40, directed=False)
NAMES = [str(node) for node in range(40)]
OURS = {
    "keywords": build_objective("keywords", {}),
    **{
        f"logdet {kernel}": build_objective("logdet", {"kernel": kernel})
        for kernel in ("exponential", "rbf", "cosine")
    },
    "coverage": Coverage(),
    "coverage of skills": Coverage.of({"w1": 2.5, "w2": 1, "w5": 0, "w9": 7}),
    "facility": FacilityLocation(POINTS),
    "facility cosine": FacilityLocation(POINTS, kernel="cosine"),
    "saturated": SaturatedCoverage(POINTS),
    "saturated cosine": SaturatedCoverage(POINTS, kernel="cosine"),
    "graph-cut cosine": GraphCut(POINTS, kernel="cosine", redundancy=2),
    "influence cascade": Influence.sampled(NAMES, GRAPH, "cascade", 0.2, 2000, 0),
    "influence threshold": Influence.sampled(NAMES, GRAPH, "threshold", 0, 2000, 0),
    "sum": build_objective("keywords + 0.5*logdet", {}),
    "plug-in": Loudest(),
}


def value(objective, batch, rows):
    state = objective.empty_set()
    return sum(state.add(batch, row) for row in rows)


@pytest.mark.parametrize("name", OURS)
def test_our_objectives_pass_the_conformance_check(name):
    assert OBJECTIVES.keys() - {"variance"} <= {name.split()[0] for name in OURS}
    for seed in range(3):
        check_objective(OURS[name], batch_of(RECORDS), seed)


@pytest.mark.parametrize(
    ("fault", "patch"),
    [
        (
            "not submodular",
            {"gains": lambda s, b, rows, floor=0: np.full(len(rows), 1 + s.loudest)},
        ),
        ("not monotone", {"gains": lambda s, b, rows, floor=0: b.weights[rows] - 1}),
        ("other rows", {"gains": lambda s, b, rows, floor=0: np.arange(len(rows), dtype=float)}),
        ("float64 array", {"gains": lambda s, b, rows, floor=0: [1.0] * len(rows)}),
        ("another gain", {"add": lambda s, b, row: -1.0}),
        ("copy changes", {"copy": lambda s: s}),
    ],
)
def test_the_conformance_check_names_the_law_broken(fault, patch, monkeypatch):
    kind = type(Loudest().empty_set())
    for method, replacement in patch.items():
        monkeypatch.setattr(kind, method, replacement)
    if fault == "not submodular":
        monkeypatch.setattr(
            kind, "add", lambda s, b, row: setattr(s, "loudest", s.loudest + 1) or s.loudest
        )
    with pytest.raises(ObjectiveError, match=fault):
        check_objective(Loudest(), batch_of(RECORDS))


@pytest.mark.parametrize("algorithm", [name for name in ALGORITHMS if name != "two-stage"])
def test_every_objective_works_with_every_algorithm(algorithm):
    worth = 10.0 if ALGORITHMS[algorithm].costs == "always" else None
    for name, objective in OURS.items():
        plugged_in[key := f"test:{name.replace(' ', '_')}"] = objective
        tuning = {"worth": worth, "patience": 2, "robust": 2 * ALGORITHMS[algorithm].is_robust}
        run = start_run(Settings(algorithm=algorithm, objective=key, dimensions=3, k=4, **tuning))
        run.feed(arrivals_of(RECORDS, ["a"] * 40))
        [summary] = run.finish()
        rows = [int(item["id"]) for item in summary.items]
        assert rows, name
        assert (summary.utility if worth else summary.value) == pytest.approx(
            value(objective, batch_of(RECORDS), rows)
        )


def test_coverage_facility_and_sums_equal_their_formulas():
    batch, rows = batch_of(RECORDS), [3, 8, 21, 22, 30]
    words = {word for row in rows for word in RECORDS[row]["keywords"]}
    assert value(OURS["coverage"], batch, rows) == len(words)
    skills = {"w1": 2.5, "w2": 1, "w9": 7}
    assert (
        value(OURS["coverage of skills"], batch, rows) == sum(skills.get(w, 0) for w in words) > 0
    )
    nearest = np.linalg.norm(POINTS[:, None] - batch.vectors[rows], axis=2).min(axis=1)
    assert value(OURS["facility"], batch, rows) == pytest.approx(np.exp(-nearest).sum())
    parts = [value(OURS[name], batch, rows) for name in ("keywords", "logdet exponential")]
    assert value(OURS["sum"], batch, rows) == pytest.approx(parts[0] + 0.5 * parts[1])


@pytest.mark.parametrize("model", ["cascade", "threshold"])
def test_influence_estimates_the_exact_expected_spread(model):
    edges = [(0, 1), (0, 2), (1, 2), (2, 3), (4, 3), (3, 1), (4, 5)]
    if model == "cascade":
        worlds = [
            (list(itertools.compress(edges, live)), 0.3 ** sum(live) * 0.7 ** (7 - sum(live)))
            for live in itertools.product([0, 1], repeat=7)
        ]
    else:
        choices = list(
            itertools.product(*([e for e in edges if e[1] == node] for node in (1, 2, 3, 5)))
        )
        worlds = [(live, 1 / len(choices)) for live in choices]

    def spread(seeds, live):
        for _ in range(6):
            seeds = seeds | {head for tail, head in live if tail in seeds}
        return len(seeds)

    graph = Links.graph(*np.array(edges).T, 6, directed=True)
    influence, nodes = (
        Influence.sampled(NAMES[:6], graph, model, 0.3, 200_000, 0),
        Batch(hash_strings(NAMES[:7])),
    )
    for seeds in ({0}, {4}, {0, 4}, {5}):
        exact = sum(chance * spread(seeds, live) for live, chance in worlds)
        assert value(influence, nodes, [*seeds, 6]) == pytest.approx(exact, abs=0.03)  # 4.5 σ
