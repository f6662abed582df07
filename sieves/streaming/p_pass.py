"""P-Pass (Norouzi-Fard and others 2018): 1 − (p/(p+1))^p − ε of the best k, in p passes.

That is 5/9 for two passes, and nears greedy's 1 − 1/e. With the lower bound of Kazemi and others
2019, section 6, it stores O(k/ε) entries. One pass is Sieve-Streaming++.

With r = p/(p+1), pass i gives the set of each guess v the items that gain at least r^i·v/k. Take
the highest v ≤ OPT. A set with room after pass i is short of v by at most r^i·v. By induction, one
that fills up in pass i is short by at most (i/p)·r^i·v, and neither is above r^p·v at the end.

>>> import numpy as np
>>> from sieves.batch import Batch
>>> from sieves.hashing import hash_strings
>>> from sieves.objectives.logdet import LogDet
>>> frames = Batch(hash_strings("abcd"), vectors=np.array([[0.0], [0.01], [5.0], [5.01]]))
>>> selector = PPass(Problem(LogDet(), k=2, refine=False, passes=2))
>>> selector.feed(frames)
>>> selector.next_pass()
>>> selector.feed(frames)
>>> [item.batch.vectors.item() for item in selector.select().items]
[0.0, 5.0]
"""

from sieves.selection import Problem
from sieves.streaming.guesses import Guesses
from sieves.streaming.sieve import SieveStreamingPlusPlus


class PPass(SieveStreamingPlusPlus):
    """The loop of Sieve-Streaming++, once for each pass. Call `next_pass` between two."""

    ladder: Guesses

    def __init__(self, problem: Problem) -> None:
        self._ratio = problem.passes / (problem.passes + 1)
        super().__init__(Guesses(problem, [self._ratio]), problem.refine)

    def next_pass(self) -> None:
        self.ladder.lower_shares([self.ladder.shares[0] * self._ratio])
        for held in self.ladder.sets.values():
            held.forgone = 0.0  # whatever it has missed comes again
