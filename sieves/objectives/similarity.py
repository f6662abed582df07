"""How alike two vectors are.

With d = distance / bandwidth, the exponential kernel is exp(−d) and rbf is exp(−d²/2). The cosine
kernel has no bandwidth, and finds a zero vector like nothing, not even itself.
"""

import math

import numpy as np

from sieves.arrays import Floats, compiled, vectorised
from sieves.setting_error import SettingError

EXPONENTIAL, RBF, COSINE, _DISTANCE = range(4)
KERNELS = {"exponential": EXPONENTIAL, "rbf": RBF, "cosine": COSINE}


def check_kernel(kernel: str, bandwidth: float) -> None:
    if not 1e-150 <= bandwidth <= 1e150:
        raise SettingError("bandwidth", f"must be a positive number, not {bandwidth}")
    if kernel not in KERNELS:
        raise SettingError("kernel", f"must be one of {', '.join(KERNELS)}, not {kernel!r}")


def similarities(vectors: Floats, kernel: str, bandwidth: float) -> Floats:
    """The similarity of each pair of rows, once."""
    return _pairwise(vectors, KERNELS[kernel], float(bandwidth))


def of_length_one(vectors: Floats) -> Floats:
    """Each row brought to length 1. One of zeros stays as it is."""
    scaled: Floats = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-150)
    return scaled


def median_distance(vectors: Floats) -> float | None:
    """A bandwidth that fits the data's scale, or None if no two rows differ."""
    distances = _pairwise(vectors, _DISTANCE, 1.0)
    distances = distances[distances > 0]
    return float(np.median(distances)) if len(distances) else None


@compiled
def distance_at(alike: float, kernel: int, bandwidth: float) -> float:
    """How far apart two vectors of this similarity are. Not for the cosine kernel."""
    falls = -math.log(alike)
    return bandwidth * (falls if kernel == EXPONENTIAL else math.sqrt(2 * falls))


@vectorised
def similarity(a: Floats, b: Floats, kernel: int, bandwidth: float) -> float:
    if kernel == COSINE:
        product = a_squared = b_squared = 0.0
        for at in range(len(a)):
            product += a[at] * b[at]
            a_squared += a[at] * a[at]
            b_squared += b[at] * b[at]
        if a_squared < 1e-290 or b_squared < 1e-290:
            return 0.0
        return product / (math.sqrt(a_squared) * math.sqrt(b_squared))
    squared = 0.0
    for at in range(len(a)):
        squared += (a[at] - b[at]) ** 2
    distance = math.sqrt(squared) / bandwidth
    if kernel == _DISTANCE:
        return distance
    return math.exp(-distance if kernel == EXPONENTIAL else -0.5 * distance * distance)


@compiled
def _pairwise(vectors: Floats, kernel: int, bandwidth: float) -> Floats:
    result = np.empty(len(vectors) * (len(vectors) - 1) // 2)
    filled = 0
    for a in range(len(vectors)):
        for b in range(a):
            result[filled] = similarity(vectors[a], vectors[b], kernel, bandwidth)
            filled += 1
    return result
