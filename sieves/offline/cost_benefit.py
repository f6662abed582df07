"""Greedy within a budget and a quota.

Under a budget it is the better of two runs: one by gain, and one by gain per size, which is the
cost-benefit rule (Leskovec and others 2007). These shares of the best are proven:

| limits                | share                                                  |
| --------------------- | ------------------------------------------------------ |
| a budget              | (1 − 1/e)/2, if no item costs less than budget / 2k    |
| a budget and k        | (1 − e^(−2/3))/2, which is 0.24                        |
| a quota and k         | 1/2                                                    |
| a budget and a quota  | none, though the upper bound holds                     |

Two short posts say more than the long one that costs as much:

>>> import sievecast
>>> posts = ["storm halts the ferries today", "bridge reopens", "seals return"]
>>> sievecast.summarize(posts, budget=5, costs="words", objective="keywords").rows
[1, 2]
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.batch import Batch
from sieves.constraints import Constraints, PerSize
from sieves.objectives.base import Objective
from sieves.offline.greedy import greedy, sum_of_largest
from sieves.selection import Effort, Selection


def greedy_within(
    constraints: Constraints,
    objective: Objective,
    batch: Batch,
    k: int,
    effort: Effort,
    *,
    start: Sequence[int] = (),
    distinct_texts: bool = False,
    best_outside: float = 0.0,
    least_cost: float = 0.0,
) -> Selection:
    """As `greedy`, but within the constraints. Under a budget, `best_outside` is per size.

    Items that cost less than `least_cost` are ranked as if they cost that.
    """
    run = partial(greedy, start=start, distinct_texts=distinct_texts)
    if not (constraints and len(batch)):
        return run(objective, batch, k, effort, best_outside=best_outside)
    run = partial(run, quota=constraints.quota, budget=constraints.budget)
    choices = [run(objective, batch, k, effort)]
    if constraints.budget is not None:
        choices.append(run(PerSize(objective, constraints.budget, k, least_cost), batch, k, effort))
    best = max(choices, key=lambda choice: choice.value)
    rows = [item.serial for item in best.items]
    bound = upper_bound(constraints, objective, batch, k, rows, best_outside)
    return replace(best, upper_bound=max(bound, best.value))


def upper_bound(
    constraints: Constraints,
    objective: Objective,
    batch: Batch,
    k: int,
    rows: Sequence[int],
    best_outside: float = 0.0,
) -> float:
    """A value that no allowed set exceeds: f(S) plus the most that one could add to S.

    It tries the empty set and `rows` as S. Items outside the batch gain at most `best_outside` per
    size.
    """
    state, most_added = objective.empty_set(), partial(_most_added, constraints, batch, k)
    alone = most_added(state.gains(batch, batch.rows), best_outside)
    value = float(sum(state.add(batch, row) for row in rows))
    gains = state.gains(batch, batch.rows)
    gains[list(rows)] = 0.0
    return min(alone, value + most_added(gains, best_outside))


def _most_added(
    constraints: Constraints, batch: Batch, k: int, gains: Floats, best_outside: float
) -> float:
    """The least of the bounds that k with the quota, and the budget, put on a sum of gains."""
    if not np.isfinite(best_outside):
        return np.inf
    budget, quota = constraints.budget, constraints.quota
    gains = np.maximum(gains, 0.0)
    if budget is not None:
        gains = np.where(batch.required_costs() <= budget, gains, 0.0)
    leading = gains if quota is None else gains[_best_of_each_group(batch, gains, quota)]
    if budget is None:
        return sum_of_largest(np.append(leading, np.full(k, best_outside)), k)
    by_count = sum_of_largest(leading, k) + best_outside * constraints.most_size(k)
    # Outside, a gain is at most best_outside·(1 + 2k·cost/budget). The second term is one item.
    costs = np.append(batch.required_costs(), budget)
    by_cost = _fractional_knapsack(np.append(gains, 2 * k * best_outside), costs, budget)
    return min(by_count, by_cost + k * best_outside)


def _best_of_each_group(batch: Batch, gains: Floats, quota: int) -> Ints:
    order = np.lexsort((-gains, batch.required_groups()))
    groups = batch.required_groups()[order]
    return order[batch.rows - groups.searchsorted(groups) < quota]


def _fractional_knapsack(gains: Floats, costs: Floats, budget: float) -> float:
    free, gains, costs = float(gains[costs == 0].sum()), gains[costs > 0], costs[costs > 0]
    with np.errstate(over="ignore"):
        order = np.argsort(-gains / costs, kind="stable")
    spent, gained = (np.append(0.0, column[order].cumsum()) for column in (costs, gains))
    return free + float(np.interp(budget, spent, gained))
