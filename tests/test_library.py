import tracemalloc

import numpy as np
import pytest
import scipy.sparse

import sievecast
from sievecast import Summarizer, summarize
from streams.cli.demo.stories import generated_posts
from tests.support.needs import ROOT
from tests.support.own_objectives import Loudest

RNG = np.random.default_rng(0)
DATA = {
    "texts": [post.text for post in generated_posts(count=1500)],
    "vectors": RNG.normal(size=(1500, 5)).astype(np.float32) * 50,
    "sparse": scipy.sparse.random_array((1500, 300), density=0.02, rng=RNG).tocsr(),
}
WEIGHTS, COSTS = RNG.integers(100, size=1500), RNG.random(1500)
CASES = [
    ("texts", {}),
    ("sparse", {"algorithm": "sieve"}),
    ("vectors", {"bandwidth": "auto"}),
    ("vectors", {"objective": "facility", "bandwidth": 100}),
    ("texts", {"algorithm": "streaming-csg", "lambda_": "auto"}),
    ("sparse", {"algorithm": "online-csg", "lambda_": 0.1}),
]


def feed(summarizer, kind, options, start, stop):
    costs = COSTS[start:stop] if "lambda_" in options else None
    summarizer.feed(DATA[kind][start:stop], weights=WEIGHTS[start:stop], costs=costs)
    return summarizer


def test_the_public_names():
    assert set(sievecast.__all__) == {
        *("Selector", "Summarizer", "Summary", "summarize"),
        *("Batch", "Objective", "ObjectiveError", "SetState", "check_objective"),
        *("OffloadPlan", "SeedPlan", "TargetPlan", "plan_offload", "plan_seed", "plan_target"),
    }


@pytest.mark.parametrize("kind", DATA)
def test_the_callers_ids_come_back_as_they_were(kind):
    for ids in (np.arange(1500) * 10**15, [f"id {row}" for row in range(1500)]):
        summary = summarize(DATA[kind], 5, ids=ids, bandwidth="auto")
        assert summary.ids == [ids[row] for row in summary.rows]
        assert len(set(summary.ids)) == 5
        assert sum(summary.gains) == pytest.approx(summary.value)


def test_a_sparse_matrix_scores_by_its_entries_and_is_never_made_dense():
    narrow = DATA["sparse"].copy()
    narrow.data[::7] = 0
    wide = scipy.sparse.csr_array(
        (narrow.data, narrow.indices * np.int64(10**9), narrow.indptr), (1500, 10**12)
    )
    summarize(narrow, 8, algorithm="sieve++")
    tracemalloc.start()
    summary = summarize(wide, 8, algorithm="sieve++")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert summary.value == pytest.approx(np.sqrt(narrow[summary.rows].sum(axis=0)).sum())
    assert peak < 5e6


@pytest.mark.parametrize(
    ("kind", "options"),
    [*CASES, ("sparse", {"algorithm": "batch-sieve++"}), ("texts", {"algorithm": "greedy"})],
)
def test_batches_change_nothing(kind, options):
    whole, pieces = feed(Summarizer(6, **options), kind, options, 0, 1500), Summarizer(6, **options)
    for start in range(0, 1500, 70):
        feed(pieces, kind, options, start, start + 70)
    assert pieces.summary().rows == whole.summary().rows != []


@pytest.mark.parametrize(("kind", "options"), CASES)
def test_save_and_resume(kind, options, tmp_path):
    feed(Summarizer(6, **options), kind, options, 0, 1100).save(tmp_path / "state")
    resumed = feed(Summarizer.load(tmp_path / "state"), kind, options, 1100, 1500)
    assert resumed.summary() == feed(Summarizer(6, **options), kind, options, 0, 1500).summary()
    assert [path.name for path in tmp_path.iterdir()] == ["state"]


def test_an_objective_of_ones_own_is_never_loaded_from_the_file(tmp_path):
    feed(Summarizer(2, objective=Loudest()), "texts", {}, 0, 10).save(path := tmp_path / "state")
    with pytest.raises(ValueError, match="with an objective of yours"):
        Summarizer.load(path)
    summary = feed(Summarizer.load(path, Loudest()), "texts", {}, 10, 1500).summary()
    assert summary.value == WEIGHTS[summary.rows].max() >= WEIGHTS.max() / 1.1


def test_a_saved_state_of_version_1_goes_on():
    resumed = Summarizer.load(ROOT / "tests/fixtures/v1/summarizer.state")
    assert resumed.summary().ids == ["storm", "bridge"]
    resumed.feed(["Comet visible before dawn"], ["comet"], weights=[900])
    assert (resumed.summary().ids[0], resumed.summary().rows[0]) == ("comet", 3)


