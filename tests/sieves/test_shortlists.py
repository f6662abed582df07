"""The fast paths of logdet, each against the plain way."""

import numpy as np
import pytest

import sievecast
from sieves.batch import Batch
from sieves.objectives import LogDet
from sieves.objectives.base import Objective, SetState
from sieves.objectives.similarity import KERNELS
from sieves.product_kernels import inner_products
from sieves.streaming.ladder import Ladder
from sieves.streaming.sieve import SieveStreamingPlusPlus


def batch_of(vectors, keys=None):
    keys = np.arange(len(vectors)) if keys is None else keys
    return Batch(keys.astype(np.uint64), vectors=vectors)


def drifting(rng, count, dimensions):
    steps = rng.normal(size=(count, dimensions)) / dimensions**0.5
    return 0.03 * steps.cumsum(axis=0) + 0.2 * rng.permutation(steps)


def set_of(objective, batch, rows):
    state = objective.empty_set()
    for row in rows:
        state.add(batch, row)
    return state


def assert_ties_are_listed(objective, batch, size):
    """Take some rows' exact gains as floors, so that any rounding the wrong way would lose them."""
    state = set_of(objective, batch, range(size))
    gains = state.gains(batch, batch.rows)
    floors = gains[gains > 0][::5]
    lists = objective.shortlists([state] * len(floors), floors, batch, batch.rows)
    assert lists
    for floor, shortlist in zip(floors, lists, strict=True):
        assert np.isin(np.flatnonzero(gains >= floor), shortlist).all()


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("alpha", [1e-6, 10, 1e3, 1e6])
def test_a_shortlist_has_every_row_that_reaches_the_floor(kernel, alpha):
    rng = np.random.default_rng(0)
    for dimensions, size, apart in [(2, 1, 0), (3, 40, 0), (5, 8, 300), (70, 30, 0), (400, 6, 20)]:
        vectors = drifting(rng, 200, dimensions)
        vectors[100:150] = vectors[:50] + rng.normal(size=(50, dimensions)) * 1e-4
        vectors[::2] += apart  # far from the centre, differences lose digits
        assert_ties_are_listed(LogDet(alpha, 1.0, kernel), batch_of(vectors), size)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("scale", [0, 1e-146, 1e-142, 1e-25, 1e19, 1e40, 1e100])
@pytest.mark.parametrize("first", [0, 10], ids=["members too", "only others"])
@pytest.mark.filterwarnings("error")
def test_numbers_beyond_single_precision_lose_no_row(kernel, scale, first):
    vectors = drifting(np.random.default_rng(1), 200, 6)
    vectors[first::3] *= scale
    assert_ties_are_listed(LogDet(kernel=kernel), batch_of(vectors), 10)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_shortlist_has_few_other_rows(kernel):
    objective, batch = LogDet(kernel=kernel), batch_of(drifting(np.random.default_rng(2), 6000, 40))
    rows = batch.rows[1::2].copy()
    sets = [set_of(objective, batch, range(0, 6000, step)) for step in (200, 400, 1400)]
    floors = [np.median(state.gains(batch, rows)) for state in sets]
    empty, *lists = objective.shortlists([objective.empty_set(), *sets], [1, *floors], batch, rows)
    assert np.array_equal(empty, rows)
    for state, floor, shortlist in zip(sets, floors, lists, strict=True):
        gains = state.gains(batch, shortlist)
        assert (gains >= floor).sum() == len(rows) // 2
        assert gains.min() > floor - 0.05


def test_a_shortlist_refuses_vectors_of_another_length():
    state, wider = set_of(LogDet(), batch_of(np.eye(2)), [0]), batch_of(np.ones((500, 3)))
    with pytest.raises(ValueError, match="3 numbers"):
        LogDet().shortlists([state], [1.0], wider, wider.rows)


class InFull(SetState):
    def __init__(self, inner):
        self._inner = inner

    def gains(self, batch, rows, floor=0.0):
        return self._inner.gains(batch, rows)

    def add(self, batch, row):
        return self._inner.add(batch, row)


class Plain(Objective):
    """An objective that works out every gain in full, for one set at a time."""

    features = frozenset({"vectors"})

    def __init__(self, inner):
        self._inner = inner

    def empty_set(self):
        return InFull(self._inner.empty_set())


def sieved(objective, batch, batch_size, k=20):
    sieve = SieveStreamingPlusPlus(Ladder(objective, k, epsilon=0.2))
    for start in range(0, len(batch), batch_size):
        sieve.feed(batch.take(batch.rows[start : start + batch_size]))
    sets = sieve.ladder.sets.values()
    return [([item.serial for item in held.items], held.gains) for held in sets], sieve.effort


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("dimensions", [3, 50])
def test_the_sieve_takes_what_it_would_with_plain_gains(kernel, dimensions):
    rng = np.random.default_rng(dimensions)
    vectors = drifting(rng, 3000, dimensions)
    vectors[[0, 700]] = 0  # worth nothing under the cosine kernel
    batch = batch_of(vectors, keys=rng.integers(60, size=3000))
    expected = sieved(Plain(LogDet(kernel=kernel)), batch, 3000)
    for batch_size in (50, 333, 3000):
        assert sieved(LogDet(kernel=kernel), batch, batch_size) == expected


def test_a_set_that_grows_within_a_sweep_takes_no_id_twice():
    rng = np.random.default_rng(4)
    batch = batch_of(rng.normal(size=(400, 8)), keys=rng.integers(300, size=400))
    assert sieved(LogDet(), batch, 400, k=150) == sieved(Plain(LogDet()), batch, 400, k=150)


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_workers_filter_passes_what_it_would_with_plain_gains(kernel):
    vectors = drifting(np.random.default_rng(5), 4000, 5)
    fast, plain = (
        sievecast.summarize(vectors, 10, algorithm="batch-sieve++", objective=objective)
        for objective in (LogDet(kernel=kernel), Plain(LogDet(kernel=kernel)))
    )
    assert (fast.rows, fast.gains) == (plain.rows, plain.gains)
    assert fast.as_json["stats"]["oracle_queries"] == plain.as_json["stats"]["oracle_queries"]


@pytest.mark.parametrize("shape", [(1, 1, 1), (4, 8, 16), (7, 5, 67), (2, 131, 3)])
def test_inner_products_equal_numpys(shape):
    rng = np.random.default_rng(3)
    left, right = (rng.random((count, shape[2]), np.float32) for count in shape[:2])
    assert inner_products(left, right) == pytest.approx(left @ right.T, rel=1e-5)
