"""Several threshold sets going through one batch together, so that they share its refusals."""

from collections.abc import Sequence

import numpy as np

from sieves.arrays import Ints
from sieves.batch import Batch
from sieves.objectives.base import Objective, Shortlisting
from sieves.streaming.threshold_set import ThresholdSet

Take = tuple[int, float]
"""A row that a set takes, with its gain."""

_SHORTEST_BLOCK, _LONGEST_BLOCK = 128, 16_384
_LISTED_FOR_A_SET = 64
"""About how many exact gains take as long as making a set's shortlist anew."""


def shortlists(
    objective: Objective, sets: Sequence[ThresholdSet], batch: Batch, rows: Ints
) -> list[Ints]:
    """For each set, some of the rows: at least all that it would take, now or later."""
    if not isinstance(objective, Shortlisting):
        return [rows] * len(sets)
    states, thresholds = [held.state for held in sets], [held.threshold for held in sets]
    return objective.shortlists(states, thresholds, batch, rows)


def sweep_side_by_side(
    objective: Objective, sets: Sequence[ThresholdSet], k: int, batch: Batch, rows: Ints
) -> dict[ThresholdSet, list[Take]]:
    """What `ThresholdSet.sweep` gives for each set. The caller must `enter` it all.

    A shortlist knows nothing of what its set takes later, which may refuse most of it. So a block
    is cut short where its lists get long, and blocks grow while they do not.
    """
    takes: dict[ThresholdSet, list[Take]] = {held: [] for held in sets}
    room, step = {held: k - len(held) for held in sets}, _SHORTEST_BLOCK
    while len(rows) and (sets := [held for held in sets if room[held]]):
        lists = shortlists(objective, sets, batch, block := rows[:step])
        done = _worth_going(block, lists)
        for held, shortlist in zip(sets, lists, strict=True):
            found = list(held.sweep(batch, shortlist[shortlist <= block[done - 1]], room[held]))
            takes[held] += found
            room[held] -= len(found)
        rows, step = rows[done:], done if done < step else min(2 * step, _LONGEST_BLOCK)
    return takes


def _worth_going(block: Ints, lists: Sequence[Ints]) -> int:
    """How many of a block's rows to go through before making its shortlists anew."""
    listed, most = np.concatenate(lists), _LISTED_FOR_A_SET * len(lists)
    if len(listed) <= most:
        return len(block)
    reached = int(block.searchsorted(np.partition(listed, most)[most]))
    return min(max(reached, _SHORTEST_BLOCK), len(block))
