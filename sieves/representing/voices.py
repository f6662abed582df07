"""How much each post of a pool counts. One sampled post by one author is one voice."""

import numpy as np

from sieves.arrays import Floats
from sieves.batch import Batch
from sieves.hashing import hash_strings
from sieves.representing.pool import Pool


def by_author(pool: Pool) -> Floats:
    """An author who posts more than the median author is damped from there on.

    So nothing is damped where posts name no author, and all have one source. A post from outside
    the sample has no voice, because it was not drawn at random.
    """
    authors = hash_strings([str(shown.get("source")) for shown in pool.payloads[: pool.sampled]])
    _, author_of, posts = np.unique(authors, return_inverse=True, return_counts=True)
    times_usual = posts / np.quantile(posts, 0.5, method="lower")
    return np.append(_damping(times_usual)[author_of], np.zeros(len(pool.items) - pool.sampled))


def by_text(voices: Floats, copies: Floats) -> Floats:
    """Damp the copies of a text. For each post, `copies` sums the voices of its text."""
    return voices * _damping(copies)


def by_reposts(items: Batch, posted: Floats) -> Floats:
    """The voices that weights add: the root of each, but in all at most half of the posts' own."""
    voices = np.zeros(len(items)) if items.weights is None else np.sqrt(items.weights)
    return voices * min(1.0, float(posted.sum()) / 2 / (float(voices.sum()) or 1.0))


def _damping(repeats: Floats) -> Floats:
    """What each of n repeats counts for, so that together they count for 1 + log₁₀(n)."""
    repeats = np.maximum(repeats, 1)
    each: Floats = (1 + np.log10(repeats)) / repeats
    return each
