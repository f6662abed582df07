"""pandas and Polars as input, and the scikit-learn style selector."""

import inspect
import pickle
import subprocess
import sys
from datetime import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse

from sievecast import Selector, Summarizer, summarize
from tests.support.own_objectives import Loudest

POSTS = {
    "id": ["a", "b", "c", "d"],
    "text": ["Storm halts ferries", "Storm halts all ferries", "Bridge reopens today", "Comet"],
    "likes": [2, 11, 2, 0],
    "price": [0.1, 0.2, 0.1, 0.3],
    "desk": ["sea", "sea", "road", "road"],
}
VECTORS = np.random.default_rng(0).normal(size=(60, 3))
with_each_package = pytest.mark.parametrize("package", [pd, pl], ids=["pandas", "polars"])


@with_each_package
def test_columns_by_name_or_as_series_give_what_lists_give(package):
    frame = package.DataFrame(POSTS)
    named = {"ids": "id", "weights": "likes", "costs": "price", "groups": "desk"}
    options = {"algorithm": "cslg", "quota": 1}
    expected = summarize(POSTS["text"], **{a: POSTS[c] for a, c in named.items()}, **options)
    assert expected.ids == ["b", "c"]
    assert summarize(frame, **named, **options) == expected
    series = {argument: frame[column] for argument, column in named.items()}
    assert summarize(frame["text"], **series, **options) == expected
    assert summarize(frame[["text"]], **series, **options) == expected


@with_each_package
def test_numbers_are_vectors_in_many_columns_or_in_one(package):
    expected, columns = summarize(VECTORS, 4), dict(zip("xyz", VECTORS.T, strict=True))
    assert summarize(package.DataFrame(columns), 4) == expected
    assert summarize(package.DataFrame({"embedding": VECTORS.tolist()}), 4) == expected
    with_ids = package.DataFrame(columns | {"id": np.arange(60) + 100})
    assert summarize(with_ids, 4, ids="id").ids == [row + 100 for row in expected.rows]


def test_a_pandas_index_counts_only_if_it_is_given_as_ids():
    texts = pd.Series(POSTS["text"], index=[9, 8, 7, 6])
    assert summarize(texts, 1, weights=pd.Series(POSTS["likes"])).ids == [1]
    assert summarize(texts, 1, weights=POSTS["likes"], ids=texts.index).ids == [8]


@with_each_package
@pytest.mark.parametrize(
    ("columns", "arguments", "words"),
    [
        ({"text": ["a", None]}, {}, "column 'text' has no value in row 1"),
        ({"x": [1, 2], "y": [1, None]}, {}, "column 'y' has no value in row 1"),
        ({"x": [1, 2], "y": [1.0, np.inf]}, {}, "column 'y' holds inf in row 1"),
        ({"x": [1, 2], "text": ["a", "b"]}, {}, "column 'text' is of type str in row 0"),
        ({"v": [[1.0], [1.0, 2.0]]}, {}, "column 'v' has another length in row 1"),
        ({"x": [1, 2], "n": [1, None]}, {"weights": "n"}, "weights, column 'n', .* row 1"),
        ({"x": [1, 2], "n": ["a", "b"]}, {"weights": "n"}, "column 'n', is of type str in row 0"),
        ({"x": [1, 2], "id": [None, "a"]}, {"ids": "id"}, "ids, column 'id', .* row 0"),
        ({"x": [1, 2]}, {"ids": "id"}, "names the column 'id', and the frame has only 'x'"),
        ({"x": [1, 2]}, {"ids": "x"}, "needs texts or numbers beside 'x'"),
    ],
)
def test_a_fault_is_named_by_column_and_row(package, columns, arguments, words):
    with pytest.raises((ValueError, TypeError), match=words):
        summarize(package.DataFrame(columns), **arguments)


def test_using_the_library_imports_none_of_them():
    code = (
        "import sys, sievecast; sievecast.Selector(1).fit_transform([[1.0], [2.0]]);"
        "assert not {'pandas', 'polars', 'sklearn'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    "form", [np.array, list, tuple, pd.DataFrame, pl.DataFrame, scipy.sparse.coo_array]
)
def test_the_selector_gives_rows_in_the_callers_container(form):
    data, labels = form(np.abs(VECTORS)), pd.Series(range(60), index=range(60, 0, -1))
    selector, summary = Selector(4), summarize(data, 4)
    picked, their_labels = selector.fit_transform(data, labels)
    assert selector.ranking_.tolist() == their_labels.tolist() == summary.rows
    assert selector.gains_.tolist() == summary.gains
    assert type(picked) is type(data)
    dense = picked.toarray() if scipy.sparse.issparse(picked) else np.asarray(picked)
    assert (dense == np.abs(VECTORS)[summary.rows]).all()


@pytest.mark.parametrize(
    "options", [{}, {"objective": "saturated"}, {"algorithm": "batch-sieve++"}, {"robust": 1}]
)
def test_partial_fit_goes_on_after_pickling(options):
    selector = Selector(4, **options).partial_fit(VECTORS[:25])
    selector = pickle.loads(pickle.dumps(selector)).partial_fit(VECTORS[25:])
    summarizer = Summarizer(4, **options)
    summarizer.feed(VECTORS)
    assert (selector.transform(VECTORS) == VECTORS[summarizer.summary().rows]).all()
    with pytest.raises(ValueError, match="X has 35 rows, and the selection is among 60"):
        selector.transform(VECTORS[25:])


def test_an_objective_of_ones_own_is_pickled_with_the_selector():
    selector = Selector(1, objective=Loudest()).partial_fit(["a storm"], weights=[1])
    twin = pickle.loads(pickle.dumps(selector)).partial_fit(["a comet"], weights=[5])
    assert twin.ranking_.tolist() == [1]
    assert twin.summary_.as_json["objective"] != selector.summary_.as_json["objective"]


def test_scikit_learn_clones_it_and_runs_it_in_a_pipeline():
    from sklearn.base import clone
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    selector = Selector(3, objective="facility").fit(VECTORS)
    twin = clone(selector)
    assert twin.get_params().keys() == inspect.signature(Summarizer).parameters.keys()
    assert repr(twin) == "Selector(k=3, objective='facility')"
    assert not hasattr(twin, "ranking_")
    pipeline = make_pipeline(StandardScaler(), twin).set_params(selector__k=5)
    assert pipeline.fit(VECTORS).transform(VECTORS).shape == (5, 3)
    with pytest.raises(ValueError, match="no parameter n_samples"):
        Selector(n_samples=3)
    with pytest.raises(ValueError, match="give every batch to partial_fit"):
        selector.partial_fit(VECTORS)


@pytest.mark.parametrize("package", [pd, pl])
def test_a_frame_is_read_by_its_types_and_the_order_of_its_columns(package):
    texts = Summarizer(2)
    for text in ("storm halts ferries", "2017"):
        texts.feed(package.DataFrame({"text": [text]}))
    assert texts.summary().as_json["stats"]["items_seen"] == 2
    with pytest.raises(TypeError, match="column 'at' is of type"):
        summarize(package.DataFrame({"x": [1.0], "at": [datetime(2020, 1, 1)]}))
    vectors = Summarizer(2)
    vectors.feed(package.DataFrame({"x": [1], "y": [2]}))
    with pytest.raises(ValueError, match="come as 'y', 'x', and came as 'x', 'y'"):
        vectors.feed(package.DataFrame({"y": [2], "x": [1]}))
