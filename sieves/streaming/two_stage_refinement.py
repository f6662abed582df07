"""From what Replacement-Streaming holds to a pool, and to each audience's picks from it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sieves.arrays import Mask
from sieves.batch import Batch, Item, join_items
from sieves.offline.greedy import greedy
from sieves.selection import Effort, Problem, Selection
from sieves.texts import text_keys


def pooled(audiences: Sequence[Selection]) -> Selection:
    """All that the audiences have picked, best first. An item's gain is its mean over them."""
    items, gains = dict[int, Item](), defaultdict[int, float](float)
    for picks in audiences:
        for item, gain in zip(picks.items, picks.gains, strict=True):
            items.setdefault(item.key, item)
            gains[item.key] += gain / len(audiences)
    keys = sorted(gains, key=lambda key: -gains[key])
    return Selection(
        tuple(items[key] for key in keys),
        tuple(gains[key] for key in keys),
        upper_bound=None,
        audiences=tuple(audiences),
    )


def refined_picks(
    problem: Problem, streamed: Sequence[Selection], held: Sequence[Item], matches: Mask
) -> list[Selection]:
    """The better of greedy's pool among the items held, and of the streamed one topped up.

    `matches` has a line for each audience, and says which of those items are on its topic.
    """
    batch, row_of = join_items(held), {item: row for row, item in enumerate(held)}
    starts = [[row_of[item] for item in picks.items] for picks in streamed]
    choices = []
    for start in ([list[int]() for _ in streamed], starts):
        pool, picks = _greedy_pool(problem, batch, matches, start)
        choices.append(
            [
                _second_stage(problem, held, np.flatnonzero(pool & on_topic).tolist(), own)
                for on_topic, own in zip(matches, picks, strict=True)
            ]
        )
    return max(choices, key=lambda audiences: sum(picks.value for picks in audiences))


def _greedy_pool(
    problem: Problem, batch: Batch, matches: Mask, start: list[list[int]]
) -> tuple[Mask, list[list[int]]]:
    """From some picks on, add the row that gains most in all, for the audiences that have room."""
    states = [problem.objective.empty_set() for _ in matches]
    picks: list[list[int]] = [[] for _ in matches]
    texts, is_open = text_keys(batch), matches.copy()
    pool, gains = np.zeros(len(batch), np.bool_), np.zeros(matches.shape)

    def add(audience: int, rows: list[int]) -> None:
        for row in rows:
            if is_open[audience, row]:
                states[audience].add(batch, row)
                picks[audience].append(row)
                pool[row] = True
                is_open[audience] &= (texts != texts[row]) & (batch.keys != batch.keys[row])
        is_open[audience] &= len(picks[audience]) < problem.k
        gains[audience] = 0.0
        if len(left := np.flatnonzero(is_open[audience])):
            gains[audience, left] = states[audience].gains(batch, left)

    for audience, rows in enumerate(start):
        add(audience, rows)
    while pool.sum() < problem.pool_size and gains.max() > 0:
        best = int(gains.sum(axis=0).argmax())
        for audience in np.flatnonzero(gains[:, best] > 0).tolist():
            add(audience, [best])
    return pool, picks


def _second_stage(
    problem: Problem, held: Sequence[Item], rows: list[int], so_far: list[int]
) -> Selection:
    """An audience's picks from its rows of the pool: greedy's, unless those so far do better."""
    batch = join_items([held[row] for row in rows])
    choices = (
        greedy(problem.objective, batch, problem.k, Effort(), start=start, distinct_texts=True)
        for start in ([], [rows.index(row) for row in so_far])
    )
    best = max(choices, key=lambda choice: choice.value)
    return Selection(tuple(held[rows[pick.serial]] for pick in best.items), best.gains, None)
