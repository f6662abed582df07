"""Saturated coverage, graph cut and precomputed similarities."""

import itertools
import math
import tracemalloc
from functools import partial

import numpy as np
import pytest
import scipy.sparse

from sievecast import Summarizer, summarize
from sieves.algorithms import ALGORITHMS
from streams.common import notes
from tests.support import formulas
from tests.support.commands import json_lines, sievecast, write_records
from tests.support.examples import random_example
from tests.support.pipelines import counted

PARAMETERS = {"facility": {}, "saturated": {"saturation": 0.2}, "graph-cut": {"redundancy": 0.5}}


@pytest.fixture(autouse=True)
def _nothing_said_yet(monkeypatch):
    monkeypatch.setattr(notes, "_said", set())


def vectors_of(records):
    return np.array([record["vector"] for record in records])


def formula_on(matrix, objective, saturation=None, redundancy=None):
    return {
        "facility": partial(formulas.facility_value, matrix),
        "saturated": lambda rows: formulas.saturated_value(
            matrix, rows, saturation * matrix.sum(0)
        ),
        "graph-cut": lambda rows: formulas.graph_cut_value(matrix, rows, matrix, redundancy),
    }[objective]


@pytest.mark.parametrize("objective", PARAMETERS)
@pytest.mark.parametrize("kernel", ["exponential", "cosine"])
def test_values_guarantees_and_bounds_against_brute_force(objective, kernel):
    for seed in range(1, 12, 2):
        vectors, options = vectors_of(random_example(seed, 10).records), PARAMETERS[objective]
        matrix = formulas.similarity_matrix(vectors, vectors, kernel)
        value = formula_on(matrix, objective, **options)
        best = max(map(value, itertools.combinations(range(10), 3)))
        run = partial(summarize, k=3, objective=objective, refine=False, **options)
        for summary in (
            run(vectors, kernel=kernel),
            run(matrix, kernel="precomputed"),
            run(scipy.sparse.coo_array(matrix), kernel="precomputed"),
        ):
            assert summary.value == pytest.approx(value(summary.rows))
            assert summary.value >= (1 - 1 / math.e) * best
            assert summary.upper_bound >= best - 1e-9
        streamed = run(vectors, kernel=kernel, algorithm="sieve++")
        assert streamed.value == pytest.approx(value(streamed.rows))
        assert streamed.value >= 0.4 * best


@pytest.mark.parametrize(
    "algorithm", [name for name, traits in ALGORITHMS.items() if not traits.baseline]
)
def test_no_algorithm_picks_a_loss(algorithm):
    traits = ALGORITHMS[algorithm]
    options = {"algorithm": algorithm, "robust": 2 * traits.is_robust, "epsilon": 0.3}
    options |= {"audiences": [[0, 0, 0], [1, 1, 1]]} if algorithm == "two-stage" else {}
    costs = 0.01 if traits.costs == "always" else None
    for seed, redundancy in ((1, 2), (3, 5), (5, 1000)):
        summarizer = Summarizer(12, objective="graph-cut", redundancy=redundancy, **options)
        summarizer.feed(vectors_of(random_example(seed, 30).records), costs=costs)
        before = summarizer.summary()
        summarizer.delete(before.ids[:1])
        for summary in (before, summarizer.summary()):
            assert all(gain > 0 for gain in summary.gains)
            assert summary.upper_bound is None


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (np.eye(3), {}, None),
        (np.eye(3), {"redundancy": 0.6}, "redundancy above 0.5"),
        (np.eye(3), {"algorithm": "sieve++"}, "as on a stream"),
        (np.eye(3), {"algorithm": "sieve++", "redundancy": 0}, None),
        (np.ones((3, 3)) - np.eye(3), {"kernel": "precomputed"}, None),
        ([[0, 1], [3, 0]], {"kernel": "precomputed"}, "on this matrix above 0.25"),
        (np.eye(3), {"kernel": "precomputed", "algorithm": "sieve++"}, "yet to come"),
    ],
)
def test_graph_cut_says_when_it_is_not_monotone(data, options, cause, caplog):
    summary = summarize(data, 2, objective="graph-cut", **options)
    assert (summary.upper_bound is None) == ("monotone" in caplog.text) == bool(cause)
    assert (cause or "") in caplog.text


def test_the_default_saturation_shares_the_picks_out_among_groups():
    rng = np.random.default_rng(0)
    places = np.repeat([[0.0], [50], [100]], [500, 300, 200], axis=0) + rng.random((1000, 1)) / 99
    rows = summarize(places, 10, objective="saturated").rows
    assert np.bincount(np.searchsorted([500, 800], rows, side="right")).tolist() == [5, 3, 2]


