"""Choosing a window's summary from what the stream left behind.

This can take seconds, so a coordinator does it on another thread. It reads only what a checkpoint
holds, which never changes.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from coordinator.changes.finals import Final
from coordinator.checkpoint.panes import Pane
from coordinator.state.settings import Settings
from sieves.arrays import among
from sieves.batch import Batch, Item, join_items
from sieves.focus.known import NOTHING_KNOWN, Known
from sieves.objectives import SAMPLED, STORIES
from sieves.representing.pool import Pool, Representation
from sieves.representing.scenes import Scenes
from sieves.representing.stories import Stories
from sieves.representing.wording import WordReader
from sieves.selection import Selection, Substitute
from sieves.streaming.keeping import Kept
from sieves.streaming.ladder import Ladder
from sieves.streaming.refinement import Reserve, refined

_SPARE_CANDIDATES = 1000
"""The sets and the reserve each add at most k and this many, since the work is quadratic."""


class SummaryInputs(NamedTuple):
    """All that a window's choice depends on. Two are equal if they hold the very same objects.

    `best_unseen` is the highest own value among the items that came while there was no reserve.
    `earlier` is the final summary that this one must go beyond.
    """

    ladder: Ladder
    panes: tuple[Pane, ...]
    best_unseen: float = 0.0
    earlier: Final | None = None


class Chooser:
    """Chooses a window's picks as the settings say. Only `stories` needs `read_words`.

    The picks of an `earlier` window count as chosen. They are not known while the window's sets
    fill, so they play a part only here.
    """

    def __init__(
        self, settings: Settings, read_words: WordReader | None = None, earlier: Known | None = None
    ) -> None:
        self._settings = settings
        self._read_words = read_words
        self._has_earlier = earlier is not None
        self.earlier = earlier or NOTHING_KNOWN
        problem = settings.build_problem()
        self.problem = replace(problem, objective=self.earlier.beyond(problem.objective))

    def after(self, finals: dict[int, Selection], index: int) -> "Chooser":
        """The chooser for a window, given the final choices of some before it, in their order."""
        for window in reversed(finals) if self._settings.novel else ():
            if window <= index - self._settings.overlap:
                return self._beyond(join_items(finals[window].items))
        return self

    def from_inputs(self, inputs: SummaryInputs) -> Selection:
        if inputs.earlier and not self._has_earlier:
            return self._beyond(inputs.earlier.picks(self._settings)).from_inputs(inputs)
        kept = self._settings.build_keeper().merged([pane.kept for pane in inputs.panes])
        return self.from_sets(inputs.ladder, kept, inputs.best_unseen)

    def from_sets(self, ladder: Ladder, kept: Kept, best_unseen: float = 0.0) -> Selection:
        if self._settings.objective in SAMPLED:
            return self._representing(kept, _most_telling_first(ladder))
        reserve = kept.as_reserve(best_unseen)
        if self.earlier:
            choice = self._novel(ladder.items(), reserve, ladder.upper_bound() or math.inf)
            choice = replace(choice, beyond=self.earlier.items)
        else:
            choice = ladder.select(self._settings.refine, reserve)
        return replace(choice, gone=ladder.gone, substitutes=self._substitutes(choice, kept))

    def from_picks(self, picks: Selection, kept: Kept) -> Selection:
        """Choose for an algorithm that gives only its picks. The reserve may improve on them."""
        if self._settings.objective in SAMPLED:
            return self._representing(kept, picks.items)
        if not len(kept.reserve):
            return picks
        if self.earlier:
            better = self._novel(picks.items, kept.as_reserve(), picks.upper_bound)
        else:
            objective, k = self._settings.build_objective(), self._settings.k
            better = refined(objective, k, picks, picks.items, kept.as_reserve())
        return replace(better, gone=picks.gone)

    def _beyond(self, earlier: Batch) -> "Chooser":
        return Chooser(self._settings, self._read_words, Known(earlier))

    def _novel(self, held: Sequence[Item], reserve: Reserve, bound: float | None) -> Selection:
        """Greedy's choice beyond the earlier picks. A `bound` on the plain value still holds."""
        problem, is_known = self.problem, self.earlier.has
        new = list(compress(held, ~is_known(join_items(held))))
        spare = replace(reserve, items=reserve.items.take(np.flatnonzero(~is_known(reserve.items))))
        nothing = Selection(upper_bound=bound)
        return refined(problem.objective, problem.k, nothing, new, spare, problem.constraints)

    def _representing(self, kept: Kept, held: Sequence[Item]) -> Selection:
        if not len(kept.sample):
            return Selection(sampled=0)
        settings, most = self._settings, self._settings.usual_picks + _SPARE_CANDIDATES
        others: list[Batch] = [kept.items.take(kept.reserve[:most]), join_items(held[:most])]
        known = Batch.join([settings.given.items, self.earlier.items])
        objective = self._objective(Pool.of(kept.items.take(kept.sample), others, known))
        fixed = join_items(held[:most]) if settings.traits.baseline else None
        choice = objective.select(settings.k, self.problem.constraints, fixed)
        if settings.corrects_finals:
            return replace(choice, substitutes=objective.substitutes(choice))
        return choice

    def _substitutes(self, choice: Selection, kept: Kept) -> tuple[Substitute, ...]:
        """The best of the reserve that are not picked, for a final summary to refill from."""
        if not self._settings.corrects_finals:
            return ()
        is_picked = among(kept.items.keys, join_items(choice.items).keys)
        is_free = ~(is_picked | self.earlier.has(kept.items))
        rows = kept.reserve[is_free[kept.reserve]][: 2 * self._settings.usual_picks]
        return tuple(Substitute(kept.items.take([row])) for row in rows)

    def _objective(self, pool: Pool) -> Representation:
        if self._settings.objective != STORIES:
            return Scenes(pool, by_angle=self._settings.objective_options.get("kernel") == "cosine")
        assert self._read_words, "stories cannot be chosen without a reader of words"
        return Stories(pool, self._read_words)


def _most_telling_first(ladder: Ladder) -> list[Item]:
    """The items of the sets, from the highest threshold down."""
    rungs: Iterable[int] = sorted(ladder.sets, reverse=True)
    return list(dict.fromkeys(item for rung in rungs for item in ladder.sets[rung].items))
