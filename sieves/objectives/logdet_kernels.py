"""Compiled loops of the logdet objective.

An item's gain is the log of its residual 1 + α·M(e, e) − |c|², where L·c = α·M(S, e).
"""

import math

import numpy as np

from sieves.arrays import Floats, Ints, compiled

EXPONENTIAL, RBF, COSINE, DISTANCE = range(4)


@compiled
def _similarity(a: Floats, b: Floats, kernel: int, bandwidth: float) -> float:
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
    if kernel == DISTANCE:
        return distance
    return math.exp(-distance if kernel == EXPONENTIAL else -0.5 * distance * distance)


@compiled
def _own_residual(vector: Floats, kernel: int, alpha: float) -> float:
    if kernel == COSINE and _similarity(vector, vector, kernel, 1.0) == 0.0:
        return 1.0
    return 1.0 + alpha


@compiled
def _substitute(factor: Floats, solved: Floats, member: int, right_side: float) -> float:
    """One step of forward substitution."""
    for earlier in range(member):
        right_side -= factor[member, earlier] * solved[earlier]
    entry: float = right_side / factor[member, member]
    solved[member] = entry
    return entry


@compiled
def gains(
    members: Floats,
    factor: Floats,
    kernel: int,
    bandwidth: float,
    alpha: float,
    vectors: Floats,
    rows: Ints,
    floor: float,
) -> Floats:
    result = np.zeros(len(rows))
    solved = np.empty(len(members))
    hopeless = math.exp(floor) * (1 - 1e-12)  # the margin leaves exact ties to the caller
    nearest = -1
    for place, row in enumerate(rows):
        vector = vectors[row]
        residual = _own_residual(vector, kernel, alpha)
        closest = 0.0
        if floor > 0 and nearest >= 0:
            # Streams drift slowly: the member nearest to the last item often refuses this one
            # alone, and by submodularity so does the whole set.
            closest = abs(_similarity(members[nearest], vector, kernel, bandwidth))
            if residual - (alpha * closest) ** 2 / (1 + alpha) < hopeless:
                continue
        for member in range(len(members)):
            similarity = _similarity(members[member], vector, kernel, bandwidth)
            if abs(similarity) > closest:
                closest, nearest = abs(similarity), member
            residual -= _substitute(factor, solved, member, alpha * similarity) ** 2
            if residual < hopeless:  # it only falls from here
                break
        if residual >= hopeless:
            result[place] = math.log(max(residual, 1.0))
    return result


@compiled
def add(
    members: Floats,
    factor: Floats,
    size: int,
    kernel: int,
    bandwidth: float,
    alpha: float,
    vector: Floats,
) -> float:
    residual = _own_residual(vector, kernel, alpha)
    for member in range(size):
        similarity = _similarity(members[member], vector, kernel, bandwidth)
        residual -= _substitute(factor, factor[size], member, alpha * similarity) ** 2
    residual = max(residual, 1.0)
    factor[size, size] = math.sqrt(residual)
    members[size] = vector
    return math.log(residual)


@compiled
def pairwise(vectors: Floats, kernel: int, bandwidth: float) -> Floats:
    result = np.empty(len(vectors) * (len(vectors) - 1) // 2)
    filled = 0
    for a in range(len(vectors)):
        for b in range(a):
            result[filled] = _similarity(vectors[a], vectors[b], kernel, bandwidth)
            filled += 1
    return result
