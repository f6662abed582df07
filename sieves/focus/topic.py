"""A topic that someone follows, given in words or as a vector."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sieves.arrays import Floats, Hashes, Mask, among
from sieves.batch import Batch
from sieves.hashing import hash_strings
from sieves.objectives.base import Feature
from sieves.objectives.similarity import of_length_one

Word = tuple[str, ...]
"""The forms of one keyword, such as its singular and its plural."""


@dataclass(frozen=True)
class Topic:
    """A topic, under the `name` that the user typed. It has either `phrases` or a `vector`.

    A post names it by having every word of one phrase, in any order. A vector is on it within
    `radius`, which with `by_angle` is measured after scaling both to length 1.

    >>> from sieves.keyword_rows import KeywordRows
    >>> topic = Topic("ferry", phrases=((("ferry", "ferries"),),))
    >>> words = KeywordRows.of([["storm", "ferries"], ["bridge"]])
    >>> topic.matches(Batch(hash_strings("ab"), keywords=words))
    array([ True, False])
    """

    name: str
    phrases: tuple[tuple[Word, ...], ...] = ()
    vector: tuple[float, ...] = ()
    radius: float | None = None
    by_angle: bool = False

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset({"vectors" if self.vector else "keywords"})

    def matches(self, batch: Batch) -> Mask:
        """Which items name the topic, or lie within its radius."""
        if not len(batch):
            return np.zeros(0, np.bool_)
        if self.vector:
            return self._squared_distances(batch) <= (self.radius or 0.0) ** 2
        keywords, found = batch.required_keywords(), np.zeros(len(batch), np.bool_)
        for phrase in self.phrases:
            words_had = np.zeros(len(batch), np.int64)
            for word in phrase:
                places = np.flatnonzero(among(keywords.words, _hashes(word)))
                words_had[np.unique(keywords.starts.searchsorted(places, "right") - 1)] += 1
            found |= words_had == len(phrase)
        return found

    def fitted_to(self, sample: Batch) -> "Topic":
        """A copy with a radius, if that was left open: half the sample's mean squared distance.

        For vectors of length 1, that is a cosine halfway between the usual one and 1.
        """
        if not self.vector or self.radius is not None or not len(sample):
            return self
        return replace(self, radius=float(np.sqrt(self._squared_distances(sample).mean() / 2)))

    def _squared_distances(self, batch: Batch) -> Floats:
        vectors, centre = batch.vectors_of_length(len(self.vector)), np.array([self.vector])
        if self.by_angle:
            vectors, centre = of_length_one(vectors), of_length_one(centre)
        distances: Floats = np.square(vectors - centre).sum(axis=1)
        return distances


@lru_cache(maxsize=1024)
def _hashes(word: Word) -> Hashes:
    return hash_strings(word)
