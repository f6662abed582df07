"""The guesses at the best value that P-Pass, SALSA and STREAK share."""

from collections.abc import Sequence

from sieves.selection import Problem
from sieves.streaming.ladder import Ladder, power_at_most


class Guesses(Ladder):
    """A ladder with some sets for each guess v = k·(1+ε)^i at the best value.

    With n `shares`, rung i·n + j is the set that takes gains of at least `shares[j]`·v/k. A guess
    is made once one of its thresholds is at most Δ, so it has missed nothing that it would take.

    The best value is at least LB, so the guesses below that go (Kazemi and others 2019, section 6).
    A set holds at most LB/τ items, and these sizes fall geometrically: O(k/ε) entries in all. The
    best set stays whatever its guess, so the answer is never worth less than LB.
    """

    def __init__(self, problem: Problem, shares: Sequence[float]) -> None:
        super().__init__(problem.objective, problem.k, problem.epsilon)
        self.shares = shares

    def lowest_guess(self) -> float:
        """The guesses start at the last one that is no higher than this."""
        return max(self.lower_bound, self.best_singleton)

    def lower_shares(self, shares: Sequence[float]) -> None:
        """Go on with lower thresholds. Each set keeps what it holds."""
        self.shares = shares
        for rung, held in self.sets.items():
            held.threshold = self.threshold(rung)
        self._fit_rungs()

    def threshold(self, rung: int) -> float:
        guess, place = divmod(rung, len(self.shares))
        return self.shares[place] * super().threshold(guess)

    def _rungs(self) -> Sequence[int]:
        lowest = power_at_most(max(self.lowest_guess() / self.k, 1e-300), self.epsilon)
        highest = power_at_most(self.best_singleton / min(self.shares), self.epsilon)
        rungs = set(range(lowest * len(self.shares), (highest + 1) * len(self.shares)))
        if self.best_value():
            rungs.add(max(self.sets, key=lambda rung: (self.sets[rung].value, rung)))
        return sorted(rungs)
