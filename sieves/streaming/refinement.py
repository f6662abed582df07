"""Refinement: a second choice, by lazy greedy, among the few items that a stream left behind."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sieves.batch import NO_ITEMS, Batch, Item, join_items
from sieves.constraints import UNCONSTRAINED, Constraints
from sieves.objectives.base import Objective
from sieves.offline.cost_benefit import greedy_within
from sieves.offline.greedy import greedy
from sieves.selection import Effort, Selection
from sieves.texts import text_keys

RESERVE_PER_PICK = 3
_NOT_IN_A_SET = -1
_SHORT_STREAM = 0.75


@dataclass(frozen=True)
class Reserve:
    """Items kept for their own value. No other is worth more than `best_outside` on its own.

    Under a budget, both are values per size.
    """

    items: Batch = NO_ITEMS
    best_outside: float = math.inf


NO_RESERVE = Reserve()


def refined(
    objective: Objective,
    k: int,
    best_set: Selection,
    held: Sequence[Item],
    reserve: Reserve,
    constraints: Constraints = UNCONSTRAINED,
) -> Selection:
    """The better of greedy's choice and of the best set topped up. Neither has a text twice.

    For any S, no k items are worth more than f(S) plus the k highest gains over S. Those of the
    items at hand are known, and any other gains at most `best_outside`. That gives the bound.
    """
    spare, cutoff = _without(reserve.items, join_items(held), objective), reserve.best_outside
    best_with = partial(_best_among, objective, k, best_set, held, constraints=constraints)
    # Those at the cut-off are there by lot, as all are under logdet. If the sets hold many of them,
    # the stream is short and they add little but a dependence on ids. Then they only fill up.
    if len(spare) < _SHORT_STREAM * len(reserve.items):
        own_values = constraints.per_size(objective, k).singletons(spare)
        by_merit = spare.take(np.flatnonzero(own_values != cutoff))
        choice = best_with(Reserve(by_merit, cutoff))
        if len(choice.items) == k or len(by_merit) == len(spare):
            return choice
    return best_with(Reserve(spare, cutoff))


def best_of_all(objective: Objective, k: int, items: Batch) -> Selection:
    """Greedy's choice from a stream that was kept whole, and so has been through no set."""
    choice = greedy(objective, items, k, Effort(), distinct_texts=True)
    return replace(choice, items=tuple([Item(_NOT_IN_A_SET, pick.batch) for pick in choice.items]))


def _best_among(
    objective: Objective,
    k: int,
    best_set: Selection,
    held: Sequence[Item],
    reserve: Reserve,
    constraints: Constraints,
) -> Selection:
    pool = Batch.join([join_items(held), reserve.items])
    within = partial(greedy_within, constraints, objective, pool, k, Effort())
    choose = partial(within, distinct_texts=True, best_outside=reserve.best_outside)
    choices = [choose()]
    if choices[0].value <= best_set.value:
        row_of = {item: row for row, item in enumerate(held)}
        choices.insert(0, choose(start=[row_of[item] for item in best_set.items]))
    best = max(choices, key=lambda choice: choice.value)
    items = tuple(
        held[pick.serial] if pick.serial < len(held) else Item(_NOT_IN_A_SET, pick.batch)
        for pick in best.items
    )
    bound = min(choice.upper_bound or 0.0 for choice in [best_set, *choices])
    return Selection(items, best.gains, max(bound, best.value))


def _without(items: Batch, others: Batch, objective: Objective) -> Batch:
    """The items that are not among the others. A copy of another text or value is different."""

    def names(batch: Batch) -> list[tuple[object, ...]]:
        columns = batch.keys, text_keys(batch), objective.singletons(batch)
        return list(zip(*(column.tolist() for column in columns), strict=True))

    known = set(names(others))
    return items.take(np.flatnonzero([name not in known for name in names(items)]))
