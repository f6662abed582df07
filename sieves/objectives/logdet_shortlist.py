"""Refusing many rows for many logdet sets at once, in single precision.

The sets of a ladder share most of their members. So one matrix product gives a block of rows its
similarities m to them all. Each set then solves L·c = m for the whole block, and a row's residual
is 1 + α − α²|c|².

A row is refused only if it falls short by more than rounding can explain. What is left is decided
in double precision, so no result depends on this file.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sieves.arrays import Floats, Ints, Singles, every_row
from sieves.objectives import logdet_shortlist_kernels as kernels
from sieves.objectives.logdet_kernels import Parameters, hopeless_residual
from sieves.objectives.similarity import COSINE, EXPONENTIAL
from sieves.product_kernels import inner_products

_ROUNDING = float(np.finfo(np.float32).eps)
"""Twice the relative error of one operation. The spare half covers the terms of higher order."""

_CACHED_NUMBERS = 2**17
"""About how many numbers a block and its similarities have, so that they stay in the cache."""

_LEAST_EXPONENT = -30.0
"""Lower ones are lost in rounding, and would lead to subnormal numbers, which are slow."""


class Bar(NamedTuple):
    """A set's members and its Cholesky factor L, with the gain that it asks of a row."""

    members: Floats
    factor: Floats
    floor: float


@np.errstate(all="ignore")  # what overflows gets an endless error, and so is not refused
def shortlists(
    bars: Sequence[Bar], parameters: Parameters, vectors: Floats, rows: Ints
) -> list[Ints]:
    """For each set, the rows that it cannot refuse for certain. Some set must have members.

    As L·Lᵀ = I + αM, L⁻¹ lengthens nothing. So c is off by no more than m is.
    """
    kernel, bandwidth, alpha = parameters
    distinct, places = _distinct([bar.members for bar in bars])
    members = _Members(distinct, kernel, bandwidth)
    longest = np.array([[_longest_wanted(bar.floor, alpha)] for bar in bars], np.float32)
    stretch = np.array([[_stretch(len(bar.members), alpha)] for bar in bars], np.float32)
    refused = np.empty((len(bars), len(rows)), np.bool_)
    step = max(_CACHED_NUMBERS // sum(distinct.shape) // kernels.TILE, 1) * kernels.TILE
    for start in range(0, len(rows), step):
        block = slice(start, start + step)
        alike, errors = members.similarities(vectors, rows[block])
        limits = (stretch * (longest + errors)) ** 2
        for at, bar in enumerate(bars):
            refused[at, block] = kernels.beyond(bar.factor, places[at], alike, limits[at])
    return [rows[~mask] for mask in refused]


def _longest_wanted(floor: float, alpha: float) -> float:
    """The highest |c| of a row that gains a positive floor."""
    return math.sqrt(max(1 + alpha - hopeless_residual(floor), 0.0)) / alpha


def _stretch(size: int, alpha: float) -> float:
    """The most by which rounding in the solution may multiply |c|, for a set of n members.

    Substitution is exact for an L whose entries are each off by n roundings. That moves c by at
    most this share of |c|, times L's Frobenius norm √(n(1 + α)). Summing the squares adds n more.
    """
    share = (size + 4) * _ROUNDING * (math.sqrt(size * (1 + alpha)) + 1)
    return 1 / (1 - share) if share < 0.5 else math.inf


def _distinct(groups: Sequence[Floats]) -> tuple[Floats, list[Ints]]:
    """The distinct vectors of some groups, and where each group's are among them."""
    known: dict[bytes, int] = {}
    places = [
        np.array([known.setdefault(vector.tobytes(), len(known)) for vector in group], np.int64)
        for group in groups
    ]
    return np.frombuffer(bytearray().join(known)).reshape(len(known), -1), places


class _Members:
    """Vectors in a form whose products with rows are cosines, or else −distance²/2."""

    def __init__(self, vectors: Floats, kernel: int, bandwidth: float) -> None:
        self._kernel, self._bandwidth, self._centre = kernel, bandwidth, vectors.mean(axis=0)
        self._points = self._placed(vectors, every_row(len(vectors)))
        if kernel != COSINE:  # (y, −|y|²/2, 1) · (x, 1, −|x|²/2) = −|x − y|²/2
            self._points[:, [-2, -1]] = self._points[:, [-1, -2]]

    def similarities(self, vectors: Floats, rows: Ints) -> tuple[Singles, Singles]:
        """Each member's similarity to each row, and a bound on the length of each row's errors."""
        points = self._placed(vectors, rows)
        products = inner_products(self._points, points)
        rounding, root = (points.shape[1] + 8) * _ROUNDING, math.sqrt(len(products))
        if self._kernel == COSINE:
            return products, np.full(len(rows), rounding * root, np.float32)
        # The terms of a product are together no larger than |x|² + |y|².
        off_by = -2 * rounding * (points[:, -1] + self._points[:, -2].min())
        if self._kernel == EXPONENTIAL:
            # A square that is off by e has a root that is off by at most e / max(root, √e).
            squares = np.abs(2 * products)
            errors = 2 * off_by * np.sqrt((1 / np.maximum(squares, 2 * off_by)).sum(axis=0))
            exponents = -np.sqrt(squares)
        else:
            errors, exponents = off_by * root, products
        exponents.clip(_LEAST_EXPONENT, 0.0, out=exponents)
        return np.exp(exponents, out=exponents), errors + rounding * root

    def _placed(self, vectors: Floats, rows: Ints) -> Singles:
        if self._kernel == COSINE:
            return kernels.directions(vectors, rows)
        return kernels.positions(vectors, rows, self._centre, self._bandwidth)
