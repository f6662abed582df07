"""One pass within a budget, a quota, or both, beside k.

It joins two known rules in the loop of Sieve-Streaming++. A set takes an item if:

- its gain per size reaches the set's threshold τ (after Huang, Kakimura and Yoshida 2017), and
- where k or its group's quota is used up, it gains twice what its rival did (Chakrabarti and Kale
  2015). The rival then no longer stands, but stays in the set, so that sets only grow.

The item that overruns the budget is taken too, and closes the set. The set then offers either that
item alone or the rest.

| limits                 | share of the best                                         |
| ---------------------- | --------------------------------------------------------- |
| a budget               | 1/3 − ε, if no item costs less than budget / 2k           |
| a budget and k         | 1/4 − ε                                                   |
| a quota and k          | 1/4                                                       |
| all three              | 1/7 − ε                                                   |

Why: let w be the sum of the standing members' gains. A set that closes has w > 2kτ, and so offers
kτ, as does one in which k stand. In an open set S, the best items were refused for gains that add
up to at most 3kτ, or 2kτ where sizes are all by cost, and 2w more if there were rivals. Each swap
doubles a gain, so f(S) ≤ 2w, and f(S) = w without swaps. Some τ is within 1 + ε of the one that
balances the two cases. Without a budget no set closes, and the one with no threshold has 4w ≥ OPT.

The sets with a threshold store O(k/ε) entries. The one without stores k more for each doubling
between the least gain and the highest, and fills a summary from groups of little value.

>>> import sievecast
>>> posts = ["storm halts ferries", "storm shuts bridge", "seals return"]
>>> summarizer = sievecast.Summarizer(k=2, quota=1)
>>> summarizer.feed(posts, weights=[900, 500, 1], groups=["loud", "loud", "quiet"])
>>> summarizer.summary().rows
[0, 2]
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Self, cast

import numpy as np

from sieves.arrays import NO_ROWS, Floats, Ints
from sieves.batch import Batch, Item, join_items
from sieves.constraints import PerSize
from sieves.selection import Problem, Selection
from sieves.streaming.cost_scaled import NO_LIMIT
from sieves.streaming.ladder import Ladder
from sieves.streaming.lineup import Lineup, Member
from sieves.streaming.refinement import NO_RESERVE, Reserve, refined
from sieves.streaming.threshold_set import ThresholdSet, first_passing

_SWAP = 2.0
_FLOOR = -(2**40)
"""The rung of the set that has no threshold."""


class ConstrainedSet(ThresholdSet):
    """A threshold set whose items must also beat their rivals, until it overruns the budget.

    A sweep runs ahead of `enter`, and the lineup with it. So `_offers` has what the set could offer
    after each number of items.
    """

    def __init__(self, problem: Problem, threshold: float) -> None:
        super().__init__(problem.constraints.per_size(problem.objective, problem.k), threshold)
        self._problem = problem
        self._lineup = Lineup(problem.k, problem.quota)
        self._offers = [0.0]
        self._closed_at = math.inf

    @property
    def is_closed(self) -> bool:
        return len(self) >= self._closed_at

    @property
    def offered_value(self) -> float:
        """What `offer` is worth at least."""
        return self._offers[len(self)]

    def offer(self) -> list[Item]:
        """Its best items that keep to the limits."""
        places, last = sorted(self._lineup.standing), self._closed_at - 1
        if last in places and self.gains[int(last)] > self._lineup.gain / 2:
            places = [int(last), *(place for place in places if place != last)]
        problem = self._problem
        fitting = problem.constraints.first_that_fit(join_items(self.items), places, problem.k)
        return [self.items[place] for place in fitting]

    def refused_gains(self) -> float:
        """The most that an allowed set of the items that it refused would add, while it is open."""
        problem = self._problem
        by_threshold = problem.constraints.most_size(problem.k) * self.threshold
        return by_threshold + _SWAP * self._lineup.contested_gain()

    def filter(self, batch: Batch, rows: Ints) -> Ints:
        if self._closed_at < math.inf or not len(rows):
            return NO_ROWS
        gains = self._state.gains(batch, rows, self.threshold)
        rows, gains = rows[reach := gains >= self.threshold], gains[reach]
        if isinstance(self._objective, PerSize):
            gains = gains * self._objective.sizes(batch.required_costs()[rows])
        return self.not_held(batch, rows[gains >= self._bars(batch, rows)])

    def sweep(self, batch: Batch, rows: Ints, most: int) -> Iterator[tuple[int, float]]:
        while (row := first_passing(rows, partial(self.filter, batch))) is not None:
            yield row, self._take(batch, row)
            rows = rows[rows.searchsorted(row) + 1 :]

    def add(self, item: Item) -> float:
        self.enter(item, gain := self._take(item.batch, 0))
        return gain

    def revised(self, successors: Mapping[Item, Item | None], k: int) -> "ConstrainedSet":
        twin = ConstrainedSet(self._problem, self.threshold)
        twin.forgone = math.inf if self.is_closed else self.forgone
        for item, gain in zip(self.items, self.gains, strict=True):
            if (successor := successors.get(item, item)) is not None:
                twin.add(successor)
            else:
                twin.forgone += max(gain, 0.0)
        # What the old rivals kept out is still out.
        twin.forgone += max(0.0, self.refused_gains() - twin.refused_gains())
        return twin

    def copy(self) -> Self:
        twin = super().copy()
        twin._lineup, twin._offers = self._lineup.copy(), self._offers[:]
        return twin

    def _bars(self, batch: Batch, rows: Ints) -> Floats:
        """The gain that each row needs in order to displace its rival."""
        lineup, groups = self._lineup, self._groups(batch, rows)
        distinct, group_of = np.unique(groups, return_inverse=True)
        rivals = map(lineup.rival, distinct.tolist())
        return np.array([_SWAP * rival.gain if rival else 0.0 for rival in rivals])[group_of]

    def _groups(self, batch: Batch, rows: Ints) -> Ints:
        if self._problem.quota is None:
            return np.zeros(len(rows), np.int64)
        return batch.required_groups()[rows].view(np.int64)

    def _take(self, batch: Batch, row: int) -> float:
        budget, lineup = self._problem.budget, self._lineup
        gain, place = float(self._state.add(batch, row)), len(self._offers) - 1
        self._keys.add(int(batch.keys[row]))
        if self._closed_at < math.inf:  # a set that is built anew can close sooner than it did
            self._offers.append(self._offers[-1])
            return gain
        cost = 0.0 if budget is None else float(batch.required_costs()[row])
        lineup.admit(Member(gain, place, cost, int(self._groups(batch, np.array([row]))[0])))
        if budget is not None and lineup.cost > budget:
            self._closed_at = place + 1
            self._offers.append(max(gain, lineup.gain - gain))
        else:
            self._offers.append(lineup.gain)
        return gain


class ConstrainedLadder(Ladder):
    """A ladder of constrained sets. Δ is the highest own value per size."""

    def __init__(self, problem: Problem) -> None:
        per_size = problem.constraints.per_size(problem.objective, problem.k)
        super().__init__(per_size, NO_LIMIT, problem.epsilon)
        self._problem = problem

    def threshold(self, rung: int) -> float:
        return math.ulp(0.0) if rung == _FLOOR else super().threshold(rung)

    def new_set(self, threshold: float) -> ThresholdSet:
        return ConstrainedSet(self._problem, threshold)

    def open_sets(self) -> dict[int, ThresholdSet]:
        return {rung: held for rung, held in self._sets().items() if not held.is_closed}

    def best_value(self) -> float:
        return max([held.offered_value for held in self._sets().values()], default=0.0)

    def upper_bound(self) -> float:
        most_size = self._problem.constraints.most_size(self._problem.k)
        bounds = (
            held.value + held.forgone + held.refused_gains()
            for held in self._sets().values()
            if not held.is_closed
        )
        return min([most_size * self.highest_singleton, *bounds])

    def select(self, refine: bool, reserve: Reserve = NO_RESERVE) -> Selection:
        problem = self._problem
        best = max(self._sets().values(), key=lambda held: held.offered_value, default=None)
        offer = best.offer() if best else []
        choice = Selection.appraised(problem.objective, offer, self.upper_bound())
        if not refine:
            return choice
        held, constraints = self.items(), problem.constraints
        return refined(problem.objective, problem.k, choice, held, reserve, constraints)

    def _sets(self) -> dict[int, ConstrainedSet]:
        return cast(dict[int, ConstrainedSet], self.sets)

    def _least_threshold(self) -> float:
        problem = self._problem
        share = 2 if problem.budget is None else 4 if problem.quota is None else 7
        return max(self.lower_bound, self.best_singleton) / (share * problem.k * (1 + self.epsilon))

    def _rungs(self) -> Sequence[int]:
        return [_FLOOR, *super()._rungs()]
