"""Compiled loops of adaptive seeding. Lists of neighbours ascend, which is by falling weight."""

import numpy as np

from sieves.arrays import Floats, Ints, compiled
from sieves.planners import lazy


@compiled
def knapsack(one: Ints, other: Ints, weights: Floats, chances: Floats, budget: float) -> float:
    """The best use of a budget on two lists together, which are merged on the way."""
    value, a, b = 0.0, 0, 0
    while budget > 0 and (a < len(one) or b < len(other)):
        node = one[a] if b == len(other) or (a < len(one) and one[a] < other[b]) else other[b]
        a += a < len(one) and one[a] == node
        b += b < len(other) and other[b] == node
        value += min(budget, chances[node]) * weights[node]
        budget -= chances[node]
    return value


@compiled
def merged(one: Ints, other: Ints, chances: Floats, budget: float) -> Ints:
    """The union of two lists, as far as a budget reaches. The rest can never matter again."""
    union = np.unique(np.concatenate((one, other)))
    return union[: np.searchsorted(chances[union].cumsum(), budget * (1 + 1e-9)) + 1]


@compiled
def gains(
    starts: Ints,
    friends: Ints,
    weights: Floats,
    chances: Floats,
    reach: Ints,
    members: Ints,
    budget: float,
) -> Floats:
    """What each of some members would add to the value of the neighbours in `reach`."""
    result = np.empty(len(members))
    value = knapsack(reach, reach[:0], weights, chances, budget)
    for place, member in enumerate(members):
        own = friends[starts[member] : starts[member + 1]]
        result[place] = knapsack(reach, own, weights, chances, budget) - value
    return result


@compiled
def greedy(
    starts: Ints, friends: Ints, weights: Floats, chances: Floats, count: int, budget: float
) -> Ints:
    """Up to `count` seeds, chosen by lazy greedy for a second stage with this budget."""
    reach, value = np.empty(0, np.int64), 0.0
    queue = lazy.start(
        gains(starts, friends, weights, chances, reach, np.arange(len(starts) - 1), budget)
    )
    seeds, taken = np.empty(count, np.int64), 0
    while taken < count and lazy.top(queue) >= 0:
        member = lazy.top(queue)
        own = friends[starts[member] : starts[member + 1]]
        with_it = knapsack(reach, own, weights, chances, budget)
        if lazy.confirm(queue, with_it - value if with_it > value * (1 + 1e-12) else 0.0):
            reach, value = merged(reach, own, chances, budget), with_it
            seeds[taken], taken = member, taken + 1
    return seeds[:taken]


@compiled
def expected(weights: Floats, chances: Floats, rewards: int) -> float:
    """The expected weight of the best arrivals, of whom `rewards` count.

    It walks by falling weight, carrying the chance of each number of arrivals so far.
    """
    if rewards <= 0:
        return 0.0
    arrived, influence = np.zeros(rewards), 0.0
    arrived[0] = 1.0
    for node in range(len(weights)):
        influence += weights[node] * chances[node] * arrived.sum()
        for count in range(rewards - 1, 0, -1):
            arrived[count] += chances[node] * (arrived[count - 1] - arrived[count])
        arrived[0] *= 1 - chances[node]
    return influence
