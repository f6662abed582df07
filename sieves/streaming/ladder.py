"""The thresholds of the sieve algorithms, each with its set."""

import copy
import math

from sieves.batch import Item
from sieves.objectives.base import Objective
from sieves.selection import Selection
from sieves.streaming.refinement import NO_RESERVE, Reserve, refined
from sieves.streaming.threshold_set import ThresholdSet


class Ladder:
    """A set for every τ = (1+ε)^i with max(LB, Δ) / (2k(1+ε)) ≤ τ ≤ Δ. The rung i names it.

    Δ is `best_singleton`, the highest value of one item so far. LB is `lower_bound`, the highest
    value that any set has reached. Both only rise, so a dropped rung never returns, and a new
    rung lies above every item that came before it.
    """

    def __init__(self, objective: Objective, k: int, epsilon: float) -> None:
        self.objective = objective
        self.k = k
        self.epsilon = epsilon
        self.best_singleton = 0.0
        self.lower_bound = 0.0
        self.sets: dict[int, ThresholdSet] = {}

    def raise_bounds(self, best_singleton: float = 0.0, lower_bound: float = 0.0) -> None:
        """Drop the rungs that are now too low, and add those that are now in reach.

        `sets` is replaced if its rungs change, and only then.
        """
        if best_singleton <= self.best_singleton and lower_bound <= self.lower_bound:
            return
        self.best_singleton = max(self.best_singleton, best_singleton)
        self.lower_bound = max(self.lower_bound, lower_bound)
        if list(rungs := self._rungs()) != list(self.sets):
            self.sets = {
                rung: self.sets[rung] if rung in self.sets else self.empty_set(rung)
                for rung in rungs
            }

    def threshold(self, rung: int) -> float:
        return (1 + self.epsilon) ** rung

    def rung_at_most(self, value: float) -> int:
        rung = math.floor(math.log(value) / math.log1p(self.epsilon)) + 1
        while self.threshold(rung) > value:  # the logarithm may round either way
            rung -= 1
        return rung

    def empty_set(self, rung: int) -> ThresholdSet:
        return ThresholdSet(self.objective, self.threshold(rung))

    def open_sets(self) -> dict[int, ThresholdSet]:
        return {rung: held for rung, held in self.sets.items() if len(held.items) < self.k}

    def entries(self) -> int:
        """The paper's measure of memory: an item counts once for each set that holds it."""
        return sum([len(held.items) for held in self.sets.values()])

    def outline(self) -> tuple[float, dict[int, int]]:
        """Δ and each set's size. Sets only grow, so a ladder changes only if its outline does."""
        return self.best_singleton, {rung: len(held) for rung, held in self.sets.items()}

    def items(self) -> list[Item]:
        """The distinct items held, in their order of arrival."""
        distinct = {item for held in self.sets.values() for item in held.items}
        return sorted(distinct, key=lambda item: item.serial)

    def best_value(self) -> float:
        return max([held.value for held in self.sets.values()], default=0.0)

    def upper_bound(self) -> float:
        """No k items are worth more: an open set refused only gains below τ, so OPT ≤ f(S) + kτ."""
        bounds = (held.value + self.k * held.threshold for held in self.open_sets().values())
        return min([self.k * self.best_singleton, *bounds])

    def select(self, refine: bool, reserve: Reserve = NO_RESERVE) -> Selection:
        """The best set or, with `refine`, the best choice among all items held and the reserve."""
        if not self.sets:
            return Selection()
        best = max(self.sets.values(), key=lambda held: held.value)
        bound = max(self.upper_bound(), sum(best.gains))
        choice = Selection(tuple(best.items), tuple(best.gains), bound)
        return refined(self.objective, self.k, choice, self.items(), reserve) if refine else choice

    def copy(self) -> "Ladder":
        twin = copy.copy(self)
        # A full set never changes again, so the two can share it.
        twin.sets = self.sets | {rung: held.copy() for rung, held in self.open_sets().items()}
        return twin

    def _least_threshold(self) -> float:
        return max(self.lower_bound, self.best_singleton) / (2 * self.k * (1 + self.epsilon))

    def _rungs(self) -> range:
        lowest = self.rung_at_most(least := max(self._least_threshold(), 1e-300))
        lowest += self.threshold(lowest) < least
        return range(lowest, self.rung_at_most(self.best_singleton) + 1)
