"""SALSA (Norouzi-Fard and others 2018): three rules side by side, for a stream in random order.

Each guess v at the best value has three sets, whose thresholds depend on how much of the stream
has gone by. So it must be told the stream's length. With the lower bound of Kazemi and others 2019,
section 6, it stores O(k/ε) entries, which is their O(k) for a fixed ε.

The paper proves just over 1/2 in random order, but with other constants than those used in
practice, and here. What holds here is 1/2 − ε in any order. The fixed rule is a sieve with
τ = OPT/2k for v = 3·OPT/4, and that guess is dropped only once some set is worth more.

>>> import numpy as np
>>> from sieves.hashing import hash_strings
>>> from sieves.objectives.logdet import LogDet
>>> selector = Salsa(Problem(LogDet(), k=2, refine=False, length=4))
>>> selector.feed(Batch(hash_strings("abcd"), vectors=np.array([[0.0], [0.01], [5.0], [5.01]])))
>>> [item.serial for item in selector.select().items]
[0, 2]
"""

import math
from typing import NamedTuple

import numpy as np

from sieves.arrays import Floats, Mask
from sieves.batch import Batch
from sieves.selection import Problem
from sieves.streaming.guesses import Guesses
from sieves.streaming.sieve import SieveStreamingPlusPlus
from sieves.streaming.threshold_set import ThresholdSet


class Rule(NamedTuple):
    """Take gains of `early`·v/k in the first `part` of the stream (β), and of `late`·v/k after."""

    early: float
    part: float
    late: float


FIXED = Rule(1 / 2 + 1 / 6, 0.0, 1 / 2 + 1 / 6)
HIGH_LOW = Rule(0.55, 0.1, 0.475)
DENSE = Rule(10.0, 0.8, 0.2)
RULES = (FIXED, HIGH_LOW, DENSE)


class _ThreeSetsAGuess(Guesses):
    """The guesses, each with a set for every rule. Only the fixed rule's give an upper bound."""

    def empty_set(self, rung: int) -> ThresholdSet:
        held = super().empty_set(rung)
        if RULES[rung % len(RULES)] != FIXED:  # it refuses gains above its last threshold
            held.forgone = math.inf
        return held


class Salsa(SieveStreamingPlusPlus):
    """The loop of Sieve-Streaming++, which stops to lower the thresholds where a rule says."""

    ladder: Guesses

    def __init__(self, problem: Problem) -> None:
        super().__init__(_ThreeSetsAGuess(problem, [rule.early for rule in RULES]), problem.refine)
        self._turns = [math.ceil(rule.part * problem.length) for rule in RULES]
        self._position = 0

    def feed(self, batch: Batch, own_values: Floats | None = None) -> None:
        if own_values is None:
            own_values = self.ladder.objective.singletons(batch)
        cuts = sorted(turn - self._position for turn in self._turns if turn > self._position)
        for rows in np.split(batch.rows, cuts):
            if len(rows):
                self.ladder.lower_shares(self._shares_now())
                super().feed(batch.only(rows), own_values[rows])
                self._position += len(rows)

    def might_take(self, batch: Batch) -> Mask:
        """All rows, since the thresholds may yet fall."""
        return np.ones(len(batch), np.bool_)

    def _shares_now(self) -> list[float]:
        turns = zip(RULES, self._turns, strict=True)
        return [rule.early if self._position < turn else rule.late for rule, turn in turns]
