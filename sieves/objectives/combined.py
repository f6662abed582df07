"""Objectives made of others: weighted sums, and value minus cost."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.batch import Batch
from sieves.objectives.base import Feature, Objective, SetState
from sieves.setting_error import SettingError


@dataclass(frozen=True, eq=False)
class WeightedSum(Objective):
    """A sum of objectives, each with a positive weight."""

    terms: Sequence[tuple[float, Objective]]

    def __post_init__(self) -> None:
        if not all(0 < weight <= 1e30 for weight, _ in self.terms):
            raise SettingError("objective", "weights must be positive numbers")

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset[Feature]().union(*(term.features for _, term in self.terms))

    @property
    def is_monotone(self) -> bool:
        return all(term.is_monotone for _, term in self.terms)

    @property
    def is_submodular(self) -> bool:
        return all(term.is_submodular for _, term in self.terms)

    def empty_set(self) -> SetState:
        return _Terms([(weight, term.empty_set()) for weight, term in self.terms])


class _Terms(SetState):
    """A set's state under each term of a sum."""

    def __init__(self, terms: list[tuple[float, SetState]]) -> None:
        self._terms = terms

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        return sum((w * term.gains(batch, rows) for w, term in self._terms), np.zeros(len(rows)))

    def add(self, batch: Batch, row: int) -> float:
        return sum(weight * term.add(batch, row) for weight, term in self._terms)

    def copy(self) -> Self:
        return type(self)([(weight, term.copy()) for weight, term in self._terms])


@dataclass(frozen=True, eq=False)
class MinusCost(Objective):
    """λ·f − s·c, where λ is `worth` and s is `cost_scale` (Nikolakaki, Ene and Terzi 2021).

    It is submodular but not monotone: its gains can be negative.
    """

    utility: Objective
    worth: float = 1.0
    cost_scale: float = 1.0

    @property
    def features(self) -> frozenset[Feature]:
        return self.utility.features | {"costs"}

    def scaled(self, cost_scale: float) -> "MinusCost":
        return MinusCost(self.utility, self.worth, cost_scale)

    def empty_set(self) -> SetState:
        return _Net(self.utility.empty_set(), self.worth, self.cost_scale)


class _Net(SetState):
    """A set's state under the utility, from whose gains the costs are taken off."""

    def __init__(self, utility: SetState, worth: float, cost_scale: float) -> None:
        self._utility, self._worth, self._cost_scale = utility, worth, cost_scale

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        costs = self._cost_scale * batch.required_costs()[rows]
        needed = (floor + costs.min()) / self._worth if floor > 0 and len(rows) else 0.0
        return self._worth * self._utility.gains(batch, rows, needed * (1 - 1e-12)) - costs

    def add(self, batch: Batch, row: int) -> float:
        cost = self._cost_scale * float(batch.required_costs()[row])
        return self._worth * self._utility.add(batch, row) - cost

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._utility = self._utility.copy()
        return twin
