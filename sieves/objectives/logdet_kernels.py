"""Compiled loops of the logdet objective.

An item's gain is the log of its residual 1 + α·M(e, e) − |c|², where L·c = α·M(S, e).
"""

import math

import numpy as np

from sieves.arrays import Floats, Hashes, Ints, Mask, compiled, vectorised
from sieves.objectives.similarity import COSINE, distance_at, similarity

Parameters = tuple[int, float, float]
"""The kernel, the bandwidth and α."""

_GLIMPSE = 16
_RUN = 64
"""How many rows a sweep checks for crowding at once. Of later members it tries the newest."""


@compiled
def _own_residual(vector: Floats, kernel: int, alpha: float) -> float:
    might_be_zero = kernel == COSINE and abs(vector[0]) < 1e-140
    if might_be_zero and similarity(vector, vector, kernel, 1.0) == 0.0:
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
    if not (radius and len(members)):
        return crowded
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
def _crowding_radius(parameters: Parameters, hopeless: float) -> float:
    """How near one member must be to refuse an item alone. By submodularity, so does its set."""
    kernel, bandwidth, alpha = parameters
    too_alike = math.sqrt(max(1 + alpha - hopeless, 0.0) * (1 + alpha)) / alpha * (1 + 1e-9)
    if kernel == COSINE or not 0 < too_alike < 1:
        return 0.0
    return distance_at(too_alike, kernel, bandwidth)


@compiled
def hopeless_residual(floor: float) -> float:
    """A residual below this gains less than the floor. The margin leaves ties to the caller."""
    return math.exp(floor) * (1 - 1e-12)


@compiled
def _residual(
    members: Floats,
    factor: Floats,
    parameters: Parameters,
    vector: Floats,
    hopeless: float,
    solved: Floats,
) -> float:
    """An item's residual, with c left in `solved`. If it is hopeless, 1."""
    kernel, bandwidth, alpha = parameters
    residual = _own_residual(vector, kernel, alpha)
    for member in range(len(members)):
        alike = similarity(members[member], vector, kernel, bandwidth)
        residual -= _substitute(factor, solved, member, alpha * alike) ** 2
        if residual < hopeless:  # it only falls from here
            return 1.0
    return max(residual, 1.0)


@compiled
def gains(
    members: Floats,
    factor: Floats,
    floor: float,
    parameters: Parameters,
    vectors: Floats,
    rows: Ints,
) -> Floats:
    result, solved = np.zeros(len(rows)), np.empty(len(members))
    hopeless = hopeless_residual(floor)
    crowded = _crowded(members, vectors, rows, _crowding_radius(parameters, hopeless))
    for place, row in enumerate(rows):
        if not crowded[place]:
            residual = _residual(members, factor, parameters, vectors[row], hopeless, solved)
            result[place] = math.log(residual)
    return result


@compiled
def add(
    members: Floats, factor: Floats, size: int, parameters: Parameters, vector: Floats, floor: float
) -> float:
    """Write an item after the members if it gains the floor, and return its gain."""
    hopeless = hopeless_residual(floor)
    residual = _residual(members[:size], factor, parameters, vector, hopeless, factor[size])
    gain = math.log(residual)
    if gain >= floor:
        factor[size, size] = math.sqrt(residual)
        for at in range(len(vector)):
            members[size, at] = vector[at]
    return gain


@compiled
def sweep(
    members: Floats,
    factor: Floats,
    size: int,
    parameters: Parameters,
    vectors: Floats,
    keys: Hashes,
    rows: Ints,
    threshold: float,
    most: int,
    held: Hashes,
) -> tuple[Ints, Floats]:
    """Add in turn each row that gains the threshold and has a new key. There must be room."""
    taken, taken_gains, count = np.empty(most, np.int64), np.empty(most), 0
    radius = _crowding_radius(parameters, hopeless_residual(threshold))
    for start in range(0, len(rows), _RUN):
        run = rows[start : start + _RUN]
        crowded = _crowded(members[: size + count], vectors, run, radius)
        for place, row in enumerate(run):
            if count == most:
                return taken, taken_gains
            if crowded[place] or _is_repeat(keys, row, held, taken[:count]):
                continue
            newest = size + count - 1
            if count and radius and _squared_distance(members, newest, vectors, row) < radius**2:
                continue
            gain = add(members, factor, size + count, parameters, vectors[row], threshold)
            if gain >= threshold:
                taken[count], taken_gains[count] = row, gain
                count += 1
    return taken[:count], taken_gains[:count]


@compiled
def _is_repeat(keys: Hashes, row: int, held: Hashes, taken: Ints) -> bool:
    found = False
    for key in held:
        found |= key == keys[row]
    for earlier in taken:
        found |= keys[earlier] == keys[row]
    return found
