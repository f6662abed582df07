"""The objective that stands for a stream of posts."""

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.representing import stories_kernels as kernels
from sieves.representing.bags import BagsOfStems
from sieves.representing.pool import Matrix, Pool, Representation
from sieves.representing.stems import Stems
from sieves.representing.terms import story_terms
from sieves.representing.voices import PostVoices
from sieves.representing.wording import WordReader
from sieves.texts import text_of

_CHANCE, _SAME_STORY = 0.1, 0.65
"""Cosines up to the first count for nothing. Beyond the second, a copy earns no more."""

_NEIGHBOURS, _NEIGHBOURS_PULL, _STEMS_KEPT = 10, 2.0, 16
_PER_REACTION_SIGN = 0.7
_SELF_EVIDENCE = 0.01
"""A post is next to no evidence for itself. Its reposts count in full."""

_CHEAP = 0.25
"""No post is a better bargain than this quantile of costs, or "lol" would fill a digest."""

_SMALL_SAMPLE = 300
"""Among this many posts, two that are loosely alike are a story. Among more, it may be chance."""


class Stories(Representation):
    """The `stories` objective, by which a post stands for the others of its story.

    A post stands for another as far as they share telling words, and as far as it has merit. Each
    post first borrows the words of its nearest neighbours, so that two reports of one story meet
    even if they are worded differently. A post has merit if it reports and does not react, and if
    its words are telling ones.
    """

    REPEATS_AT = 0.5

    def __init__(self, pool: Pool, read_words: WordReader) -> None:
        self._wording = read_words([text_of(shown) for shown in pool.payloads])
        bags = BagsOfStems(self._wording)
        voices = PostVoices(pool, bags)
        self._stems = stems = Stems(bags, voices)
        tone = _PER_REACTION_SIGN**self._wording.reaction_signs
        self._merits: Floats = tone * np.sqrt(stems.density)
        nearness = _cosines(bags, stems)
        kernels.rescale(nearness, _CHANCE, _SAME_STORY, self._merits)
        posted, reposted = voices.posted, voices.reposted * stems.substance
        evidence = (reposted + _SELF_EVIDENCE * posted) / np.maximum(posted + reposted, 1e-300)
        _stand_for_themselves(nearness, self._merits, evidence, pool.sampled)
        super().__init__(pool, nearness, tone * (posted + reposted), self._merits)

    def _nearest(self, picks: Ints) -> Ints:
        likeness = self._likeness(picks)
        nearest = np.where(likeness.any(axis=0), likeness.argmax(axis=0), -1)
        nearest[picks] = np.arange(len(picks))
        return nearest

    def _terms(self, picks: Ints) -> tuple[list[str], ...]:
        """Each pick's terms, by all the posts like it, so that picks of one story share them."""
        return tuple(
            story_terms(self._wording, pick, self._stems.naming(likeness))
            for pick, likeness in zip(picks.tolist(), self._likeness(picks), strict=True)
        )

    def _least_cost(self) -> float:
        costs = self.pool.items.costs
        return 0.0 if costs is None else float(np.quantile(costs[: self.pool.sampled], _CHEAP))

    def _likeness(self, rows: Ints) -> Floats:
        likeness: Floats = self.nearness[rows] / np.maximum(self._merits[rows, None], 1e-30)
        likeness[np.arange(len(rows)), rows] = 1
        return likeness


def _cosines(bags: BagsOfStems, stems: Stems) -> Matrix:
    """The cosine of each two posts, once they have borrowed from their neighbours."""
    cosines = np.empty((bags.count, bags.count), np.float32)
    kernels.products(stems.rows, bags.width, cosines)
    np.fill_diagonal(cosines, 0)  # a post is not its own neighbour
    widened = kernels.with_neighbours(
        stems.rows, bags.width, cosines, bags.originals, _NEIGHBOURS, _NEIGHBOURS_PULL, _STEMS_KEPT
    )
    kernels.products(widened, bags.width, cosines)
    return cosines


def _stand_for_themselves(nearness: Matrix, merits: Floats, evidence: Floats, sampled: int) -> None:
    """Set how well each post stands for itself.

    It is never less well than another post of its story would, or that one would be picked too.
    """
    own = nearness.diagonal() * evidence
    np.fill_diagonal(nearness, 0)
    by_others = kernels.column_maxima(nearness, merits, min(1.0, _SMALL_SAMPLE / sampled))
    np.fill_diagonal(nearness, np.maximum(own, by_others))
