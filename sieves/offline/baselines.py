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
    return _first_that_fit(problem, batch, order[own_values[order] > 0])


def at_random(problem: Problem, batch: Batch, effort: Effort) -> list[int]:
    order = np.random.default_rng(problem.seed).permutation(len(batch))
    return _first_that_fit(problem, batch, order)


def _first_that_fit(problem: Problem, batch: Batch, order: Ints) -> list[int]:
    distinct = first_of_each(batch.keys, order).tolist()
    return problem.constraints.first_that_fit(batch, distinct, problem.k)
