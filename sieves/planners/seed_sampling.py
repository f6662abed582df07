"""Sample&Prune for adaptive seeding (Horel and Singer 2015, algorithm 2): 1 − 1/e − ε."""

import numpy as np

from sieves.arrays import Ints
from sieves.planners import seed_kernels as kernels
from sieves.planners.seed import Core

_SAMPLE = 32


def sample_and_prune(
    core: Core, count: int, second_stage: int, *, shards: int, epsilon: float, seed: int
) -> Ints:
    """Up to `count` seeds, chosen under falling thresholds.

    For each threshold, the shards of the core drop their members who gain less, and a sample of
    the rest is tried in turn. A shard needs only its own members and the seeds' reach.

    The first threshold is the best gain of one member. The paper takes the highest weight of a
    neighbour, which is too low, since a member brings many.
    """
    rng, budget = np.random.default_rng([seed, count]), float(second_stage)
    reach, seeds = np.empty(0, np.int64), list[int]()
    parts = np.array_split(np.arange(len(core.members)), min(shards, len(core.members)))
    bounds = np.concatenate([kernels.gains(*core.arrays, reach, part, budget) for part in parts])

    def passing(members: Ints, threshold: float) -> Ints:
        members = members[bounds[members] >= threshold]  # gains only fall
        bounds[members] = kernels.gains(*core.arrays, reach, members, budget)
        return members[bounds[members] >= threshold]

    threshold = float(bounds.max())
    lowest = epsilon * threshold / len(core.members)
    while threshold > lowest and len(seeds) < count:
        left = np.concatenate([passing(part, threshold) for part in parts])
        for member in rng.permutation(left)[:_SAMPLE].tolist():
            if len(seeds) < count and len(passing(np.array([member]), threshold)):
                reach = kernels.merged(reach, core.friends[member], core.chances, budget)
                seeds.append(member)
                bounds[member] = 0.0
        if len(left) <= _SAMPLE:
            threshold = min(threshold / (1 + epsilon), float(bounds.max()))
    return np.array(seeds, dtype=np.int64)
