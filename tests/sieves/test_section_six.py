"""P-Pass, SALSA, STREAK and Replacement-Streaming, against brute force and against plain loops."""

import itertools
import math
from functools import cache, partial

import numpy as np
import pytest

from benchmarks.lower_bound import WITHOUT_THE_BOUND, measured
from sieves.algorithms import ALGORITHMS
from sieves.batch import Batch
from sieves.focus.topic import Topic
from sieves.objectives.variance import ExplainedVariance, condensed
from sieves.offline.greedy import greedy
from sieves.selection import Effort, Problem
from tests.support.examples import batch_of, random_example

TOPICS = tuple(
    Topic(" ".join(words), tuple(((word,),) for word in words))
    for words in (["w0", "w1", "w2"], ["w2", "w3", "w4"], ["w5"])
)


def run(name, objective, batch, k, batch_size=None, refine=False, **more):
    problem = Problem(objective, k, refine=refine, length=len(batch), **more)
    selector, size = ALGORITHMS[name].selector(problem), batch_size or len(batch)
    for done in range(problem.passes if name == "p-pass" else 1):
        if done:
            selector.next_pass()
        for start in range(0, len(batch), size):
            selector.feed(batch.take(batch.rows[start : start + size]))
    return selector


def picks(selection):
    return [item.payload for item in selection.items]


def taken(value, records, k, threshold_at):
    """One threshold set, item by item."""
    chosen = []
    for place, record in enumerate(records):
        is_open = len(chosen) < k and record not in chosen
        if is_open and value([*chosen, record]) - value(chosen) >= threshold_at(place):
            chosen.append(record)
    return chosen


