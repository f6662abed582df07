import numpy as np
import pytest

from sieves.objectives import Keywords, LogDet
from tests.support.examples import batch_of, random_example


@pytest.mark.parametrize("seed", range(24))
def test_gains_equal_the_formula_computed_from_scratch(seed):
    example = random_example(seed, 40)
    batch, state, chosen = example.batch, example.objective.empty_set(), []
    for row in np.random.default_rng(seed).permutation(40)[:20].tolist():
        before = example.value(chosen)
        expected = [example.value([*chosen, record]) - before for record in example.records]
        assert state.gains(batch, batch.rows) == pytest.approx(expected, abs=1e-8)
        assert state.add(batch, row) == pytest.approx(expected[row], abs=1e-8)
        chosen.append(example.records[row])


@pytest.mark.parametrize("seed", range(24))
def test_a_floor_changes_only_gains_below_it(seed):
    example = random_example(seed, 200)
    batch, state = example.batch, example.objective.empty_set()
    for row in range(12):
        state.add(batch, row)
    exact = state.gains(batch, batch.rows)
    for floor in np.quantile(exact, [0.1, 0.5, 0.9], method="nearest"):
        cut = state.gains(batch, batch.rows, floor)
        assert np.array_equal(cut[exact >= floor], exact[exact >= floor])
        assert (cut[exact < floor] < floor).all()


@pytest.mark.parametrize("seed", [0, 1])
def test_a_copy_grows_without_touching_the_original(seed):
    example = random_example(seed, 30)
    batch, state = example.batch, example.objective.empty_set()
    state.add(batch, 0)
    before, twin = state.gains(batch, batch.rows), state.copy()
    for row in range(1, 30):
        twin.add(batch, row)
    assert np.array_equal(state.gains(batch, batch.rows), before)
    assert twin.gains(batch, batch.rows).sum() < before.sum()


def test_vectors_of_another_length_are_refused():
    state = LogDet().empty_set()
    state.add(batch_of([{"id": "a", "vector": [1, 2]}]), 0)
    with pytest.raises(ValueError, match="3 numbers"):
        state.add(batch_of([{"id": "b", "vector": [1, 2, 3]}]), 0)


@pytest.mark.parametrize(
    ("objective", "option", "value"),
    [
        (Keywords, "smoothing", -1),
        (Keywords, "smoothing", float("nan")),
        (LogDet, "alpha", 0),
        (LogDet, "bandwidth", float("inf")),
        (LogDet, "kernel", "linear"),
    ],
)
def test_impossible_parameters_are_refused_by_name(objective, option, value):
    with pytest.raises(ValueError, match=option):
        objective(**{option: value})
