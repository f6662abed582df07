import itertools
import math
from collections import Counter

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import LinearConstraint, milp

from benchmarks import plain_planners as plain
from sievecast import plan_offload, plan_seed, plan_target
from sieves.graph import Links
from sieves.planners.seed import voter_weights

GREEDY = 1 - 1 / math.e


def subsets(things, most=None):
    sizes = range(len(things) + 1 if most is None else most + 1)
    return [set(subset) for size in sizes for subset in itertools.combinations(things, size)]


def market(seed, topics=8, users=14):
    """Audiences by topic, the same as pairs with repeats, and a number for each topic."""
    rng = np.random.default_rng(seed)
    audiences = [
        set(rng.choice(users, rng.integers(1, users // 2)).tolist()) for _ in range(topics)
    ]
    pairs = [(user, topic) for topic, members in enumerate(audiences) for user in members]
    return audiences, pairs + pairs[:3], dict(enumerate(rng.uniform(0.5, 6, topics).tolist()))


def satisfaction(audiences, rates, tau, served, metric):
    total = 0
    for user in set().union(*audiences):
        own = [topic for topic, members in enumerate(audiences) if user in members]
        share = sum(rates[t] for t in own if t in served) / min(tau, sum(rates[t] for t in own))
        total += min(share, 1) if metric == "fractional" else share > 1 - 1e-9
    return total


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("metric", ["binary", "fractional"])
def test_offload_against_brute_force(seed, metric):
    (audiences, pairs, rates), tau = market(seed), 2 + seed % 7
    custom = {topic: 1 + (topic * seed) % 5 for topic in rates} if seed % 3 == 0 else None
    costs = custom or {topic: rate * len(audiences[topic]) for topic, rate in rates.items()}
    plan = plan_offload(
        pairs, rates, tau, capacity_fraction=0.1 + seed / 50, metric=metric, costs=custom
    )
    assert plan.cost == pytest.approx(sum(costs[topic] for topic in plan.topics))
    assert plan.cost <= plan.capacity + 1e-9
    assert plan.value == pytest.approx(satisfaction(audiences, rates, tau, plan.topics, metric))
    affordable = [s for s in subsets(rates) if sum(costs[topic] for topic in s) <= plan.capacity]
    best = max(satisfaction(audiences, rates, tau, served, metric) for served in affordable)
    assert plan.upper_bound is None if custom else plan.upper_bound >= best - 1e-9
    assert plan.value >= (GREEDY / 2 * best if metric == "fractional" else 0)


@pytest.mark.parametrize("seed", range(10))
def test_the_binary_greedy_follows_scores_that_rise(seed):
    rng = np.random.default_rng(seed)
    audiences, rates = (
        [sorted(set(rng.integers(150, size=rng.integers(1, 20)).tolist())) for _ in range(80)],
        rng.uniform(1, 9, 80),
    )
    pairs = [(user, topic) for topic, members in enumerate(audiences) for user in members]
    # Every subscriber also has one topic too costly to serve, so all want τ and no scores tie.
    pairs, rates = [*pairs, *((user, 80) for user in range(150))], [*rates, 1000.0]
    plan = plan_offload(pairs, dict(enumerate(rates)), 12.0, capacity=1200)
    assert plan.value == plain.offload([*audiences, list(range(150))], rates, 12.0, 1200) > 0


@pytest.mark.parametrize("metric", ["binary", "fractional"])
@pytest.mark.parametrize("share", [0, 0.3, 0.8, 1])
def test_the_capacity_for_a_share_does_satisfy_it(metric, share):
    _, pairs, rates = market(1, topics=30, users=60)
    needed = plan_offload(pairs, rates, 6, share=share, metric=metric)
    again = plan_offload(pairs, rates, 6, capacity=needed.capacity, metric=metric)
    assert min(needed.value, again.value) >= share * needed.subscribers - 1e-6
    if share:
        fewer = needed.topics[:-1]
        assert (
            satisfaction(market(1, 30, 60)[0], rates, 6, fewer, metric) < share * needed.subscribers
        )


PENALTIES = {
    "none": lambda x: 0,
    "linear:0.4": lambda x: 0.4 * x,
    "polynomial:2": lambda x: x**2,
    "exponential:2": lambda x: 2**x,
}


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("penalty", PENALTIES)
def test_target_against_brute_force(seed, penalty):
    (audiences, pairs, costs), budget = (
        market(seed, topics=9),
        4 + seed * (1 + penalty.endswith("2")),
    )
    audiences[0] |= set(range(7))
    pairs += [(user, 0) for user in audiences[0]]

    def outcome(topics):
        times = Counter(user for topic in topics for user in audiences[topic])
        unwanted = sum(
            PENALTIES[penalty](n) for user, n in times.items() if user not in audiences[0]
        )
        return len(times.keys() & audiences[0]), sum(costs[topic] for topic in topics), unwanted

    outcomes = [(len(topics), *outcome(topics)) for topics in subsets(range(1, 9))]
    best, best_of_three = (
        max(o[1] for o in outcomes if o[2] + o[3] <= budget and o[0] <= n) for n in (8, 3)
    )
    for algorithm, options, share in [
        ("tg", {}, 1 - math.exp(-0.5)),
        ("tg", {"approximate": 0.5}, 1 - math.exp(-0.25)),
        ("tg3", {}, GREEDY),
        ("tg2", {"approximate": 0.6}, 1 - math.exp(-0.6)),
        ("tg", {"prune_coverage": 0.5, "prune_ratio": 0.3}, 0),
        ("top-k", {}, 0),
        ("random", {}, 0),
    ]:
        plan = plan_target(pairs, costs, 0, budget, penalty=penalty, algorithm=algorithm, **options)
        assert (plan.value, plan.cost, plan.penalty) == pytest.approx(outcome(plan.topics))
        assert plan.cost + plan.penalty <= budget + 1e-9
        assert 0 not in plan.topics
        assert plan.value >= (share * best if penalty[0] in "nl" else 0)
        assert plan.value >= (best_of_three if algorithm == "tg3" else 0)


@pytest.mark.parametrize("seed", range(5))
def test_tg_is_the_papers_greedy_and_keeps_its_guarantee_against_an_integer_program(seed):
    audiences, pairs, costs = market(seed, topics=60, users=80)
    plan = plan_target(pairs, costs, 0, 9, penalty="linear:0.05")
    assert plan.value == plain.target(audiences, list(costs.values()), 0, 9, 0.05)
    wanted, others = sorted(audiences[0]), range(1, 60)
    covers = np.array([[user in audiences[topic] for topic in others] for user in wanted], float)
    prices = [costs[topic] + 0.05 * len(audiences[topic] - audiences[0]) for topic in others]
    rules = [
        LinearConstraint(np.hstack([-covers, np.eye(len(wanted))]), ub=0),
        LinearConstraint([*prices, *[0] * len(wanted)], ub=9),
    ]
    best = -milp([0] * 59 + [-1] * len(wanted), constraints=rules, integrality=1, bounds=(0, 1)).fun
    assert (1 - math.exp(-0.5)) * best <= plan.value <= best + 1e-6


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("budget", [3, 6, 12])
def test_tg_is_still_the_plain_greedy_when_most_topics_become_too_dear(seed, budget):
    rng = np.random.default_rng(seed)
    others = [set(rng.choice(1500, rng.integers(1, 30)).tolist()) for _ in range(300)]
    audiences, costs = [set(range(0, 1500, 2)), *others], dict(enumerate(rng.uniform(0.5, 6, 301)))
    pairs = [(user, topic) for topic, members in enumerate(audiences) for user in members]
    plan = plan_target(pairs, costs, 0, budget, penalty="linear:0.05")
    assert plan.value == plain.target(audiences, list(costs.values()), 0, budget, 0.05)


def test_one_good_topic_beats_a_cheap_lure_and_pruning_drops_the_weak():
    pairs = (
        [(user, "wanted") for user in range(10)]
        + [(0, "lure")]
        + [(user, "good") for user in range(1, 10)]
    )
    costs = {"lure": 1, "good": 20}
    assert plan_target(pairs, costs, "wanted", 20).topics == ["good"]
    assert plan_target(pairs, costs, "wanted", 21).topics == ["lure", "good"]
    assert plan_target(pairs, costs, "wanted", 21, prune_coverage=0.2).topics == ["good"]
    assert plan_target(pairs, costs, "wanted", 21, prune_ratio=0.5).topics == ["lure"]


def network(seed):
    rng = np.random.default_rng(seed)
    edges = [
        (member, int(node)) for member in range(6) for node in rng.choice(14, rng.integers(1, 5))
    ]
    friends = [{b for a, b in edges if a == member and b >= 6} for member in range(6)]
    weights, chances = rng.pareto(1.5, 14) + 0.1, rng.choice([0, 0.2, 0.5, 1], 14)
    return edges, friends, dict(enumerate(weights.tolist())), dict(enumerate(chances.tolist()))


@pytest.mark.parametrize("seed", range(30))
def test_seeding_against_brute_force(seed):
    (edges, friends, weights, chances), budget = network(seed), 2 + seed % 5

    def reach(seeds):
        return sorted(
            set().union(*(friends[member] for member in seeds)), key=weights.get, reverse=True
        )

    def knapsack(seeds):
        left, value = budget - len(seeds), 0
        for node in reach(seeds):
            value, left = (
                value + max(0, min(left, chances[node])) * weights[node],
                left - chances[node],
            )
        return value

    def expected(seeds):
        nodes = reach(seeds)
        return sum(
            math.prod(chances[node] if node in arrived else 1 - chances[node] for node in nodes)
            * sum(sorted(map(weights.get, arrived), reverse=True)[: budget - len(seeds)])
            for arrived in subsets(nodes)
        )

    best = max(map(knapsack, subsets(range(6), min(6, budget))))
    for algorithm, options, share in [
        ("combinatorial", {}, GREEDY),
        ("combinatorial", {"geometric": 1.0}, GREEDY / 2),
        ("sample-and-prune", {}, GREEDY - 0.1),
        ("lp", {}, GREEDY),
    ]:
        plan = plan_seed(
            edges,
            range(6),
            budget,
            probability=chances,
            weights=weights,
            algorithm=algorithm,
            **options,
        )
        assert len(set(plan.seeds)) == len(plan.seeds) <= budget
        assert (plan.value, plan.expected_influence) == pytest.approx(
            (knapsack(plan.seeds), expected(plan.seeds))
        )
        assert plan.value >= share * best - 1e-9, algorithm
    assert plan.upper_bound >= best - 1e-6


def test_the_second_stage_rewards_the_best_who_arrived_within_the_budget():
    edges, weights = (
        [("core", name) for name in "abcd"],
        {"core": 9, "a": 1, "b": 5, "c": 3, "d": 4},
    )
    plan = plan_seed(edges, ["core"], 3, weights=weights, probability=0.5, arrived="abc")
    assert (plan.seeds, plan.rewards, plan.influence) == (["core"], ["b", "c"], 8)
    assert plan_seed(edges, ["a"], 3, directed=True).seeds == []


def test_voter_weights_are_column_sums_of_the_chains_power():
    tails, heads = np.random.default_rng(0).integers(9, size=(2, 14))
    listens = np.zeros((9, 9))
    listens[heads, tails] = tails != heads
    listens += np.diag(listens.sum(axis=1) == 0)
    power = np.linalg.matrix_power(listens / listens.sum(axis=1, keepdims=True), 4)
    assert voter_weights(Links.graph(tails, heads, 9, directed=True), 4) == pytest.approx(
        power.sum(axis=0)
    )


def test_a_sparse_matrix_gives_the_plan_that_its_pairs_give():
    _, pairs, numbers = market(3)
    matrix, array = (
        scipy.sparse.coo_array((np.ones(len(pairs)), np.array(pairs).T)),
        list(numbers.values()),
    )
    assert plan_offload(matrix, array, 4, capacity=30) == plan_offload(
        pairs, numbers, 4, capacity=30
    )
    assert plan_target(matrix, array, 2, 8) == plan_target(pairs, numbers, 2, 8)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: plan_offload([(1, "a"), (1, "b")], {"a": 1}, 1, capacity=1),
            "rate of 'b' is missing",
        ),
        (lambda: plan_offload([(1, "a")], 1, 1), "capacity, capacity_fraction or share"),
        (lambda: plan_target([(1, "a")], 1, "b", 1), "no topic 'b'"),
        (lambda: plan_target([(1, "a")], 1, "a", 1, penalty="exponential:1.5"), "not convex"),
        (
            lambda: plan_seed([(1, 2)], [1], 2, probability={2: 1.5}),
            "probability of 2 is not from 0 to 1",
        ),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
