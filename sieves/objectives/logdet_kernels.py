"""Compiled loops of the logdet objective.

An item's gain is the log of its residual 1 + α·M(e, e) − |c|², where L·c = α·M(S, e).
"""

import math

import numpy as np

from sieves.arrays import Floats, Ints, Mask, compiled, vectorised
from sieves.objectives.similarity import COSINE, distance_at, similarity

_GLIMPSE = 16


@compiled
def _own_residual(vector: Floats, kernel: int, alpha: float) -> float:
    if kernel == COSINE and similarity(vector, vector, kernel, 1.0) == 0.0:
        return 1.0
    return 1.0 + alpha


@vectorised
def _substitute(factor: Floats, solved: Floats, member: int, right_side: float) -> float:
    """One step of forward substitution."""
    for earlier in range(member):
        right_side -= factor[member, earlier] * solved[earlier]
    entry: float = right_side / factor[member, member]
    solved[member] = entry
    return entry


@vectorised
def _crowded(members: Floats, vectors: Floats, rows: Ints, radius: float) -> Mask:
    """Rows that lie within the radius of a member. Of wide vectors, some may be missed.

    Streams drift slowly, so it first tries the member that was found last. Then it tries the one
    that is nearest in the first few dimensions.
    """
    crowded, nearest = np.zeros(len(rows), np.bool_), 0
    glimpses, apart = members[:, :_GLIMPSE].T.copy(), np.empty(len(members))
    for place, row in enumerate(rows):
        if _squared_distance(members, nearest, vectors, row) >= radius * radius:
            for member in range(len(apart)):
                apart[member] = 0.0
            for at in range(len(glimpses)):
                coordinate = vectors[row, at]
                for member in range(len(apart)):
                    apart[member] += (glimpses[at, member] - coordinate) ** 2
            least = np.inf
            for member in range(len(apart)):
                if apart[member] < least:
                    least, nearest = apart[member], member
            if _squared_distance(members, nearest, vectors, row) >= radius * radius:
                continue
        crowded[place] = True
    return crowded


@vectorised
def _squared_distance(members: Floats, member: int, vectors: Floats, row: int) -> float:
    squared = 0.0
    for at in range(vectors.shape[1]):
        squared += (members[member, at] - vectors[row, at]) ** 2
    return squared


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
    if kernel != COSINE and not len(members):
        return np.full(len(rows), math.log(1.0 + alpha))
    result = np.zeros(len(rows))
    solved = np.empty(len(members))
    hopeless = math.exp(floor) * (1 - 1e-12)  # the margin leaves exact ties to the caller
    # One member this alike refuses an item alone, and by submodularity so does the whole set.
    too_alike = math.sqrt(max(1 + alpha - hopeless, 0.0) * (1 + alpha)) / alpha * (1 + 1e-9)
    refused = np.zeros(len(rows), np.bool_)
    if kernel != COSINE and 0 < too_alike < 1:
        refused = _crowded(members, vectors, rows, distance_at(too_alike, kernel, bandwidth))
    for place, row in enumerate(rows):
        if refused[place]:
            continue
        vector = vectors[row]
        residual = _own_residual(vector, kernel, alpha)
        for member in range(len(members)):
            alike = similarity(members[member], vector, kernel, bandwidth)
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
