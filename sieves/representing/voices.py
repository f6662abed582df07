"""How much each post of a pool counts. One sampled post by one author is one voice."""

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.hashing import hash_strings
from sieves.representing.bags import BagsOfStems, sums
from sieves.representing.pool import Pool

_STEMS_PER_VOICE = 10
_MOST_FOR_REPOSTS = 0.5


class PostVoices:
    """The weight of each post as a point that the picks must stand for.

    For each post, `posted` is its own voice and `reposted` what its weight adds. A post from
    outside the sample has only the second, because it was not drawn at random.
    """

    def __init__(self, pool: Pool, bags: BagsOfStems) -> None:
        by_author = _by_author(pool, bags)
        self._uncopied = by_author * (pool.items.rows < pool.sampled)
        self._copies = np.maximum(sums(bags.text_of, self._uncopied)[bags.text_of], 1)
        self.posted = self._uncopied * _damping(self._copies)
        reposted = by_author * _by_weight(pool, bags.text_of)
        most = _MOST_FOR_REPOSTS * float(self.posted.sum())
        self.reposted = reposted * min(1.0, most / (float(reposted.sum()) or 1.0))

    def counting_copies(self, power: float) -> Floats:
        """The posts' own voices, if n copies of a text count n to this power."""
        return self._uncopied * self._copies ** (power - 1)


def _by_author(pool: Pool, bags: BagsOfStems) -> Floats:
    """What each post counts for, given how many its author has.

    An author's posts are damped beyond as many as the median author has. Posts that name no author
    all have one source. So that it is not taken for a spammer, a source may have more, the more
    stems it uses repeatedly.
    """
    names = hash_strings([str(shown.get("source")) for shown in pool.payloads])
    _, author_of, posts = np.unique(names, return_inverse=True, return_counts=True)
    pairs, uses = np.unique(author_of[bags.posts] * bags.width + bags.stems, return_counts=True)
    vocabulary = np.bincount(pairs[uses > 1] // bags.width, minlength=len(posts))
    allowed = np.maximum(np.sort(posts)[(len(posts) - 1) // 2], vocabulary / _STEMS_PER_VOICE)
    return _damping(posts / allowed)[author_of]


def _by_weight(pool: Pool, text_of: Ints) -> Floats:
    """The root of a text's highest weight, shared by its copies, which often all carry it."""
    highest = np.zeros(len(text_of))
    if pool.items.weights is not None:
        np.maximum.at(highest, text_of, pool.items.weights)
    shared: Floats = np.sqrt(highest[text_of]) / np.bincount(text_of)[text_of]
    return shared


def _damping(repeats: Floats) -> Floats:
    """What each of n repeats counts for, so that together they count for 1 + log₁₀(n)."""
    repeats = np.maximum(repeats, 1)
    each: Floats = (1 + np.log10(repeats)) / repeats
    return each
