"""A pool's posts as rows of weighted stems."""

import numpy as np

from sieves.arrays import Floats, Ints, Mask, every_row, running_starts
from sieves.hashing import mix
from sieves.representing.stories_kernels import Rows
from sieves.representing.voices import by_text
from sieves.representing.wording import Wording

_LEAST_KEYNESS, _MOST_KEYNESS = 0.01, 5.0
_LEAST_COUNT = 3
_UNSEEN_WORDS = 2000
"""Added to every total of words, so that a few posts do not make all their words look frequent."""

_SHORT_POSTS = 0.2
"""No post's norm counts as less than this quantile, or "I love you" would stand for thousands."""

_ENOUGH_WORDS = 2
"""But a post with the norm of this many rare words is not short, however long the others are."""


class Stems:
    """A stem's weight is its keyness times the root of its inverse frequency in the sample.

    Keyness is the logarithm of how much more frequent the stem is here than in its language at
    large. Each language is counted apart, so that one with few posts is not marked down. Posts
    with the same stems are copies of one text.

    For each post, `voices` has its voice with copies damped. `density` is its stems' mean
    keyness, and `substance` how much it says beside the median post, both from 0 to 1.
    `originals` has the first row of each text.
    """

    def __init__(self, wording: Wording, voices: Floats) -> None:
        count, self.width = len(voices), int(wording.stems.max(initial=0)) + 1
        posts = np.repeat(every_row(count), np.diff(wording.starts))
        _, firsts = np.unique(posts * self.width + wording.stems, return_index=True)
        self._posts, self._stems = posts, stems = posts[firsts], wording.stems[firsts]
        lengths = np.bincount(posts, minlength=count)

        texts = np.zeros(count, np.uint64)
        np.add.at(texts, posts, mix(stems.astype(np.uint64) + np.uint64(1)))
        _, originals, text_of = np.unique(texts, return_index=True, return_inverse=True)
        self.originals: Ints = np.sort(originals)
        copies = _sums(text_of, voices)[text_of]
        self.voices, counts = by_text(voices, copies), voices / np.maximum(copies, 1)

        # Copies show that a text's words are in the air, more than they show that it matters.
        mentions = voices / np.sqrt(np.maximum(copies, 1))
        rates = _rates(stems, wording.languages[posts], mentions[posts], self.width)
        keyness = np.clip(np.log(rates / wording.usual[firsts]), _LEAST_KEYNESS, _MOST_KEYNESS)
        users = np.maximum(_sums(stems, counts[posts])[stems], 1)
        weights = keyness * np.sqrt(np.log1p(max(counts.sum(), 1) / users))
        norms = np.sqrt(_sums(posts, weights**2, count))
        enough = _MOST_KEYNESS * np.sqrt(_ENOUGH_WORDS * np.log1p(max(counts.sum(), 1)))
        short, usual = np.minimum(np.quantile(norms[originals], [_SHORT_POSTS, 0.5]), enough)
        self.substance = np.minimum(norms / (usual or 1.0), 1) ** 2
        norms = np.maximum(norms, short)
        self.rows = Rows(running_starts(lengths), stems, weights / norms[posts])
        self.density = _sums(posts, keyness, count) / np.maximum(lengths, 1) / _MOST_KEYNESS
        self._uses = weights * np.maximum(counts[posts], 1e-6)
        self._all_uses = np.maximum(_sums(stems, self._uses, self.width), 1e-300)

    def naming(self, story: Mask) -> Floats:
        """How well each stem names some posts: its weight in them, less so if others use it too."""
        inside = story[self._posts]
        uses = _sums(self._stems[inside], self._uses[inside], self.width)
        scores: Floats = uses * (uses / self._all_uses) ** 0.25
        return scores


def _rates(stems: Ints, languages: Ints, counts: Floats, width: int) -> Floats:
    """For each use of a stem, that stem's share of its language's words in the sample."""
    _, pairs = np.unique(languages * width + stems, return_inverse=True)
    rates = _sums(pairs, counts)[pairs] / (_sums(languages, counts)[languages] + _UNSEEN_WORDS)
    return np.maximum(rates, _LEAST_COUNT / (float(counts.sum()) + _UNSEEN_WORDS))


def _sums(groups: Ints, values: Floats, at_least: int = 0) -> Floats:
    return np.bincount(groups, values, at_least).astype(np.float64)
