"""Adaptive seeding as a linear program with pipage rounding (Horel and Singer 2015, eq. 7)."""

import numpy as np
import scipy.sparse
from scipy.optimize import linprog

from sieves.arrays import Floats, Ints
from sieves.planners.seed import Core
from sieves.setting_error import SettingError

_WHOLE = 1e-7


def seed_by_lp(core: Core, budget: int) -> tuple[Ints, float]:
    """The seeds, and the program's optimum, which no plan can exceed."""
    friends, members, neighbours = core.friends, len(core.members), len(core.neighbours)
    if not neighbours or budget < 1:
        return np.empty(0, np.int64), 0.0
    links = scipy.sparse.csr_array(
        (np.ones(len(friends.targets)), friends.targets, friends.starts), (members, neighbours)
    )
    # The variables are λ for each member, then q for each neighbour, and q ≤ the λ of its friends.
    reachable = scipy.sparse.hstack([-links.T, scipy.sparse.eye_array(neighbours)])
    spending = scipy.sparse.csr_array(np.append(np.ones(members), core.chances)[None])
    solved = linprog(  # type: ignore[call-overload]  # the stubs leave out sparse matrices
        np.append(np.zeros(members), -core.chances * core.weights),
        A_ub=scipy.sparse.vstack([reachable, spending]),
        b_ub=np.append(np.zeros(neighbours), budget),
        bounds=(0, 1),
        method="highs",
    )
    if solved.x is None or solved.fun is None:
        raise SettingError("algorithm", f"lp failed: {solved.message}")
    shares, rewarded = solved.x[:members].clip(0, 1), solved.x[members:]
    # Pipage keeps the expected worth of the neighbours covered, so q is taken given that they are.
    worth = core.chances * core.weights * rewarded / np.clip(links.T @ shares, _WHOLE, 1)
    shares = _pipage(core, shares, worth)
    # One seed may be left fractional, so try it both ways.
    choices = np.flatnonzero(shares > 1 - _WHOLE), np.flatnonzero(shares > _WHOLE)[:budget]
    return max(choices, key=lambda seeds: core.value(seeds, budget)), max(0.0, -float(solved.fun))


def _pipage(core: Core, shares: Floats, worth: Floats) -> Floats:
    """Shift between two fractional seeds until one is whole, the way that does not lose."""
    owners, places = core.friends.rows, core.friends.targets

    def covered(trial: Floats) -> float:
        used = trial[owners] > 0
        missed = np.ones(len(worth))
        np.multiply.at(missed, places[used], 1 - trial[owners[used]])
        return float(worth @ (1 - missed))

    while len(open_ones := np.flatnonzero((shares > _WHOLE) & (shares < 1 - _WHOLE))) > 1:
        trials = shares.copy(), shares.copy()
        for trial, (up, down) in zip(trials, (open_ones[:2], open_ones[1::-1]), strict=True):
            shift = min(1 - shares[up], shares[down])
            trial[up] += shift
            trial[down] -= shift
        shares = max(trials, key=covered)
    return shares
