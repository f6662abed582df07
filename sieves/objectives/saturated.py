"""Saturated coverage (Lin and Bilmes 2011): similarities add up, until a point has had enough.

    f(S) = Σ_r min(Σ_{s∈S} sim(r, s), α·Σ_v sim(r, v))

Both r and v run over the reference points, α is the `saturation`, and a negative cosine counts as
0. It is monotone and submodular wherever the items lie, so every algorithm keeps its guarantee.
The caps take time that is quadratic in the points, once. The memory is linear.

One item saturates the three points on the left, so that a second there gains nothing:

>>> from sieves.batch import Batch
>>> from sieves.hashing import hash_strings
>>> places = np.array([[0.0], [0.0], [0.0], [99.0]])
>>> items = Batch(hash_strings("abcd"), vectors=places)
>>> chosen = SaturatedCoverage(places, saturation=0.25).empty_set()
>>> chosen.add(items, 0), chosen.gains(items, np.array([1, 3])).round(2).tolist()
(2.25, [0.0, 0.25])
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sieves.arrays import Floats, Ints, compiled, every_row
from sieves.objectives.base import Feature, Objective, SetState
from sieves.objectives.points import NumberForEachPoint, Points
from sieves.objectives.similarity import similarity
from sieves.setting_error import SettingError


@dataclass(frozen=True, eq=False)
class SaturatedCoverage(Objective):
    """The sum, over the `reference` points, of each one's similarity to the items, up to a cap."""

    reference: Floats = field(default_factory=lambda: np.empty((0, 0)))
    bandwidth: float = 1.0
    kernel: str = "exponential"
    saturation: float = 0.1

    def __post_init__(self) -> None:
        Points.check(self.reference, self.kernel, self.bandwidth)
        check_saturation(self.saturation)

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset({"vectors"})

    def empty_set(self) -> SetState:
        return _Room(self._points, self._caps.copy())

    @cached_property
    def _points(self) -> Points:
        return Points.of(self.reference, self.kernel, self.bandwidth)

    @cached_property
    def _caps(self) -> Floats:
        points = self._points
        return self.saturation * points.totals(points.vectors, every_row(len(points.vectors)))


def check_saturation(saturation: float) -> None:
    if not 0 < saturation <= 1:
        raise SettingError("saturation", f"must be above 0 and at most 1, not {saturation}")


@compiled
def _gains(
    points: Floats,
    kernel: int,
    bandwidth: float,
    room: Floats,
    vectors: Floats,
    rows: Ints,
    add: bool,
) -> Floats:
    result, unsaturated = np.zeros(len(rows)), np.flatnonzero(room)
    for place, row in enumerate(rows):
        for point in unsaturated:
            closeness = similarity(points[point], vectors[row], kernel, bandwidth)
            counted = min(max(closeness, 0.0), room[point])
            result[place] += counted
            if add:
                room[point] -= counted
    return result


class _Room(NumberForEachPoint):
    """How far below its cap a set leaves each reference point."""

    loop = _gains
