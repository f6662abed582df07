"""Which stems each post uses, and which posts are copies of one text."""

import numpy as np

from sieves.arrays import Floats, Ints, every_row
from sieves.hashing import mix
from sieves.representing.wording import Wording


class BagsOfStems:
    """The distinct stems of each of some posts.

    A use is one stem in one post. `posts`, `stems` and `usual` have an entry for each use. Posts
    with the same stems are one text. `text_of` numbers each post's, and `originals` has the first
    post of each. Stems are numbered below `width`.
    """

    def __init__(self, wording: Wording) -> None:
        self.count, self.width = len(wording.languages), int(wording.stems.max(initial=0)) + 1
        posts = np.repeat(every_row(self.count), np.diff(wording.starts))
        _, firsts = np.unique(posts * self.width + wording.stems, return_index=True)
        self.posts, self.stems = posts[firsts], wording.stems[firsts]
        self.usual, self.languages = wording.usual[firsts], wording.languages[self.posts]
        texts = np.zeros(self.count, np.uint64)
        np.add.at(texts, self.posts, mix(self.stems.astype(np.uint64) + np.uint64(1)))
        _, originals, self.text_of = np.unique(texts, return_index=True, return_inverse=True)
        self.originals: Ints = np.sort(originals)


def sums(groups: Ints, values: Floats, at_least: int = 0) -> Floats:
    """The total of each group's values."""
    return np.bincount(groups, values, at_least).astype(np.float64)
