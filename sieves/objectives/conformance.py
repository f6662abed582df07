"""The laws that every objective must obey, for the guarantees to mean anything."""

import numpy as np

from sieves.arrays import Floats
from sieves.batch import Batch
from sieves.objectives.base import Objective


class ObjectiveError(Exception):
    """An objective breaks a law."""


def check_objective(objective: Objective, batch: Batch, seed: int = 0) -> None:
    """Grow sets from some items, and raise at the first law broken."""
    rng, rows = np.random.default_rng(seed), batch.rows
    state = objective.empty_set()
    gains = _gains(state.gains(batch, rows), len(batch))
    slack = 1e-7 * gains.max(initial=0.0)
    _require(slack > 0, "no item has any value, so nothing can be checked")

    def same(a: Floats | float, b: Floats | float) -> bool:
        return bool(np.allclose(a, b, rtol=0, atol=slack))

    _require(same(objective.singletons(batch), gains), "singletons differ from gains to no items")
    order, value = rng.permutation(len(batch))[:25].tolist(), 0.0
    for row in order:
        if objective.is_monotone:
            _require(gains.min() >= -slack, "a gain is negative, so it is not monotone")
        _require(same(state.gains(batch, rows), gains), "asking for gains changes the set")
        some = np.flatnonzero(rng.random(len(batch)) < 0.5)
        alone = batch.take(some).without_payloads()
        for partial in (state.gains(batch, some), state.gains(alone, alone.rows)):
            _require(same(_gains(partial, len(some)), gains[some]), "a gain depends on other rows")
        floor = float(np.median(gains))
        cut = state.gains(batch, rows, floor)
        above, below = gains > floor + slack, gains < floor - slack
        _require(same(cut[above], gains[above]), "a floor changes a gain above it")
        _require(bool((cut[below] < floor).all()), "a gain below the floor is given as above it")
        twin, added = state.copy(), state.add(batch, row)
        _require(same(added, gains[row]), "add returns another gain than gains promised")
        _require(same(twin.gains(batch, rows), gains), "a copy changes with its original")
        later = _gains(state.gains(batch, rows), len(batch))
        _require(bool((later <= gains + slack).all()), "a gain rose, so it is not submodular")
        gains, value = later, value + added
    backwards = objective.empty_set()
    other_value = sum(backwards.add(batch, row) for row in reversed(order))
    _require(
        same(other_value / len(order), value / len(order)), "a set's value depends on its order"
    )


def _gains(gains: Floats, count: int) -> Floats:
    is_array = isinstance(gains, np.ndarray) and gains.dtype == np.float64
    _require(
        is_array and gains.shape == (count,), "gains must be a float64 array, one for each row"
    )
    _require(bool(np.isfinite(gains).all()), "a gain is NaN or infinite")
    return gains.copy()


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise ObjectiveError(fault)
