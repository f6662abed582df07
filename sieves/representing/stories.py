"""The objective that stands for a stream of posts."""

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.batch import Payload
from sieves.representing import stories_kernels as kernels
from sieves.representing import voices
from sieves.representing.pool import Matrix, Pool, Representation
from sieves.representing.stems import Stems
from sieves.representing.terms import terms_of
from sieves.representing.wording import WordReader

_CHANCE, _SAME_STORY = 0.1, 0.65
"""Cosines up to the first count for nothing. Beyond the second, a copy earns no more."""

_NEIGHBOURS, _NEIGHBOURS_PULL, _STEMS_KEPT = 10, 2.0, 16
_PER_REACTION_SIGN = 0.7
_SELF_EVIDENCE = 0.01
"""A post is next to no evidence for itself. Its reposts count in full."""


class Stories(Representation):
    """A post stands for another as far as they share telling words, and as far as it has merit.

    Each post first borrows the words of its nearest neighbours, so that two reports of one story
    meet even if they are worded differently. A post has merit if it reports and does not react,
    and if its words are telling ones.
    """

    def __init__(self, pool: Pool, read_words: WordReader) -> None:
        self._wording = read_words([_text(shown) for shown in pool.payloads])
        self._stems = stems = Stems(self._wording, voices.by_author(pool))
        posted = stems.voices
        reposted = voices.by_reposts(pool.items, posted) * stems.substance
        tone = _PER_REACTION_SIGN**self._wording.reaction_signs
        self._merits: Floats = tone * np.sqrt(stems.density)

        nearness = np.empty((len(pool.items),) * 2, np.float32)
        kernels.products(stems.rows, stems.width, nearness)
        np.fill_diagonal(nearness, 0)  # a post is not its own neighbour
        widened = kernels.with_neighbours(
            stems.rows,
            stems.width,
            nearness,
            stems.originals,
            _NEIGHBOURS,
            _NEIGHBOURS_PULL,
            _STEMS_KEPT,
        )
        kernels.products(widened, stems.width, nearness)
        kernels.rescale(nearness, _CHANCE, _SAME_STORY, self._merits)
        evidence = (reposted + _SELF_EVIDENCE * posted) / np.maximum(posted + reposted, 1e-300)
        _stand_for_themselves(nearness, self._merits, evidence)
        super().__init__(pool, nearness, tone * (posted + reposted), self._merits)

    def _nearest(self, picks: Ints) -> Ints:
        likeness = self.nearness[picks] / np.maximum(self._merits[picks, None], 1e-30)
        nearest = np.where(likeness.any(axis=0), likeness.argmax(axis=0), -1)
        nearest[picks] = np.arange(len(picks))
        return nearest

    def _terms(self, picks: Ints, nearest: Ints) -> tuple[list[str], ...]:
        return tuple(
            terms_of(self._wording, pick, self._stems.naming(nearest == place))
            for place, pick in enumerate(picks.tolist())
        )


def _stand_for_themselves(nearness: Matrix, merits: Floats, evidence: Floats) -> None:
    """Never less well than a near copy would, or that would be picked to stand for its twin."""
    own = nearness.diagonal() * evidence
    np.fill_diagonal(nearness, 0)
    np.fill_diagonal(nearness, np.maximum(own, kernels.highest_at_top(nearness, merits)))


def _text(shown: Payload) -> str:
    return shown.get("text") or " ".join(shown.get("keywords", ()))
