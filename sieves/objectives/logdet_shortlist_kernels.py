"""Compiled loops of logdet's shortlists."""

import math

import numpy as np

from sieves.arrays import Floats, Ints, Mask, Singles, vectorised

TILE = 128
"""How many rows are solved side by side, by vector instructions."""

_NEGLIGIBLE = 1e-12
"""Smaller weights are lost in rounding, and would lead to subnormal numbers, which are slow."""


@vectorised
def directions(vectors: Floats, rows: Ints) -> Singles:
    """Some rows at length 1, so that their products are cosines. One with no direction is NaN."""
    points = np.empty((len(rows), vectors.shape[1]), np.float32)
    for place in range(len(rows)):
        row, squared = rows[place], 0.0
        for at in range(vectors.shape[1]):
            squared += vectors[row, at] ** 2
        scale = 1 / math.sqrt(squared) if 1e-280 < squared < 1e280 else np.nan
        for at in range(vectors.shape[1]):
            points[place, at] = vectors[row, at] * scale
    return points


@vectorised
def positions(vectors: Floats, rows: Ints, centre: Floats, bandwidth: float) -> Singles:
    """Some rows as (x, 1, −|x|²/2), where x is measured from the centre in bandwidths."""
    dimensions, scale = vectors.shape[1], 1 / bandwidth
    points = np.empty((len(rows), dimensions + 2), np.float32)
    for place in range(len(rows)):
        row, squared = rows[place], 0.0
        for at in range(dimensions):
            coordinate = (vectors[row, at] - centre[at]) * scale
            points[place, at] = coordinate
            squared += coordinate * coordinate
        points[place, dimensions], points[place, dimensions + 1] = 1.0, -squared / 2
    return points


@vectorised
def beyond(factor: Floats, places: Ints, alike: Singles, limits: Singles) -> Mask:
    """For which columns of `alike` |c|² exceeds the limit, where factor·c = alike[places, column].

    Nothing exceeds NaN, and NaN exceeds nothing.
    """
    exceeds = np.empty(len(limits), np.bool_)
    solved = np.empty((len(places), TILE), np.float32)
    right_side, left = np.empty(TILE, np.float32), np.empty(TILE, np.float32)
    for first in range(0, len(limits), TILE):
        _load(left, limits[first:], -1.0)
        for member in range(len(places)):
            _load(right_side, alike[places[member], first:], 0.0)
            for earlier in range(member):
                if abs(factor[member, earlier]) > _NEGLIGIBLE:
                    weight = np.float32(factor[member, earlier])
                    for lane in range(TILE):
                        right_side[lane] -= weight * solved[earlier, lane]
            scale, exceeding = np.float32(1 / factor[member, member]), 0
            for lane in range(TILE):
                solved[member, lane] = entry = right_side[lane] * scale
                left[lane] -= entry * entry
                exceeding += left[lane] < 0
            if exceeding == TILE:  # |c|² only grows from here
                break
        found = exceeds[first : first + TILE]
        for lane in range(len(found)):
            found[lane] = left[lane] < 0
    return exceeds


@vectorised
def _load(tile: Singles, values: Singles, padding: float) -> None:
    for lane in range(min(len(values), TILE)):
        tile[lane] = values[lane]
    for lane in range(len(values), TILE):
        tile[lane] = padding
