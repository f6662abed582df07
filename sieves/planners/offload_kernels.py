"""Compiled loops of the offloading planner. `missing` is what each subscriber still wants."""

import numpy as np

from sieves.arrays import Floats, Ints, compiled
from sieves.planners import lazy

_ROUNDING = 1e-9


@compiled
def per_subscriber(starts: Ints, members: Ints, rates: Floats, count: int) -> tuple[Floats, Floats]:
    """The sum of each subscriber's rates, and the lowest."""
    totals, slowest = np.zeros(count), np.full(count, np.inf)
    for topic in range(len(rates)):
        for member in members[starts[topic] : starts[topic + 1]]:
            totals[member] += rates[topic]
            slowest[member] = min(slowest[member], rates[topic])
    return totals, slowest


@compiled
def _still_missing(missing: float, rate: float, wanted: float) -> float:
    return missing - rate if missing - rate > _ROUNDING * wanted else 0.0


@compiled
def _progress(rate: float, missing: float) -> float:
    """Algorithm 1's term for one subscriber, which favours those who are nearly satisfied."""
    return min(1.0, rate / missing) if missing > 0 else 0.0


@compiled
def greedy_binary(
    starts: Ints,
    members: Ints,
    rates: Floats,
    costs: Floats,
    wanted: Floats,
    capacity: float,
    interest_starts: Ints,
    interests: Ints,
) -> tuple[Ints, Floats]:
    """The topics that GreedyB3M (algorithm 2) chooses, and the subscribers that each satisfies.

    Scores can rise here, so those of topics that share a subscriber are kept exact.
    """
    missing, spent, count = wanted.copy(), 0.0, 0
    # A topic's rate, cost, progress and unsatisfied subscribers lie together, for the cache's sake.
    table, scores = np.zeros((len(rates), 4)), np.zeros(len(rates))
    for topic in range(len(rates)):
        table[topic, 0], table[topic, 1] = rates[topic], costs[topic]
        for member in members[starts[topic] : starts[topic + 1]]:
            table[topic, 2] += _progress(rates[topic], missing[member])
            table[topic, 3] += missing[member] > 0
        scores[topic] = lazy.ratio(table[topic, 2], costs[topic])
    queue = lazy.start(scores)
    chosen, gains = np.empty(len(rates), np.int64), np.zeros(len(rates))
    while lazy.top(queue) >= 0:
        topic = lazy.top(queue)
        if spent + costs[topic] > capacity or table[topic, 3] == 0:
            lazy.drop(queue)
        elif lazy.confirm(queue, lazy.ratio(max(table[topic, 2], 1e-300), costs[topic])):
            for member in members[starts[topic] : starts[topic + 1]]:
                before = missing[member]
                if before == 0:
                    continue
                now = missing[member] = _still_missing(before, rates[topic], wanted[member])
                gains[count] += now == 0
                for other in interests[interest_starts[member] : interest_starts[member + 1]]:
                    change = _progress(table[other, 0], now) - _progress(table[other, 0], before)
                    table[other, 2] += change
                    table[other, 3] -= now == 0
                    if change > 0:
                        lazy.lift(queue, other, lazy.ratio(table[other, 2], table[other, 1]))
            chosen[count], spent, count = topic, spent + costs[topic], count + 1
    return chosen[:count], gains[:count]


@compiled
def _share(members: Ints, rate: float, missing: Floats, wanted: Floats) -> float:
    """The shares that a topic would add for its subscribers (algorithm 4)."""
    gain = 0.0
    for member in members:
        if missing[member] > 0:
            gain += min(missing[member], rate) / wanted[member]
    return gain


@compiled
def greedy_fractional(
    starts: Ints,
    members: Ints,
    rates: Floats,
    costs: Floats,
    wanted: Floats,
    capacity: float,
    per_cost: bool,
) -> tuple[Ints, Floats]:
    """The topics that algorithm 5 chooses by gain or by gain per cost, and the gain of each."""
    missing, spent, count, scores = wanted.copy(), 0.0, 0, np.zeros(len(rates))
    for topic in range(len(rates)):
        gain = _share(members[starts[topic] : starts[topic + 1]], rates[topic], missing, wanted)
        scores[topic] = lazy.ratio(gain, costs[topic] if per_cost else 1.0)
    queue = lazy.start(scores)
    chosen, gains = np.empty(len(rates), np.int64), np.empty(len(rates))
    while lazy.top(queue) >= 0:
        topic = lazy.top(queue)
        if spent + costs[topic] > capacity:
            lazy.drop(queue)
            continue
        audience = members[starts[topic] : starts[topic + 1]]
        gain = _share(audience, rates[topic], missing, wanted)
        if lazy.confirm(queue, lazy.ratio(gain, costs[topic] if per_cost else 1.0)):
            for member in audience:
                missing[member] = _still_missing(missing[member], rates[topic], wanted[member])
            chosen[count], gains[count], spent, count = topic, gain, spent + costs[topic], count + 1
    return chosen[:count], gains[:count]
