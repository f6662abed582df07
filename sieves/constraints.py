"""A summary's limits beside k: a budget on its costs, and a quota for each group."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.batch import Batch
from sieves.objectives.base import Feature, Objective, SetState


@dataclass(frozen=True)
class Constraints:
    """Costs add up to at most `budget`, and at most `quota` items are of one group."""

    budget: float | None = None
    quota: int | None = None

    def __bool__(self) -> bool:
        return self.budget is not None or self.quota is not None

    @property
    def features(self) -> frozenset[Feature]:
        needs: dict[Feature, object] = {"costs": self.budget, "groups": self.quota}
        return frozenset(feature for feature, limit in needs.items() if limit is not None)

    def most_size(self, k: int) -> int:
        """What the sizes of any allowed set add up to at most. See `PerSize`."""
        return k if self.budget is None else 3 * k

    def per_size(self, objective: Objective, k: int) -> Objective:
        """The objective that items compete by: itself, unless there is a budget."""
        return objective if self.budget is None else PerSize(objective, self.budget, k)

    def first_that_fit(self, batch: Batch, order: Iterable[int], k: int) -> list[int]:
        """Go through some rows in turn, and keep each that the limits still allow."""
        kept: list[int] = []
        spent, members = 0.0, Counter[int]()
        for row in order:
            cost = 0.0 if self.budget is None else float(batch.required_costs()[row])
            group = 0 if self.quota is None else int(batch.required_groups()[row])
            if len(kept) == k:
                break
            if spent + cost <= (self.budget or 0.0) and members[group] < (self.quota or k):
                kept.append(row)
                spent, members[group] = spent + cost, members[group] + 1
        return kept


UNCONSTRAINED = Constraints()


@dataclass(frozen=True, eq=False)
class PerSize(Objective):
    """An objective whose gains are asked for per unit of size. Adding an item gives its whole gain.

    An item's size is max(1, 2k·cost/budget): it takes one of k places, or its share of the budget.
    A set that overruns the budget then has a size above 2k, and an allowed one at most 3k. An item
    that costs more than the whole budget is worth nothing. None is taken to cost less than
    `least_cost`.
    """

    whole: Objective
    budget: float
    k: int
    least_cost: float = 0.0

    @property
    def features(self) -> frozenset[Feature]:
        return self.whole.features | {"costs"}

    @property
    def is_submodular(self) -> bool:
        return self.whole.is_submodular

    def sizes(self, costs: Floats) -> Floats:
        sizes: Floats = np.maximum(
            1.0, 2 * self.k * np.maximum(costs, self.least_cost) / self.budget
        )
        return np.where(costs <= self.budget, sizes, np.inf)

    def empty_set(self) -> SetState:
        return _Divided(self, self.whole.empty_set())


class _Divided(SetState):
    """A set's state under the whole objective, whose gains are divided by the sizes."""

    def __init__(self, objective: PerSize, whole: SetState) -> None:
        self._objective, self._whole = objective, whole

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        sizes = self._objective.sizes(batch.required_costs()[rows])
        return self._whole.gains(batch, rows, floor) / sizes

    def add(self, batch: Batch, row: int) -> float:
        return self._whole.add(batch, row)

    def copy(self) -> Self:
        return type(self)(self._objective, self._whole.copy())