@pytest.mark.parametrize("objective", ["saturated", "graph-cut"])
def test_memory_does_not_grow_with_the_square(objective):
    vectors = np.random.default_rng(0).normal(size=(2000, 2))
    summarize(vectors[:9], 2, objective=objective)
    tracemalloc.start()
    summarize(vectors, 2, objective=objective)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 2000 / 2


@pytest.mark.parametrize("objective", ["facility", "graph-cut"])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_a_wide_matrix_in_batches_and_through_a_saved_state(objective, form, tmp_path):
    rng = np.random.default_rng(0)
    matrix = np.zeros((40, 17_000))
    matrix[:, :40] = rng.normal(size=(40, 40)) * (rng.random((40, 40)) < 0.4)
    matrix[:, -5:] = rng.random((40, 5))
    options = {"objective": objective, "kernel": "precomputed", **PARAMETERS[objective]}
    summarizer = Summarizer(4, **options)
    summarizer.feed(form(matrix[:15]))
    summarizer.save(tmp_path / "state")
    summarizer = Summarizer.load(tmp_path / "state")
    summarizer.feed(form(matrix[15:30]))
    with pytest.raises(ValueError, match="has 16,999 columns, and what was fed had 17,000"):
        summarizer.feed(form(matrix[30:, 1:]))
    summarizer.feed(form(matrix[30:]))
    summary = summarizer.summary()
    (at_once := Summarizer(4, **options)).feed(form(matrix))
    assert summary.rows == at_once.summary().rows
    value = formula_on(np.maximum(matrix, 0), objective, **PARAMETERS[objective])
    assert summary.value == pytest.approx(value(summary.rows))


@pytest.mark.parametrize("objective", PARAMETERS)
def test_a_sparse_matrix_of_similarities_is_never_made_dense(objective):
    identity = scipy.sparse.eye_array(100_000)  # 80 GB if it were
    assert summarize(identity, 2, objective=objective, kernel="precomputed").rows == [0, 1]


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ([[1, 0], [0, np.nan]], {}, "row 1 holds nan in column 1"),
        (["storm"], {}, "needs a matrix of numbers"),
        (np.ones((3, 2)), {"objective": "graph-cut"}, "square"),
        (np.eye(2), {"objective": "logdet"}, "not for logdet"),
        (np.eye(2), {"objective": "saturated", "algorithm": "sieve"}, "offline algorithm"),
        (np.eye(2), {"objective": "saturated", "saturation": 0}, "saturation must be above 0"),
        (np.eye(2), {"objective": "graph-cut", "redundancy": -1}, "redundancy must be from 0"),
        (np.eye(2), {"redundancy": 1}, "redundancy is for objective graph-cut"),
    ],
)
def test_what_cannot_be_used_is_refused(data, options, words):
    with pytest.raises(ValueError, match=words):
        summarize(data, kernel="precomputed", **options)


def test_the_commands_refuse_a_precomputed_kernel_and_compare_on_graph_cut(tmp_path):
    path = write_records(tmp_path / "items.jsonl", random_example(1, 30).records)
    refusal = sievecast("summarize", path, "--kernel=precomputed", code=2)
    assert "only for the Python library" in refusal.stderr
    flags = "--objective=graph-cut", "--redundancy=2", "--algorithms=greedy,sieve++", "--json"
    result = sievecast("compare", path, *flags)
    assert "--redundancy above 0.5" in result.stderr
    assert [row["value"] > 0 for row in json_lines(result.stdout)] == [True, True]


def test_over_kafka_with_items_that_lose_on_their_own(pipeline, tmp_path):
    records, reference = random_example(1, 120).records, random_example(1, 20).records
    records[0]["vector"] = records[-1]["vector"] = [50.0, 50.0, 50.0]
    pipeline.create(2)
    pipeline.send(records, partition=lambda record: int(record["id"]) % 2)
    flags = "--objective", "saturated+graph-cut", "--redundancy", 1, "-k", 8, "--reference"
    flags += (write_records(tmp_path / "points.jsonl", reference),)
    coordinator, _ = pipeline.coordinator(*flags), pipeline.worker()
    counted(coordinator, 120)
    summary, items, points = coordinator.summary(), vectors_of(records), vectors_of(reference)
    alike = partial(formulas.similarity_matrix, kernel="exponential")
    rows, caps = [int(item["id"]) for item in summary["items"]], alike(points, points).sum(0) * 0.4
    assert summary["value"] == pytest.approx(
        formulas.saturated_value(alike(items, points), rows, caps)
        + formulas.graph_cut_value(alike(items, points), rows, alike(items, items), 1)
    )
    assert min(item["gain"] for item in summary["items"]) > 0
    assert summary["upper_bound"] is None
    coordinator.stop()
    counted(coordinator := pipeline.coordinator(*flags), 120)
    assert coordinator.summary() == summary