def test_nothing_and_too_little_give_valid_summaries():
    assert summarize([], 3).ids == summarize(np.empty((0, 4)), 3).ids == []
    assert summarize(iter(["storm", "bridge"]), 10).rows == [0, 1]


@pytest.mark.parametrize(
    ("data", "options", "error", "words"),
    [
        ("one text", {}, TypeError, "list of texts"),
        (["a", None], {}, TypeError, "row 1"),
        ([[0, 1], [2, np.nan]], {}, ValueError, "row 1"),
        ([1.0, 2.0], {}, ValueError, "shape"),
        (scipy.sparse.csr_array([[1, 0], [0, -1]]), {}, ValueError, "row 1"),
        (scipy.sparse.eye_array(2), {"objective": "logdet"}, ValueError, "dense array"),
        (["a"], {"ids": [1, 2]}, ValueError, "2 ids"),
        (["a"], {"weights": [-1]}, ValueError, r"weights\[0\]"),
        (["a"], {"algorithm": "cslg"}, ValueError, "costs="),
        (["a"], {"costs": 1}, ValueError, "lambda_"),
        (["a"], {"k": 0}, ValueError, "^k must"),
    ],
)
def test_bad_input_is_refused_with_its_place(data, options, error, words):
    with pytest.raises(error, match=words):
        summarize(data, **options)


def test_a_refused_batch_leaves_no_trace():
    summarizer = Summarizer(3)
    summarizer.feed([[0.0, 1.0]])
    with pytest.raises(ValueError, match="3 numbers"):
        summarizer.feed([[0.0, 1.0, 2.0]])
    summarizer.feed([[5.0, 5.0]])
    assert summarizer.summary().rows == [0, 1]


def test_influence_is_refused_since_no_graph_can_be_given():
    with pytest.raises(ValueError, match="needs a graph"):
        sievecast.summarize(["storm"], objective="influence")


@pytest.mark.parametrize("algorithm", [None, "sieve++", "batch-sieve++", "greedy"])
def test_a_deleted_item_leaves_and_stays_out(algorithm):
    texts = ["storm halts ferries", "bridge reopens", "seals in the harbour", "comet at dawn"]
    summarizer = sievecast.Summarizer(2, algorithm=algorithm)
    summarizer.delete(["comet"])
    summarizer.feed(texts[:3], ["storm", 17, "seals"], weights=[90, 50, 1])
    assert set(summarizer.summary().ids) == {"storm", 17}
    summarizer.delete(iter([17]))
    summarizer.feed([texts[1], texts[3]], [17, "comet"], weights=[500, 500])
    summary = summarizer.summary()
    assert set(summary.ids) == {"storm", "seals"}
    assert [summary.as_json["stats"][name] for name in ("items_seen", "deletions")] == [5, 2]


def test_items_without_ids_are_deleted_by_row():
    summarizer = sievecast.Summarizer(3, robust=2)
    summarizer.feed(np.arange(8.0).reshape(4, 2))
    summarizer.delete([0, 3])
    assert sorted(summarizer.summary().rows) == [1, 2]
    with pytest.raises(TypeError, match="a list of ids"):
        summarizer.delete("12")
    with pytest.raises(TypeError, match="list of ids"):
        summarizer.delete(12)


@pytest.mark.parametrize("options", [{}, {"algorithm": "sieve++"}, {"robust": 1}])
def test_a_saved_state_has_no_deleted_text_and_remembers_the_deletion(options, tmp_path):
    kept, path = sievecast.Summarizer(2, **options), tmp_path / "state"
    kept.feed(["storm halts ferries", "bridge reopens", "seals"], "abc", weights=[90, 50, 1])
    kept.delete(["a"])
    kept.save(path)
    assert b"ferries" not in path.read_bytes()
    assert b"reopens" in path.read_bytes()
    summaries = []
    for summarizer in (kept, sievecast.Summarizer.load(path)):
        summarizer.feed(["storm halts ferries", "comet"], "ad", weights=[900, 5])
        summaries.append(summarizer.summary())
    assert summaries[0].ids == ["b", "d"]
    assert (summaries[0].rows, summaries[0].upper_bound) == (
        summaries[1].rows,
        summaries[1].upper_bound,
    )
    assert [s.as_json["stats"]["items_seen"] for s in summaries] == [5, 5]
