"""Reviewing what a window holds against the copies that have just arrived."""

from typing import NamedTuple

import numpy as np

from sieves.arrays import NO_ROWS, Ints, Mask
from sieves.changes.copies import Copies, counting, heaviest, outdated, repeated

STAYS, GOES = -1, -2


class Review(NamedTuple):
    """What becomes of the held copies, and which of the window's new ones may enter it.

    `fates` has for each held copy STAYS, GOES, or the row of the new copy that takes its place.
    `current` lists the new copies that are neither void nor outdated, and `best` those of them
    that no other copy of their post outweighs. `outdated` counts the wordings that gave way.
    """

    fates: Ints
    current: Ints
    best: Ints
    outdated: int


def review(held: Copies, is_void: Mask, new: Copies, inside: Ints) -> Review:
    """Compare the `held` copies with the `new` ones, of which none is void.

    The new rows `inside` fall in the window. One from outside can only take the place of a copy
    that is void, as after an edit.
    """
    if not (len(held) or repeated(new["key"][inside]).any()):
        return Review(NO_ROWS, inside, inside, 0)
    sound = np.flatnonzero(~is_void)
    # Ties in time go to the last row, and ties in weight to the first: the new copy wins both.
    is_outdated = outdated(together := np.concatenate([held[sound], new[inside]]))
    wordings = set((together["key"] ^ together["content"])[is_outdated].tolist())
    is_stale = is_void.copy()
    is_stale[sound] = is_outdated[: len(sound)]
    current = inside[~is_outdated[len(sound) :]]
    rivals = np.concatenate([new[current], held[~is_stale]])
    winners = heaviest(rivals, np.arange(len(rivals)))
    best = current[winners[winners < len(current)]]

    fates = np.where(is_stale, GOES, STAYS)
    successors = dict(zip(new["key"][best].tolist(), best.tolist(), strict=True))
    if is_void.any():
        anywhere = counting(new)
        successors = dict(zip(new["key"][anywhere].tolist(), anywhere.tolist(), strict=True)) | (
            successors
        )
    is_inside = set(best.tolist())
    for place, key in enumerate(held["key"].tolist()):
        if (row := successors.get(key)) is not None and (
            is_stale[place] or (row in is_inside and new["weight"][row] > held["weight"][place])
        ):
            fates[place] = row
    return Review(fates, current, best, len(wordings))
