"""Compiled loops of adaptive seeding. Lists of neighbours ascend, which is by falling weight."""

import numpy as np
from numpy.typing import NDArray

from sieves.arrays import Floats, Ints, compiled
from sieves.planners import lazy

Lists = tuple[Ints, NDArray[np.uint32], Ints, Floats, Floats]
"""The arrays of a `seed_shards.Excerpt`."""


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
def shard_gains(
    shard: Lists, reaches: Lists, budgets: Floats, starts: Ints, members: NDArray[np.uint32]
) -> Floats:
    """The `gains` for several reaches, where the members' lists and the reaches lie apart.

    It sums in the order of `knapsack`, so that the two agree to the last bit.
    """
    own_starts, own_entries, own_places, own_weights, own_chances = shard
    reach_starts, entries, all_places, all_weights, all_chances = reaches
    result = np.empty(len(members))
    for question in range(len(budgets)):
        reach = entries[reach_starts[question] : reach_starts[question + 1]]
        places, weights, chances = all_places[reach], all_weights[reach], all_chances[reach]
        rows = np.arange(len(reach))
        without = knapsack(rows, rows[:0], weights, chances, budgets[question])
        for at in range(starts[question], starts[question + 1]):
            value, budget = 0.0, budgets[question]
            a, b, end = 0, own_starts[members[at]], own_starts[members[at] + 1]
            while budget > 0 and (a < len(reach) or b < end):
                if b == end or (a < len(reach) and places[a] < own_places[own_entries[b]]):
                    weight, chance = weights[a], chances[a]
                    a += 1
                else:
                    own = own_entries[b]
                    weight, chance = own_weights[own], own_chances[own]
                    a += a < len(reach) and places[a] == own_places[own]
                    b += 1
                value += min(budget, chance) * weight
                budget -= chance
            result[at] = value - without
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
