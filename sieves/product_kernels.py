"""Compiled products that stay on one thread.

NumPy's would use every core. Its threads wait for each other in each call, which on a busy machine
takes several times as long as a small product itself.
"""

import numpy as np

from sieves.arrays import Floats, Singles, vectorised

_Four = tuple[np.float32, np.float32, np.float32, np.float32]


@vectorised
def sum_of_squares(values: Floats) -> float:
    total = 0.0
    for at in range(len(values)):
        total += values[at] * values[at]
    return total


@vectorised
def inner_products(left: Singles, right: Singles) -> Singles:
    """left @ right.T. Four rows meet four at a time, so that their sums stay in registers."""
    result, zero = np.empty((len(left), len(right)), np.float32), np.float32(0)
    for column in range(0, len(right), 4):
        p, q, r, s = _four_from(column, len(right))
        for row in range(0, len(left), 4):
            a, b, c, d = _four_from(row, len(left))
            of_a = of_b = of_c = of_d = zero, zero, zero, zero
            for at in range(left.shape[1]):
                four = right[p, at], right[q, at], right[r, at], right[s, at]
                of_a, of_b = _plus(of_a, left[a, at], four), _plus(of_b, left[b, at], four)
                of_c, of_d = _plus(of_c, left[c, at], four), _plus(of_d, left[d, at], four)
            result[a, p], result[a, q], result[a, r], result[a, s] = of_a
            result[b, p], result[b, q], result[b, r], result[b, s] = of_b
            result[c, p], result[c, q], result[c, r], result[c, s] = of_c
            result[d, p], result[d, q], result[d, r], result[d, s] = of_d
    return result


@vectorised
def _four_from(first: int, count: int) -> tuple[int, int, int, int]:
    """Four indexes in a row. At the end, the last is repeated."""
    last = count - 1
    return first, min(first + 1, last), min(first + 2, last), min(first + 3, last)


@vectorised
def _plus(sums: _Four, scale: np.float32, terms: _Four) -> _Four:
    return (
        sums[0] + scale * terms[0],
        sums[1] + scale * terms[1],
        sums[2] + scale * terms[2],
        sums[3] + scale * terms[3],
    )
