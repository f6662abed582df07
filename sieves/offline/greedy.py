"""Greedy: at least 1 − 1/e of the best of a monotone objective (Nemhauser and others 1978)."""

from collections.abc import Callable, Iterable

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.batch import Batch, Item
from sieves.objectives.base import Objective
from sieves.selection import Effort, Selection
from sieves.texts import TextsShown


def greedy(
    objective: Objective,
    batch: Batch,
    k: int,
    effort: Effort,
    *,
    lazy: bool = True,
    start: Iterable[int] = (),
    quota: int | None = None,
    budget: float | None = None,
    distinct_texts: bool = False,
    best_outside: float = 0.0,
) -> Selection:
    """Take the item of highest gain, until there are k or none gains. The earliest wins a tie.

    It begins with the rows in `start`, and passes over what the `quota` or the `budget` no longer
    allows. An item's serial is its row. The upper bound holds for monotone objectives with neither
    of those. It covers repeated texts, an id's other copies, and items outside the batch that gain
    at most `best_outside`. If the objective is not submodular, it is never lazy and has no bound.
    """
    lazy = lazy and objective.is_submodular
    chosen, texts = objective.empty_set(), TextsShown(batch)
    bounds = objective.singletons(batch)  # gains only fall, so an old gain bounds the present one
    own_values = bounds.copy()
    effort.count_round(len(batch))
    passed_over = np.full(k if best_outside else 0, best_outside)
    rows: list[int] = []
    gains: list[float] = []

    def best_possible() -> float:
        others = np.concatenate([bounds, passed_over]) if len(passed_over) else bounds
        return sum(gains) + sum_of_largest(others, k)

    upper_bound, given, spent = best_possible(), iter(start), 0.0
    while len(rows) < k and len(batch):
        if budget is not None:
            bounds[spent + batch.required_costs() > budget] = -np.inf
        if (row := next(given, None)) is None:
            if rows:
                refresh_best(bounds, lambda some: chosen.gains(batch, some), effort, lazy)
                upper_bound = min(upper_bound, best_possible())
            if bounds[row := int(bounds.argmax())] <= 0:
                break
        if distinct_texts and not texts.show(row):
            repeats = texts.repeats()
            passed_over = np.concatenate([passed_over, bounds[repeats & (bounds > 0)]])
            bounds[repeats] = -np.inf
            continue
        rows.append(row)
        gains.append(float(chosen.add(batch, row)))
        spent += 0.0 if budget is None else float(batch.required_costs()[row])
        if len(copies := np.flatnonzero(batch.keys == batch.keys[row])) > 1:
            may_add = texts.differ(copies, row) | (own_values[copies] > own_values[row])
            passed_over = np.concatenate([passed_over, bounds[copies[may_add]]])
        bounds[copies] = -np.inf  # an id is taken once
        if (
            quota
            and batch.groups is not None
            and (batch.groups[rows] == batch.groups[row]).sum() >= quota
        ):
            bounds[batch.groups == batch.groups[row]] = -np.inf
    upper_bound = min(upper_bound, best_possible())
    items = tuple(Item(row, batch.take([row])) for row in rows)
    return Selection(items, tuple(gains), max(upper_bound, sum(gains, 0.0)))


def refresh_best(
    bounds: Floats, score: Callable[[Ints], Floats], effort: Effort, lazy: bool = True
) -> None:
    """Make the highest of some upper bounds exact. Rows at −∞ are out of the running.

    Lazily (Minoux 1978), it scores the highest bounds in growing blocks, until no other could win.
    """
    stale = np.flatnonzero(bounds > (0 if lazy else -np.inf))
    best, block = 0.0, 8 if lazy else len(stale)
    while len(stale):
        order = np.argpartition(-bounds[stale], min(block, len(stale) - 1))
        rows, stale = stale[order[:block]], stale[order[block:]]
        bounds[rows] = score(rows)
        effort.count_round(len(rows))
        best = max(best, bounds[rows].max())
        stale = stale[bounds[stale] >= best]
        block *= 2


def sum_of_largest(values: Floats, count: int) -> float:
    """The sum of the `count` largest values, of those above 0."""
    values = values[values > 0]
    return float((np.partition(values, -count)[-count:] if len(values) > count else values).sum())
