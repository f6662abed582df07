"""Which topics a back end of limited capacity should serve (Setty, Kreitz, Urdaneta, Vitenberg
and van Steen).

A subscriber wants τ events, or all that its topics have if that is fewer. The binary metric (B3M)
counts those who get that many, and the fractional one (F-B3M) adds up the shares that they get.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.graph import Links
from sieves.planners import offload_kernels as kernels
from sieves.setting_error import SettingError

Metric = Literal["binary", "fractional"]


@dataclass(frozen=True, eq=False)
class Served:
    """Topics in the order chosen, with the value reached and the cost spent after each."""

    topics: Ints
    values: Floats
    costs: Floats

    @property
    def value(self) -> float:
        return float(self.values[-1])

    @property
    def cost(self) -> float:
        return float(self.costs[-1])


class Workload:
    """The topics of a back end, with their subscribers, rates and costs.

    `audiences` links each topic to its subscribers. A topic costs its rate times their number,
    unless there are `custom_costs`.
    """

    def __init__(
        self, audiences: Links, rates: Floats, tau: float, custom_costs: Floats | None = None
    ) -> None:
        if not 0 < tau < math.inf:
            raise SettingError("tau", f"must be above 0, not {tau}")
        self.audiences, self.rates = audiences, rates
        self.costs = rates * audiences.degrees if custom_costs is None else custom_costs
        self._has_bound = custom_costs is None
        totals, self._slowest = kernels.per_subscriber(
            audiences.starts, audiences.targets, rates, audiences.width
        )
        self._wanted = np.minimum(totals, tau)
        self._subscribes = np.isfinite(self._slowest)
        self.subscribers = int(self._subscribes.sum())

    def plan(self, capacity: float, metric: Metric) -> Served:
        """The topics to serve within a capacity.

        The binary metric has GreedyB3M, with no guarantee. The fractional one has the modified
        greedy, which reaches (1 − 1/e)/2.
        """
        if not capacity >= 0:
            raise SettingError("capacity", f"cannot be {capacity}")
        return max(self._runs(capacity, metric), key=lambda run: run.value)

    def plan_for_share(self, share: float, metric: Metric) -> Served:
        """The cheapest start of a greedy run that satisfies this share of the subscribers."""
        if not 0 <= share <= 1:
            raise SettingError("share", f"must be from 0 to 1, not {share}")
        starts = []
        for run in self._runs(math.inf, metric):
            count = min(
                len(run.topics), int(run.values.searchsorted(share * self.subscribers * (1 - 1e-9)))
            )
            starts.append(
                Served(run.topics[:count], run.values[: count + 1], run.costs[: count + 1])
            )
        return min(starts, key=lambda start: start.cost)

    def upper_bound(self, capacity: float, metric: Metric) -> float | None:
        """A value that no plan exceeds (theorems V.7 and VI.4), or None with custom costs."""
        if not self._has_bound:
            return None
        fitting = int(self._cheapest_first.searchsorted(capacity * (1 + 1e-12), side="right"))
        return float(min(fitting + (metric == "fractional"), self.subscribers))

    @cached_property
    def _cheapest_first(self) -> Floats:
        """The least cost of satisfying one subscriber, two, and so on.

        Each takes what it wants, and at least its slowest topic.
        """
        return np.sort(np.maximum(self._wanted, self._slowest)[self._subscribes]).cumsum()

    @cached_property
    def _interests(self) -> Links:
        return self.audiences.reversed()

    def _runs(self, capacity: float, metric: Metric) -> list[Served]:
        given = self.audiences.starts, self.audiences.targets, self.rates, self.costs, self._wanted
        limit = float(capacity) * (1 + 1e-12)
        if metric == "binary":
            runs = [
                kernels.greedy_binary(
                    *given, limit, self._interests.starts, self._interests.targets
                )
            ]
        elif metric == "fractional":
            runs = [
                kernels.greedy_fractional(*given, limit, per_cost) for per_cost in (False, True)
            ]
        else:
            raise SettingError("metric", f"must be binary or fractional, not {metric!r}")
        want_nothing = int((self._wanted[self._subscribes] == 0).sum())
        return [
            Served(
                topics,
                want_nothing + np.append(0, gains).cumsum(),
                np.append(0, self.costs[topics]).cumsum(),
            )
            for topics, gains in runs
        ]
