"""Weighted coverage, as in team formation: items are experts, and keywords their skills."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from sieves.arrays import Floats, Hashes, Ints, compiled, place_of
from sieves.batch import Batch
from sieves.hashing import hash_strings
from sieves.objectives.base import Feature, Objective, SetState
from sieves.setting_error import SettingError


@dataclass(frozen=True, eq=False)
class Coverage(Objective):
    """The total weight of the `skills` that some item has. With none given, each keyword counts 1.

    `skills` are sorted hashes, which `Coverage.of` makes from words.
    """

    skills: Hashes = field(default_factory=lambda: np.empty(0, np.uint64))
    skill_weights: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        weights = self.skill_weights
        if self.skills.shape != (weights.size,) or not ((weights >= 0) & (weights <= 1e100)).all():
            raise SettingError("skills", "must each have a weight from 0 to 1e100")

    @staticmethod
    def of(weights: Mapping[str, float]) -> "Coverage":
        hashes = hash_strings(list(weights))
        order = hashes.argsort()
        return Coverage(hashes[order], np.array(list(weights.values()), dtype=np.float64)[order])

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset({"keywords"})

    def empty_set(self) -> SetState:
        return _Covered(self)


class _Covered(SetState):
    """The words that a set has, as sorted hashes."""

    def __init__(self, objective: Coverage) -> None:
        self._task = objective.skills, objective.skill_weights
        self._covered: Hashes = np.empty(0, np.uint64)

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        keywords = batch.required_keywords()
        return _gains(self._covered, *self._task, keywords.starts, keywords.words, rows)

    def add(self, batch: Batch, row: int) -> float:
        rows = np.array([row], dtype=np.int64)
        gain = float(self.gains(batch, rows)[0])
        self._covered = np.union1d(self._covered, batch.required_keywords().take(rows).words)
        return gain

    def copy(self) -> Self:
        return copy.copy(self)  # `add` replaces the array, and never writes to it


@compiled
def _gains(
    covered: Hashes, skills: Hashes, weights: Floats, starts: Ints, words: Hashes, rows: Ints
) -> Floats:
    result = np.zeros(len(rows))
    for place, row in enumerate(rows):
        for word in words[starts[row] : starts[row + 1]]:
            skill = place_of(skills, word)
            if place_of(covered, word) < 0 and (skill >= 0 or len(skills) == 0):
                result[place] += weights[skill] if skill >= 0 else 1.0
    return result
