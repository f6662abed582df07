"""Ways to choose that ignore what is already chosen. They have no guarantee."""

import numpy as np

from sieves.arrays import Ints, first_of_each
from sieves.batch import Batch
from sieves.selection import Effort, Problem


def top_k(problem: Problem, batch: Batch, effort: Effort) -> list[int]:
    """The items that are worth most on their own."""
    own_values = problem.objective.singletons(batch)
    effort.count_round(len(batch))
    order = np.argsort(-own_values, kind="stable")
    return _first_of_each_id(batch, order[own_values[order] > 0], problem.k)


def at_random(problem: Problem, batch: Batch, effort: Effort) -> list[int]:
    order = np.random.default_rng(problem.seed).permutation(len(batch))
    return _first_of_each_id(batch, order, problem.k)


def _first_of_each_id(batch: Batch, order: Ints, count: int) -> list[int]:
    return [int(row) for row in first_of_each(batch.keys, order)[:count]]
