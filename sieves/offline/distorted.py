"""Distorted Greedy and its two sampled forms (Harshaw, Feldman, Ward and Karbasi 2019).

Step i of n weighs value by (1 − 1/n)^(n − i) against the full cost. The result has
λ·f − c ≥ (1 − 1/e)·λ·f(OPT) − c(OPT). For the sampled forms that holds in expectation, and the
stochastic one loses a further ε.
"""

import math
from collections.abc import Callable

import numpy as np

from sieves.arrays import Ints
from sieves.batch import Batch
from sieves.selection import Effort, Problem


def distorted_greedy(problem: Problem, batch: Batch, effort: Effort) -> list[int]:
    return _distorted(problem, batch, effort, problem.k, lambda: batch.rows)


def stochastic_distorted_greedy(problem: Problem, batch: Batch, effort: Effort) -> list[int]:
    rng = np.random.default_rng(problem.seed)
    size = math.ceil(len(batch) / problem.k * math.log(1 / problem.epsilon))
    return _distorted(
        problem, batch, effort, problem.k, lambda: rng.integers(len(batch), size=size)
    )


def unconstrained_distorted_greedy(problem: Problem, batch: Batch, effort: Effort) -> list[int]:
    rng = np.random.default_rng(problem.seed)
    return _distorted(problem, batch, effort, len(batch), lambda: rng.integers(len(batch), size=1))


def _distorted(
    problem: Problem, batch: Batch, effort: Effort, steps: int, candidates: Callable[[], Ints]
) -> list[int]:
    net, costs = problem.priced, batch.required_costs()
    chosen, picks = net.utility.empty_set(), []
    taken = np.zeros(len(batch), dtype=np.bool_)
    for step in range(1, steps + 1):
        rows = candidates()
        rows = rows[~taken[rows]]
        distortion = (1 - 1 / steps) ** (steps - step)
        scores = distortion * net.worth * chosen.gains(batch, rows) - costs[rows]
        effort.count_round(len(rows))
        if scores.max(initial=0.0) > 0:
            picks.append(row := int(rows[scores.argmax()]))
            chosen.add(batch, row)
            taken |= batch.keys == batch.keys[row]
    return picks
