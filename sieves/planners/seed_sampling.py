"""Sample&Prune for adaptive seeding (Horel and Singer 2015, algorithm 2): 1 − 1/e − ε.

The shards prune, and all that is random happens here. So the seeds do not depend on how many shards
there are, or on where they run.

>>> from sieves.graph import Links
>>> from sieves.planners.seed import Core
>>> from sieves.planners.seed_shards import answer
>>> class Here(Shards):
...     def ask(self, requests):
...         return {n: answer(self.cut(n), request) for n, request in requests.items()}
>>> graph = Links.graph(np.array([0, 1, 1]), np.array([2, 3, 4]), nodes=5, directed=False)
>>> core = Core(graph, np.array([0, 1]), weights=np.ones(5), probabilities=np.ones(5))
>>> sample_and_prune(Here(core, 2), budget=3, epsilon=0.1, seed=0).tolist()
[1]
"""

from collections.abc import Generator, Sequence

import numpy as np

from sieves.arrays import NO_ROWS, Floats, Ints
from sieves.planners import seed_kernels as kernels
from sieves.planners.seed import Core
from sieves.planners.seed_shards import Question, Shards

_Search = Generator[Question, Floats, Ints]
"""Yields a question for the shards in each round, is sent the gains, and returns its seeds."""

_SAMPLE = 32
"""The paper's ℓ."""
_MOST_SEARCHES, _MOST_BOUNDS = 128, 2**24
"""Limits on the searches that share their rounds, since each holds a bound for every member."""


def sample_and_prune(
    shards: Shards, budget: int, growth: float | None = None, *, epsilon: float, seed: int
) -> Ints:
    """The best seeds, of one search for each of `Core.splits`."""
    core, choices = shards.core, list[Ints]()
    counts = core.splits(budget, growth)
    together = max(1, min(_MOST_SEARCHES, _MOST_BOUNDS // max(1, len(core.members))))
    for first in range(0, len(counts), together):
        searches = [
            _search(core, count, float(budget - count), epsilon, seed)
            for count in counts[first : first + together]
        ]
        choices += _in_step(searches, shards)
    return core.best_of(choices, budget)


def _search(core: Core, count: int, budget: float, epsilon: float, seed: int) -> _Search:
    """Up to `count` seeds, for a second stage with this budget, under falling thresholds.

    For each threshold, the shards prune the members who gain less, and a sample of those who are
    left (U) is tried in turn.

    The first threshold (Δ) is the best gain of one member. The paper takes the highest weight of a
    neighbour, which is too low, since a member brings many.
    """
    rng, reach, seeds = np.random.default_rng([seed, count]), NO_ROWS, list[int]()
    bounds = yield Question(None, reach, budget)
    threshold = float(bounds.max())
    lowest = epsilon * threshold / len(core.members)
    while threshold > lowest and len(seeds) < count:
        left = np.flatnonzero(bounds >= threshold)  # gains only fall
        bounds[left] = yield Question(left, reach, budget)
        left = left[bounds[left] >= threshold]
        for member in rng.permutation(left)[:_SAMPLE].tolist():
            if len(seeds) == count:
                break
            [bounds[member]] = kernels.gains(*core.arrays, reach, np.array([member]), budget)
            if bounds[member] >= threshold:
                reach = kernels.merged(reach, core.friends[member], core.chances, budget)
                seeds.append(member)
                bounds[member] = 0.0
        if len(left) <= _SAMPLE:
            threshold = min(threshold / (1 + epsilon), float(bounds.max()))
    return np.array(seeds, dtype=np.int64)


def _in_step(searches: Sequence[_Search], shards: Shards) -> list[Ints]:
    """Run searches side by side, so that together they take only the rounds of the longest."""
    questions = {number: next(search) for number, search in enumerate(searches)}
    choices = [NO_ROWS] * len(searches)
    while questions:
        answers = shards.gains(list(questions.values()))
        for number, gains in zip(list(questions), answers, strict=True):
            try:
                questions[number] = searches[number].send(gains)
            except StopIteration as finished:
                choices[number] = finished.value
                del questions[number]
    return choices
