"""STREAK (Elenberg, Dimakis, Feldman and Karbasi 2017): one pass for a weakly submodular f.

There an item can add more to a set than it is worth alone. So each guess v takes the gains of at
least v/k, and is asked about every item. No share of the best holds in every order. In random
order, the paper proves a share on average that depends on the submodularity ratio γ.

The paper keeps guesses down to Δ/9k². With the lower bound of Kazemi and others 2019, section 6,
they start at LB/2, and hold O(k/ε) entries. That keeps the guarantee, which promises no more than v
of a guess v: one goes only when the best set is worth more. For a submodular f it gives 1/2 − ε.

Column b says nothing of the target alone, but takes the noise out of a:

>>> from sieves.hashing import hash_strings
>>> from sieves.objectives.variance import ExplainedVariance
>>> target, noise = np.array([[1.0, 1, -1, -1], [1, -1, 1, -1]])
>>> selector = Streak(Problem(ExplainedVariance(target[None]), k=2, refine=False))
>>> selector.feed(Batch(hash_strings("ab"), vectors=np.array([target + noise, noise])))
>>> [round(gain, 3) for gain in selector.select().gains]
[0.5, 0.5]
"""

from dataclasses import replace

import numpy as np

from sieves.arrays import Floats, Mask
from sieves.batch import Batch
from sieves.selection import Problem, Selection
from sieves.streaming.guesses import Guesses
from sieves.streaming.refinement import NO_RESERVE, Reserve
from sieves.streaming.sieve import SieveStreamingPlusPlus
from sieves.streaming.sweep import new_highs


class _WeakGuesses(Guesses):
    """The guesses, each with one set. Refusals bound the best value only if f is submodular."""

    def lowest_guess(self) -> float:
        return super().lowest_guess() / 2

    def select(self, refine: bool, reserve: Reserve = NO_RESERVE) -> Selection:
        choice = super().select(refine, reserve)
        return choice if self.objective.is_submodular else replace(choice, upper_bound=None)


class Streak(SieveStreamingPlusPlus):
    """The loop of Sieve-Streaming++, without its shortcut for items of a low own value."""

    ladder: Guesses

    def __init__(self, problem: Problem) -> None:
        super().__init__(_WeakGuesses(problem, [1.0]), problem.refine)

    def feed(self, batch: Batch, own_values: Floats | None = None) -> None:
        ladder = self.ladder
        if own_values is None:
            own_values = ladder.objective.singletons(batch)
        for rows in np.split(batch.rows, new_highs(own_values, ladder.best_singleton)[::-1]):
            if len(rows):
                ladder.raise_bounds(best_singleton=float(own_values[rows[0]]))
                # Δ reaches every threshold, so with it as each item's own value none is skipped.
                super().feed(batch.only(rows), np.full(len(rows), ladder.best_singleton))

    def might_take(self, batch: Batch) -> Mask:
        """All rows, since a gain may yet rise."""
        return np.ones(len(batch), np.bool_)