@pytest.mark.parametrize("seed", range(30))
def test_guarantees_and_upper_bounds_hold_against_brute_force(seed):
    example, k, epsilon = random_example(seed, 11), 1 + seed % 5, [0.02, 0.1, 0.3][seed % 3]
    best = example.optimum(k)
    shares = [("p-pass", p, 1 - (p / (p + 1)) ** p) for p in (1, 2, 5)]
    for name, passes, share in [*shares, ("salsa", 1, 0.5), ("streak", 1, 0.5)]:
        plain, refined = (
            run(name, example.objective, example.batch, k, None, r, epsilon=epsilon, passes=passes)
            for r in (False, True)
        )
        assert (share - epsilon) * best <= plain.select().value <= refined.select().value
        for selection in (plain.select(), refined.select()):
            assert len({item.key for item in selection.items}) == len(selection.items) <= k
            assert selection.value == pytest.approx(example.value(picks(selection)))
            assert selection.upper_bound >= best - 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_each_set_of_p_pass_and_of_salsa_follows_its_rule(seed):
    example, k = random_example(seed, 40), 4
    sieve = partial(taken, example.value, k=k)
    for rung, held in run("p-pass", example.objective, example.batch, k, 7).ladder.sets.items():
        thresholds = [1.1**rung * share for share in (2 / 3, 4 / 9) for _ in range(40)]
        assert picks(held) == sieve(example.records * 2, threshold_at=thresholds.__getitem__)
    rules = [2 / 3] * 40, [0.55] * 4 + [0.475] * 36, [10] * 32 + [0.2] * 8
    for rung, held in run("salsa", example.objective, example.batch, k, 7).ladder.sets.items():
        thresholds = [1.1 ** (rung // 3) * share for share in rules[rung % 3]]
        assert picks(held) == sieve(example.records, threshold_at=thresholds.__getitem__)


@pytest.mark.parametrize("name", ["p-pass", "salsa", "streak", "two-stage"])
def test_the_batch_size_changes_nothing(name):
    example = random_example(2, 150)
    more = {"audiences": TOPICS, "pool": 6} if name == "two-stage" else {}
    whole, *others = (
        run(name, example.objective, example.batch, 4, size, True, **more) for size in (150, 1, 7)
    )
    for other in others:
        assert picks(other.select()) == picks(whole.select()) != []
        assert other.effort.peak_stored == whole.effort.peak_stored


@pytest.mark.parametrize("name", WITHOUT_THE_BOUND)
def test_the_lower_bound_saves_entries_and_little_value_is_lost(name):
    example = random_example(2, 600)
    everyone = Topic("all", tuple(((f"w{word}",),) for word in range(160)))
    more = {"audiences": (everyone,), "pool": 20, "robust": 1, "length": 600}
    problem = Problem(example.objective, 20, 0.3, refine=False, **more)
    stored, value = measured(ALGORITHMS[name].selector(problem), problem, example.batch)
    unbounded, other = measured(WITHOUT_THE_BOUND[name](problem), problem, example.batch)
    assert stored < unbounded
    assert value >= 0.9 * other


def columns_of(vectors):
    keys = np.arange(len(vectors), dtype=np.uint64)
    return Batch(keys, vectors=vectors, payloads=keys.tolist())


def r_squared(columns, targets, rows):
    design = np.column_stack([np.ones(columns.shape[1]), *columns[list(rows)]])
    errors = targets.T - design @ np.linalg.lstsq(design, targets.T)[0]
    return float(np.mean(1 - errors.var(axis=0) / targets.var(axis=1)))


def regression(seed, count):
    """Columns that share much noise, so that some are of use only beside others."""
    rng = np.random.default_rng(seed)
    signals = rng.normal(size=(count, 30))
    columns = signals + rng.normal(size=(count, 1)) * 2 * rng.normal(size=30)
    return columns, rng.normal(size=(1 + seed % 2, count)) @ signals


@pytest.mark.parametrize("seed", range(6))
def test_variance_is_r_squared_in_any_units_and_when_condensed(seed):
    columns, targets = regression(seed, 6)
    expected = np.diff([r_squared(columns, targets, range(size)) for size in range(7)])
    units = 10.0 ** np.array([[-90], [90], [0], [3], [-3], [0]])
    short = condensed(np.concatenate([columns, targets]))
    assert short.shape[1] == len(short) + 1
    for vectors, reference in (
        (columns, targets),
        ((columns + 1e6) * units, targets * units[: len(targets)]),
        (short[:6], short[6:]),
    ):
        state, batch = ExplainedVariance(reference).empty_set(), columns_of(vectors)
        for row in range(6):
            before = state.copy()
            assert state.add(batch, row) == pytest.approx(expected[row], abs=1e-8)
            assert before.gains(batch, batch.rows)[row] == pytest.approx(expected[row], abs=1e-8)


def test_constant_and_dependent_columns_gain_nothing_and_nearly_dependent_ones_do():
    a, b, c = np.random.default_rng(0).normal(size=(3, 50))
    batch = columns_of(np.array([a, b, 3 * a - b + 7, 0 * a + 0.1, 0 * a, a + 1e-5 * c]))
    state = ExplainedVariance(np.array([a + b + c, 0 * a + 5])).empty_set()
    gains = [state.add(batch, row) for row in range(6)]
    assert gains[2:5] == [0, 0, 0]
    assert sum(gains) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(8))
def test_greedy_and_streak_ask_for_every_gain_of_a_weakly_submodular_objective(seed):
    (columns, targets), k = regression(seed, 12), 4
    value, objective = partial(r_squared, columns, targets), ExplainedVariance(targets)
    chosen = []
    for _ in range(k):
        chosen.append(max(set(range(12)) - set(chosen), key=lambda row: value([*chosen, row])))
    assert picks(greedy(objective, columns_of(columns), k, Effort())) == chosen
    selector = run("streak", objective, columns_of(columns), k, 5)
    for held in selector.ladder.sets.values():
        assert picks(held) == taken(value, range(12), k, lambda _, held=held: held.threshold)
    assert selector.select().upper_bound is None


@pytest.mark.parametrize("seed", range(4))
def test_streak_keeps_its_guarantee_on_average_over_all_orders(seed):
    (columns, targets), k, rows = regression(seed, 4), 2, range(4)
    value = cache(lambda rows: r_squared(columns, targets, rows))
    subsets = [frozenset(s) for size in range(5) for s in itertools.combinations(rows, size)]
    ratio = min(
        sum(value(base | {row}) - value(base) for row in more - base) / (value(more) - value(base))
        for base, more in itertools.product(subsets, subsets)
        if base < more
    )
    root = math.sqrt(2 - math.exp(-ratio / 2))
    share, best = 0.9 * ratio * (root - 1) ** 2 / 2, max(value(s) for s in subsets if len(s) <= k)
    values = []
    for order in itertools.permutations(rows):
        shuffled = columns_of(columns).take(order)
        values.append(
            found := run("streak", ExplainedVariance(targets), shuffled, k).select().value
        )
        for guess in 1.1 ** np.arange(-60, 0, 6) * k:  # those that were dropped too
            own = taken(lambda s: value(frozenset(s)), order, k, lambda _, v=guess: v / k)
            assert found >= min(guess, value(frozenset(own))) - 1e-9
    assert np.mean(values) >= share * best


def on_topic(topic, records):
    return [record for record in records if set(topic.name.split()) & set(record["keywords"])]


@pytest.mark.parametrize("seed", range(0, 40, 2))
def test_two_stage_keeps_its_guarantee_and_its_limits_against_brute_force(seed):
    example, k, size = random_example(seed, 9), 1 + seed % 3, 2 + seed // 2 % 3

    def worth(topic, pool):
        own = on_topic(topic, pool)
        return max(map(example.value, itertools.combinations(own, min(k, len(own)))))

    pools = itertools.combinations(example.records, size)
    best = max(np.mean([worth(topic, pool) for topic in TOPICS]) for pool in pools)
    plain, refined = (
        run("two-stage", example.objective, example.batch, k, None, r, audiences=TOPICS, pool=size)
        for r in (False, True)
    )
    assert best / 6.1 <= plain.select().value <= refined.select().value + 1e-9 <= best + 2e-9
    for selection in (plain.select(), refined.select()):
        assert len(selection.items) <= size
        for topic, own in zip(TOPICS, selection.audiences, strict=True):
            assert len(own.items) <= k
            assert all(record in on_topic(topic, picks(selection)) for record in picks(own))
            assert own.value == pytest.approx(example.value(picks(own)))
        assert selection.value == pytest.approx(np.mean([a.value for a in selection.audiences]))


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_each_pool_adds_and_swaps_as_the_paper_says(seed):
    example, k, size = random_example(seed, 60), 2, 9
    for record in example.records:
        record["weight"] += np.random.default_rng(int(record["id"])).random()  # no ties
    value = example.value

    def offered(topic, own, record):
        """An audience's picks if it takes the record, and its ∇."""
        rests = [own] if len(own) < k else [own[:n] + own[n + 1 :] for n in range(k)]
        new = max(([*rest, record] for rest in rests), key=value)
        gain = value(new) - value(own)
        is_wanted = on_topic(topic, [record]) and gain >= value(own) / k and gain > 0
        return (new, gain) if is_wanted else (own, 0.0)

    batch, swaps = batch_of(example.records), 0
    selector = run("two-stage", example.objective, batch, k, audiences=TOPICS, pool=size)
    for pool in selector.pools.values():
        kept, owns = [], [[] for _ in TOPICS]
        for record in example.records:
            new, gains = zip(*map(offered, TOPICS, owns, [record] * 3), strict=True)
            if len(kept) < size and np.mean(gains) >= pool.threshold:
                kept, owns = [*kept, record], list(new)
        assert (picks(pool), list(map(picks, pool.picks))) == (kept, owns)
        swaps += sum(not any(record in own for own in owns) for record in kept)
    assert swaps
