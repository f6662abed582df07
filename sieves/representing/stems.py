"""A pool's posts as rows of weighted stems."""

import numpy as np

from sieves.arrays import Floats, running_starts
from sieves.representing.bags import BagsOfStems, sums
from sieves.representing.stories_kernels import Rows
from sieves.representing.voices import PostVoices

_LEAST_KEYNESS, _MOST_KEYNESS = 0.01, 5.0
_LEAST_COUNT = 3
_UNSEEN_WORDS = 2000
"""Added to every total of words, so that a few posts do not make all their words look frequent."""

_SHORT_POSTS = 0.2
"""No post's norm counts as less than this quantile, or "I love you" would stand for thousands."""

_ENOUGH_WORDS = 2
"""But a post with the norm of this many rare words is not short, however long the others are."""


class Stems:
    """The posts as sparse `rows` of weighted stems.

    A stem's weight is its keyness times the root of its inverse frequency in the sample. Keyness is
    the logarithm of how much more frequent the stem is here than in its language at large. Each
    language is counted apart, so that one with few posts is not marked down.

    For each post, `density` is its stems' mean keyness, and `substance` how much it says beside
    the median post. Both are from 0 to 1.
    """

    def __init__(self, bags: BagsOfStems, voices: PostVoices) -> None:
        self._bags, posts, texts = bags, bags.posts, voices.counting_copies(0)
        # Copies show that a text's words are in the air, more than they show that it matters.
        keyness = _keyness(bags, voices.counting_copies(0.5)[posts])
        total = max(float(texts.sum()), 1.0)
        users = np.maximum(sums(bags.stems, texts[posts])[bags.stems], 1)
        weights = keyness * np.sqrt(np.log1p(total / users))

        norms = np.sqrt(sums(posts, weights**2, bags.count))
        enough = _MOST_KEYNESS * np.sqrt(_ENOUGH_WORDS * np.log1p(total))
        short, usual = np.minimum(np.quantile(norms[bags.originals], [_SHORT_POSTS, 0.5]), enough)
        lengths = np.bincount(posts, minlength=bags.count)
        self.rows = Rows(
            running_starts(lengths), bags.stems, weights / np.maximum(norms, short)[posts]
        )
        self.density = sums(posts, keyness, bags.count) / np.maximum(lengths, 1) / _MOST_KEYNESS
        self.substance = np.minimum(norms / (usual or 1.0), 1) ** 2
        self._uses = weights * np.maximum(texts[posts], 1e-6)

    def naming(self, belonging: Floats) -> Floats:
        """Each stem's weight in a story, given how far each post belongs to it."""
        bags = self._bags
        return sums(bags.stems, self._uses * belonging[bags.posts], bags.width)


def _keyness(bags: BagsOfStems, counts: Floats) -> Floats:
    """The keyness of each use of a stem, given what each use counts for."""
    _, pairs = np.unique(bags.languages * bags.width + bags.stems, return_inverse=True)
    words = sums(bags.languages, counts)[bags.languages] + _UNSEEN_WORDS
    least = _LEAST_COUNT / (float(counts.sum()) + _UNSEEN_WORDS)
    rates = np.maximum(sums(pairs, counts)[pairs] / words, least)
    keyness: Floats = np.clip(np.log(rates / bags.usual), _LEAST_KEYNESS, _MOST_KEYNESS)
    return keyness
