"""The objective for posts."""

import math
from dataclasses import dataclass

import numpy as np

from sieves.arrays import Floats, Hashes, Ints
from sieves.batch import Batch
from sieves.objectives import keywords_kernels as kernels
from sieves.objectives.base import Feature, Objective, SetState, Sweeping
from sieves.setting_error import SettingError


@dataclass(frozen=True)
class Keywords(Objective):
    """The sum over words of the root of the word's score (Kazemi and others 2019, appendix B).

    A post gives each of its keywords (weight + smoothing) / (number of keywords). The paper has
    no smoothing, but live posts arrive with no reposts and would all be worth nothing. Rows that
    have scores of their own give those instead.

    >>> from sieves.hashing import hash_strings
    >>> from sieves.keyword_rows import KeywordRows
    >>> post = Batch(hash_strings(["1"]), np.array([7.0]), KeywordRows.of([["storm", "ferry"]]))
    >>> Keywords().singletons(post)
    array([4.])
    """

    smoothing: float = 1.0

    def __post_init__(self) -> None:
        if not (math.isfinite(self.smoothing) and 0 <= self.smoothing <= 1e100):
            raise SettingError("smoothing", f"must be from 0 to 1e100, not {self.smoothing}")

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset({"keywords"})

    def empty_set(self) -> SetState:
        return _WordScores(float(self.smoothing))


class _WordScores(Sweeping):
    """A hash table from word to score, at most a quarter full so that misses are quick."""

    def __init__(self, smoothing: float) -> None:
        self._smoothing = smoothing
        self._words: Hashes = np.zeros(64, dtype=np.uint64)
        self._scores: Floats = np.zeros(64)
        self._used = 0

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        return kernels.gains(self._words, self._scores, self._posts(batch), rows)

    def add(self, batch: Batch, row: int) -> float:
        self._words, self._scores, self._used, gain = kernels.add(
            self._words, self._scores, self._used, self._posts(batch), row
        )
        return gain

    def sweep(
        self, batch: Batch, rows: Ints, threshold: float, most: int, held: Hashes
    ) -> tuple[Ints, Floats]:
        table = self._words, self._scores, self._used
        self._words, self._scores, self._used, taken, gains = kernels.sweep(
            *table, self._posts(batch), batch.keys, rows, threshold, most, held
        )
        return taken, gains

    def _posts(self, batch: Batch) -> kernels.Posts:
        rows = batch.required_keywords()
        if rows.scores is not None:
            return rows.starts, rows.words, rows.scores, _NONE, 0.0
        weights = np.zeros(len(batch)) if batch.weights is None else batch.weights
        return rows.starts, rows.words, _NONE, weights, self._smoothing


_NONE = np.empty(0)
