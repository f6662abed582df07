import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from sieves.algorithms import ALGORITHMS
from sieves.objectives.combined import MinusCost
from sieves.selection import Problem
from sieves.streaming.cost_scaled import NO_LIMIT
from tests.support.examples import priced, random_example, shared_example
from tests.support.needs import NEWS


def select(name, example, k, worth=1.0, refine=False, batch=None, **options):
    limit = k if ALGORITHMS[name].takes_k else NO_LIMIT
    selector = ALGORITHMS[name].selector(
        Problem(MinusCost(example.objective, worth), limit, refine=refine, **options)
    )
    selector.feed(batch or example.batch)
    selection = selector.select()
    chosen = [item.payload for item in selection.items]
    assert len({record["id"] for record in chosen}) == len(chosen) <= limit
    assert selection.value == pytest.approx(example.net(chosen, worth), abs=1e-6)
    return selection, chosen


@pytest.fixture(scope="module")
def news():
    example = shared_example(NEWS)
    return replace(example, records=[record | {"cost": 60} for record in example.records])


@pytest.mark.parametrize(
    ("name", "k", "count", "value"),
    [
        ("cslg", 20, 20, 2559.147977),
        ("cslg", 50, 24, 2839.181640),
        ("online-csg", None, 30, 3104.498254),
        ("streaming-csg", 20, 12, 1848.449405),
        ("greedy", 2000, 131, 4989.458622),
    ],
)
def test_reference_values(news, name, k, count, value):
    selection, chosen = select(name, news, k, epsilon=0.05)
    assert (len(chosen), selection.value) == (count, pytest.approx(value, abs=1e-6))


def test_on_the_news_cslg_picks_what_csg_picks_and_refined_it_matches_greedy(news):
    selection, chosen = select("cslg", news, 150, refine=True)
    assert chosen == select("csg", news, 150, refine=True)[1]
    assert selection.value >= 0.99 * 4989.458622


@pytest.mark.parametrize("seed", range(40))
def test_guarantees_and_upper_bounds_hold_against_brute_force(seed):
    example, k, worth = priced(random_example(seed, 9), seed), 1 + seed % 4, [0.5, 1, 3][seed % 3]
    shares = {
        "csg": 0.5,
        "cslg": 0.5,
        "online-csg": 0.5,
        "streaming-csg": (3 - math.sqrt(5)) / 2 - 0.05,
        "distorted": 1 - 1 / math.e,
        "greedy": 0,
    }
    for name, share in shares.items():
        limit = k if ALGORITHMS[name].takes_k else 9
        plain, refined = (
            select(name, example, k, worth, r, epsilon=0.05)[0] for r in (False, True)
        )
        assert example.best_net(limit, share * worth) - 1e-9 <= plain.value <= refined.value + 1e-9
        if ALGORITHMS[name].offline:
            assert min(plain.upper_bound, refined.upper_bound) >= example.best_net(k, worth) - 1e-9
    assert select("csg", example, k, worth)[1] == select("cslg", example, k, worth)[1]


@pytest.mark.parametrize("seed", range(20))
def test_the_guarantee_holds_under_a_quota(seed):
    example, quota = priced(random_example(seed, 10), seed), 1 + seed % 2
    for refine in (False, True):
        selection, chosen = select("cslg", example, 5, refine=refine, quota=quota)
        assert max(Counter(record["group"] for record in chosen).values()) <= quota
        assert selection.value >= example.best_net(5, 0.5, quota) - 1e-9
        assert selection.upper_bound >= example.best_net(5, 1, quota) - 1e-9


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("name", "k", "loss"), [("stochastic-distorted", 3, 0.1), ("unconstrained-distorted", 8, 0)]
)
def test_the_sampled_forms_keep_their_guarantee_on_average(name, k, loss, seed):
    example = priced(random_example(seed, 8), seed)
    values = [
        select(name, example, k, seed=run, batch=example.batch)[0].value for run in range(100)
    ]
    error = 3 * np.std(values) / 10
    assert np.mean(values) + error >= example.best_net(k, 1 - 1 / math.e - loss)


def test_online_decisions_are_the_papers_rule_and_are_never_refined():
    example, taken = priced(random_example(2, 80), 0), []
    for record in example.records:
        taken += [record] * (
            example.value([*taken, record]) - example.value(taken) > 2 * record["cost"]
        )
    assert select("online-csg", example, None, refine=True)[1] == taken


def test_top_k_takes_the_best_alone_and_random_follows_its_seed():
    example = priced(random_example(2, 40), 0)
    assert (
        select("top-k", example, 5)[1]
        == sorted(example.records, key=lambda r: -example.net([r]))[:5]
    )
    first, again, other = (select("random", example, 5, seed=seed)[1] for seed in (0, 0, 1))
    assert first == again != other
