"""Choosing a window's summary from what the stream left behind.

This can take seconds, so a coordinator does it on another thread. It reads only what a checkpoint
holds, which never changes.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from coordinator.checkpoint.panes import Pane
from coordinator.state.settings import Settings
from sieves.arrays import among
from sieves.batch import Batch, Item, join_items
from sieves.objectives import SAMPLED, STORIES
from sieves.representing.pool import Pool, Representation
from sieves.representing.scenes import Scenes
from sieves.representing.stories import Stories
from sieves.representing.wording import WordReader
from sieves.selection import Selection, Substitute
from sieves.streaming.keeping import Kept
from sieves.streaming.ladder import Ladder
from sieves.streaming.refinement import refined

_SPARE_CANDIDATES = 1000
"""The sets and the reserve each add at most k and this many, since the work is quadratic."""


class SummaryInputs(NamedTuple):
    """All that a window's choice depends on. Two are equal if they hold the very same objects.

    `best_unseen` is the highest own value among the items that came while there was no reserve.
    """

    ladder: Ladder
    panes: tuple[Pane, ...]
    best_unseen: float = 0.0


class Chooser:
    """Chooses a window's picks as the settings say. Only `stories` needs `read_words`."""

    def __init__(self, settings: Settings, read_words: WordReader | None = None) -> None:
        self._settings = settings
        self._read_words = read_words

    def from_inputs(self, inputs: SummaryInputs) -> Selection:
        kept = self._settings.build_keeper().merged([pane.kept for pane in inputs.panes])
        return self.from_sets(inputs.ladder, kept, inputs.best_unseen)

    def from_sets(self, ladder: Ladder, kept: Kept, best_unseen: float = 0.0) -> Selection:
        if self._settings.objective in SAMPLED:
            return self._representing(kept, _most_telling_first(ladder))
        choice = ladder.select(self._settings.refine, kept.as_reserve(best_unseen))
        return replace(choice, gone=ladder.gone, substitutes=self._substitutes(choice, kept))

    def from_picks(self, picks: Selection, kept: Kept) -> Selection:
        """Choose for an algorithm that gives only its picks. The reserve may improve on them."""
        if self._settings.objective in SAMPLED:
            return self._representing(kept, picks.items)
        if not len(kept.reserve):
            return picks
        objective, k = self._settings.build_objective(), self._settings.k
        better = refined(objective, k, picks, picks.items, kept.as_reserve())
        return replace(better, gone=picks.gone)

    def _representing(self, kept: Kept, held: Sequence[Item]) -> Selection:
        if not len(kept.sample):
            return Selection(sampled=0)
        k, most = self._settings.k, self._settings.k + _SPARE_CANDIDATES
        others: list[Batch] = [kept.items.take(kept.reserve[:most]), join_items(held[:most])]
        objective = self._objective(Pool.of(kept.items.take(kept.sample), others))
        choice = objective.select(k, join_items(held) if self._settings.traits.baseline else None)
        if self._settings.corrects_finals:
            return replace(choice, substitutes=objective.substitutes(choice))
        return choice

    def _substitutes(self, choice: Selection, kept: Kept) -> tuple[Substitute, ...]:
        """The best of the reserve that are not picked, for a final summary to refill from."""
        if not self._settings.corrects_finals:
            return ()
        is_picked = among(kept.items.keys[kept.reserve], join_items(choice.items).keys)
        rows = kept.reserve[~is_picked][: 2 * self._settings.k]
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
