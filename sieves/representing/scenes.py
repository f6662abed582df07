"""The objective that stands for a stream of frames or other vectors."""

from collections.abc import Sequence

import numpy as np

from sieves.arrays import Floats, Ints, compiled
from sieves.batch import Payload
from sieves.objectives.similarity import of_length_one
from sieves.representing.pool import Matrix, Pool, Representation

_LONGEST_CUT = 4.0
"""A cut counts for at most this many times the distance, so like frames never move far apart."""


class Scenes(Representation):
    """The `scenes` objective, by which a vector stands for those near it.

    Nearness is 1 − d²/r², and at least 0. The radius r is the median distance, or half the greatest
    if that is more. So where a still camera fills the sample, its noise is all one scene. A
    vector's voice is 1/√(how many are near it), so a long scene does not drown out a brief one.

    Between two frames of one source, d² is their distance times the sharpest cut between them.
    A moving shot then holds together, and two shots that look alike part.
    """

    REPEATS_AT = 0.9

    def __init__(self, pool: Pool, by_angle: bool = False) -> None:
        vectors, videos = pool.items.vectors_of_length(None), _videos(pool.payloads)
        self._vectors = _normalised(_on_the_sphere(vectors) if videos else vectors, by_angle)
        nearness = _distances(self._vectors)
        for rows in videos:
            _weigh_cuts(nearness, rows)
        step = 1 + pool.sampled // 1000
        few = nearness[: pool.sampled : step, : pool.sampled : step]
        median = float(np.median(few[few > 0])) if few.any() else 0.0
        nearness /= max(median, float(nearness.max()) / 2) or 1.0
        np.subtract(1, np.square(nearness, out=nearness), out=nearness)
        np.maximum(nearness, 0, out=nearness)
        voices = nearness.sum(axis=1, dtype=np.float64) ** -0.5
        super().__init__(pool, nearness, voices, np.ones(len(voices)))

    def _nearest(self, picks: Ints) -> Ints:
        """Each item's nearest pick by plain distance, since its nearness to all may be 0."""
        chosen = self._vectors[picks]
        nearest: Ints = ((chosen**2).sum(axis=1) - 2 * self._vectors @ chosen.T).argmin(axis=1)
        return nearest


def _on_the_sphere(frames: Floats) -> Floats:
    """Frames with one more number, which makes up their length to 1.

    A blank frame has no length, and would otherwise lie fairly near to them all. Vectors of another
    kind of encoder are left as they are.
    """
    missing = 1 - (frames**2).sum(axis=1, keepdims=True)
    return frames if missing.min() < -0.01 else np.hstack([frames, np.sqrt(missing.clip(0))])


def _normalised(vectors: Floats, by_angle: bool) -> Floats:
    """Vectors moved around 0 and within ±1, so that single precision can hold their distances."""
    if by_angle:
        vectors = of_length_one(vectors)
    centred: Floats = vectors - np.median(vectors, axis=0)
    return centred / (float(np.abs(centred).max()) or 1.0)


def _distances(vectors: Floats) -> Matrix:
    squares, result = (vectors**2).sum(axis=1), np.empty((len(vectors),) * 2, np.float32)
    for start in range(0, len(vectors), 256):
        rows = slice(start, start + 256)
        lengths = squares[rows, None] + squares
        squared = lengths - 2 * vectors[rows] @ vectors.T
        result[rows] = np.sqrt(np.where(squared > 1e-12 * lengths, squared, 0))  # else rounding
    return result


def _videos(payloads: Sequence[Payload]) -> list[Ints]:
    """The rows of each source's frames, in the order in which they were shown."""
    videos: dict[str, list[tuple[int, int]]] = {}
    for row, shown in enumerate(payloads):
        if isinstance(frame := shown.get("frame"), int):
            videos.setdefault(str(shown.get("source")), []).append((frame, row))
    return [np.array([row for _, row in sorted(video)], np.int64) for video in videos.values()]


@compiled
def _weigh_cuts(distances: Matrix, video: Ints) -> None:
    steps = np.zeros(len(video))
    for at in range(1, len(video)):
        steps[at] = distances[video[at - 1], video[at]]
    for first in range(len(video)):
        sharpest = 0.0
        for last in range(first + 1, len(video)):
            a, b, sharpest = video[first], video[last], max(sharpest, steps[last])
            cut = min(sharpest, _LONGEST_CUT * distances[a, b])
            distances[a, b] = distances[b, a] = np.sqrt(distances[a, b] * cut)
