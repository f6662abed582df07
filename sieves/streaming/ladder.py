"""The thresholds of the sieve algorithms, each with its set."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from sieves.arrays import Floats, Ints, Mask
from sieves.batch import Batch, Item, join_items
from sieves.objectives.base import Objective
from sieves.selection import Selection
from sieves.streaming.refinement import NO_RESERVE, Reserve, best_of_all, refined
from sieves.streaming.threshold_set import ThresholdSet

Fingerprint = tuple[float, dict[int, tuple[int, int]]]
"""Δ, and each set's revision and size."""


class Ladder:
    """A geometric series of thresholds, each with its set.

    It has every τ = (1+ε)^i with max(LB, Δ) / (2k(1+ε)) ≤ τ ≤ Δ. The exponent i is that set's rung.
    Δ is `best_singleton`, the highest value of one item so far. LB is `lower_bound`, the highest
    value that any set has reached. While items only come, both only rise. So a dropped rung never
    returns, and a new rung lies above every item that came before it.

    When items go, both fall to what is left, or a post that is gone would keep all others out.
    `former_best` is then the highest that Δ has been, and `gone` counts the posts lost.
    """

    def __init__(self, objective: Objective, k: int, epsilon: float) -> None:
        self.objective = objective
        self.k = k
        self.epsilon = epsilon
        self.best_singleton = 0.0
        self.lower_bound = 0.0
        self.former_best = 0.0
        self.gone = 0
        self.sets: dict[int, ThresholdSet] = {}
        self._revisions = 0

    @property
    def highest_singleton(self) -> float:
        """The highest own value of any item that ever came."""
        return max(self.best_singleton, self.former_best)

    @property
    def is_blank(self) -> bool:
        """Whether it has never been offered an item of any value."""
        return not self.highest_singleton

    @property
    def wants_all_above(self) -> float:
        """The own value above which an item matters, whatever the open sets say of it."""
        return self.best_singleton

    def raise_bounds(self, best_singleton: float = 0.0, lower_bound: float = 0.0) -> None:
        """Drop the rungs that are now too low, and add those that are now in reach.

        `sets` is replaced if its rungs change, and only then.
        """
        if best_singleton <= self.best_singleton and lower_bound <= self.lower_bound:
            return
        self.best_singleton = max(self.best_singleton, best_singleton)
        self.lower_bound = max(self.lower_bound, lower_bound)
        self._fit_rungs()

    def revise(self, successors: Mapping[Item, Item | None]) -> None:
        """Put heavier copies in the place of some items, and take out those that have None.

        A heavier copy only adds to a set's value and lowers all other gains. So every refusal
        stays right, and the bound and the guarantee hold for the heavier copy.
        """
        self._revisions += 1
        were_full = self.sets.keys() - self.open_sets().keys()
        self.sets = dict(self.sets)
        for rung, held in self.sets.items():
            if not successors.keys().isdisjoint(held.items):
                self.sets[rung] = held.revised(successors, self.k)
                self.sets[rung].revision = self._revisions
        if gone := {item.key for item, successor in successors.items() if successor is None}:
            self.gone += len(gone)
            self.former_best = self.highest_singleton
            left = self.items()
            own_values = self.objective.singletons(join_items(left))
            self._top_up(were_full, [left[row] for row in np.argsort(-own_values, kind="stable")])
            self._lower_bounds(own_values)
            self._fit_rungs()

    def might_take(self, batch: Batch, rows: Ints, own_values: Floats) -> Mask:
        """Which of some rows would change the ladder. As it only grows, the others never will."""
        wanted = own_values > self.wants_all_above
        for held in self.open_sets().values():
            undecided = rows[~wanted & (own_values >= held.threshold)]
            wanted[rows.searchsorted(held.filter(batch, undecided))] = True
        return wanted

    def include(self, rungs: Iterable[int] = ()) -> None:
        """Make some stored rungs, if the bounds alone do not tell which there are."""

    def threshold(self, rung: int) -> float:
        return (1 + self.epsilon) ** rung

    def rung_at_most(self, value: float) -> int:
        return power_at_most(value, self.epsilon)

    def new_set(self, threshold: float) -> ThresholdSet:
        return ThresholdSet(self.objective, threshold)

    def empty_set(self, rung: int) -> ThresholdSet:
        held = self.new_set(self.threshold(rung))
        held.revision = self._revisions
        if held.threshold <= self.former_best:
            held.forgone = math.inf
        return held

    def open_sets(self) -> dict[int, ThresholdSet]:
        return {rung: held for rung, held in self.sets.items() if len(held.items) < self.k}

    def entries(self) -> int:
        """The paper's measure of memory: an item counts once for each set that holds it."""
        return sum([len(held.items) for held in self.sets.values()])

    def fingerprint(self) -> Fingerprint:
        """A small value that changes whenever the sets do, as each only grows in a revision."""
        sizes = {rung: (held.revision, len(held)) for rung, held in self.sets.items()}
        return self.best_singleton, sizes

    def items(self) -> list[Item]:
        """The distinct items held, in their order of arrival."""
        distinct = {item for held in self.sets.values() for item in held.items}
        return sorted(distinct, key=lambda item: item.serial)

    def best_value(self) -> float:
        return max([held.value for held in self.sets.values()], default=0.0)

    def upper_bound(self) -> float:
        """A value that no k items exceed.

        An open set refused only gains below τ, so OPT ≤ f(S) + kτ.
        """
        bounds = (
            held.value + held.forgone + self.k * held.threshold
            for held in self.open_sets().values()
        )
        return min([self.k * self.highest_singleton, *bounds])

    def select(self, refine: bool, reserve: Reserve = NO_RESERVE) -> Selection:
        """The best set or, with `refine`, the best choice among all items held and the reserve."""
        if not (self.sets or self.gone):
            is_all = refine and len(reserve.items) and not reserve.best_outside
            return best_of_all(self.objective, self.k, reserve.items) if is_all else Selection()
        nothing = ThresholdSet(self.objective, 0.0)
        best = max(self.sets.values(), key=lambda held: held.value, default=nothing)
        bound = max(self.upper_bound(), sum(best.gains))
        choice = Selection(tuple(best.items), tuple(best.gains), bound)
        return refined(self.objective, self.k, choice, self.items(), reserve) if refine else choice

    def copy(self) -> "Ladder":
        twin = copy.copy(self)
        # A full set never changes again, so the two can share it.
        twin.sets = self.sets | {rung: held.copy() for rung, held in self.open_sets().items()}
        return twin

    def _top_up(self, rungs: set[int], offered: Sequence[Item]) -> None:
        """Fill some sets from the others. A low set with room would want nearly every new item."""
        batch = join_items(offered)
        for rung in rungs:
            if room := self.k - len(held := self.sets[rung]):
                for row, gain in held.sweep(batch, batch.rows, room):
                    held.enter(offered[row], gain)

    def _lower_bounds(self, own_values_left: Floats) -> None:
        self.best_singleton = float(np.max(own_values_left, initial=0.0))
        self.lower_bound = min(self.lower_bound, self.best_value())

    def _fit_rungs(self) -> None:
        rungs = self._rungs() if self.best_singleton else range(0)
        if list(rungs) != list(self.sets):
            self.sets = {
                rung: self.sets[rung] if rung in self.sets else self.empty_set(rung)
                for rung in rungs
            }

    def _least_threshold(self) -> float:
        return max(self.lower_bound, self.best_singleton) / (2 * self.k * (1 + self.epsilon))

    def _rungs(self) -> Sequence[int]:
        lowest = self.rung_at_most(least := max(self._least_threshold(), 1e-300))
        lowest += self.threshold(lowest) < least
        return range(lowest, self.rung_at_most(self.best_singleton) + 1)


def power_at_most(value: float, epsilon: float) -> int:
    """The highest i for which (1+ε)^i is at most a value."""
    power = math.floor(math.log(value) / math.log1p(epsilon)) + 1
    while (1 + epsilon) ** power > value:  # the logarithm may round either way
        power -= 1
    return power
