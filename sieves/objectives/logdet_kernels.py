"""Compiled loops of the logdet objective.

An item's gain is the log of its residual 1 + α·M(e, e) − |c|², where L·c = α·M(S, e).
"""

import math

import numpy as np

from sieves.arrays import Floats, Ints, compiled
from sieves.objectives.similarity import COSINE, similarity


@compiled
def _own_residual(vector: Floats, kernel: int, alpha: float) -> float:
    if kernel == COSINE and similarity(vector, vector, kernel, 1.0) == 0.0:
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
            closest = abs(similarity(members[nearest], vector, kernel, bandwidth))
            if residual - (alpha * closest) ** 2 / (1 + alpha) < hopeless:
                continue
        for member in range(len(members)):
            alike = similarity(members[member], vector, kernel, bandwidth)
            if abs(alike) > closest:
                closest, nearest = abs(alike), member
            residual -= _substitute(factor, solved, member, alpha * alike) ** 2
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
        alike = similarity(members[member], vector, kernel, bandwidth)
        residual -= _substitute(factor, factor[size], member, alpha * alike) ** 2
    residual = max(residual, 1.0)
    factor[size, size] = math.sqrt(residual)
    members[size] = vector
    return math.log(residual)
