"""The papers' pseudocode in plain Python, on sets and lists. The tests also check against it."""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial


def offload(
    audiences: Sequence[Sequence[int]], rates: Sequence[float], tau: float, capacity: float
) -> int:
    """GreedyB3M, with a heap: after each pick, score again every topic that shares a subscriber."""
    interests = defaultdict(list)
    for topic, members in enumerate(audiences):
        for member in members:
            interests[member].append(topic)
    missing = {
        member: min(tau, sum(rates[t] for t in topics)) for member, topics in interests.items()
    }
    costs = [rate * len(members) for rate, members in zip(rates, audiences, strict=True)]

    def score(topic: int) -> float:
        return (
            sum(min(1, rates[topic] / missing[m]) for m in audiences[topic] if missing[m] > 0)
            / costs[topic]
        )

    scores = {topic: score(topic) for topic, members in enumerate(audiences) if members}
    heap = sorted((-value, topic) for topic, value in scores.items())
    while heap:
        value, topic = heapq.heappop(heap)
        if scores.get(topic) != -value or not scores.pop(topic) or costs[topic] > capacity:
            continue
        capacity -= costs[topic]
        changed = [member for member in audiences[topic] if missing[member] > 0]
        for member in changed:
            missing[member] -= rates[topic]
        for other in {t for member in changed for t in interests[member]} & scores.keys():
            scores[other] = score(other)
            heapq.heappush(heap, (-scores[other], other))
    return sum(left <= 0 for left in missing.values())


def target(
    audiences: Sequence[set[int]],
    costs: Sequence[float],
    topic: int,
    budget: float,
    per_user: float,
) -> int:
    """TG with a linear penalty, over the topics that overlap and still fit."""
    wanted = audiences[topic]
    inside = {
        t: users & wanted for t, users in enumerate(audiences) if t != topic and users & wanted
    }
    prices = {t: costs[t] + per_user * len(audiences[t] - wanted) for t in inside}
    single = max((len(inside[t]) for t in inside if prices[t] <= budget), default=0)
    reached: set[int] = set()
    while fitting := [t for t in inside if prices[t] <= budget and inside[t] - reached]:
        best = max(fitting, key=lambda t: len(inside[t] - reached) / prices[t])
        reached, budget = reached | inside.pop(best), budget - prices[best]
    return max(single, len(reached))


def seed(
    friends: Sequence[set[int]], weights: Mapping[int, float], chance: float, budget: int
) -> float:
    """Algorithm 1, for each split of the budget."""

    def knapsack(nodes: set[int], left: float) -> float:
        value = 0.0
        for weight in sorted((weights[node] for node in nodes), reverse=True):
            if left <= 0:
                break
            value, left = value + min(left, chance) * weight, left - chance
        return value

    best = 0.0
    for second_stage in range(1, budget):
        reach: set[int] = set()
        for _ in range(budget - second_stage):
            reach = max((reach | own for own in friends), key=partial(knapsack, left=second_stage))
        best = max(best, knapsack(reach, second_stage))
    return best
