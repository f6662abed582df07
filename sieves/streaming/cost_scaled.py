"""Online-CSG and Streaming-CSG (Nikolakaki, Ene and Terzi 2021, algorithms 2 and 3).

Both are threshold sets under a scaled objective, λ·f − s·c, so each is a ladder of its own kind.
Δ is then the best scaled value of one item, and there is no set while that is not above 0.
"""

import math

from sieves.arrays import Floats
from sieves.batch import join_items
from sieves.offline.greedy import greedy
from sieves.selection import Effort, Problem, Selection
from sieves.streaming.ladder import Ladder
from sieves.streaming.refinement import NO_RESERVE, Reserve

STREAMING_SCALE = (3 + math.sqrt(5)) / 2
NO_LIMIT = 2**62


class OnlineCsg(Ladder):
    """One set of any size, which takes for good each item with λ·gain > 2c.

    It has λ·f − c ≥ λ·f(OPT)/2 − c(OPT).
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.priced.scaled(2), NO_LIMIT, problem.epsilon)
        self._net = problem.priced

    def threshold(self, rung: int) -> float:
        return math.ulp(0.0)

    def select(self, refine: bool, reserve: Reserve = NO_RESERVE) -> Selection:
        taken = [item for held in self.sets.values() for item in held.items]
        return Selection.appraised(self._net, taken, None)

    def _lower_bounds(self, own_values_left: Floats) -> None:
        """Do nothing, since its one threshold does not depend on the bounds."""

    def _rungs(self) -> range:
        return range(1)


class StreamingCsg(Ladder):
    """Sets of at most k items, with s = (3 + √5)/2. One has λ·f − c ≥ (1/s − ε)·λ·f(OPT) − c(OPT).

    The right τ is (λ·f(OPT)/s − c(OPT)) / k, which lies between Δ/(s·k) and Δ/s. Rungs are kept up
    to Δ, so that a new one lies above every earlier item.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.priced.scaled(STREAMING_SCALE), problem.k, problem.epsilon)
        self._net = problem.priced

    def select(self, refine: bool, reserve: Reserve = NO_RESERVE) -> Selection:
        choices = (Selection.appraised(self._net, held.items, None) for held in self.sets.values())
        best = max(choices, key=lambda choice: choice.value, default=Selection(upper_bound=None))
        if not (refine and best.items):
            return best
        pool = self.items()
        start = map(pool.index, best.items)
        more = greedy(self._net, join_items(pool), self.k, Effort(), start=start)
        return Selection(tuple(pool[pick.serial] for pick in more.items), more.gains, None)

    def _least_threshold(self) -> float:
        return self.best_singleton / (STREAMING_SCALE * self.k * (1 + self.epsilon))
