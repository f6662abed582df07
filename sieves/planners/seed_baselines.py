"""What adaptive seeding is measured against. Each gives its seeds and its expected influence."""

import numpy as np

from sieves.arrays import Ints
from sieves.planners.seed import Core


def top_core(core: Core, budget: int, seed: int) -> tuple[Ints, float]:
    """Plain influence maximisation: the whole budget goes to the best of the core."""
    seeds = np.argsort(-core.own_weights, kind="stable")[:budget]
    return seeds, float(core.own_weights[seeds].sum())


def random_node(core: Core, budget: int, seed: int) -> tuple[Ints, float]:
    """The whole budget goes to random members of the core."""
    seeds = np.random.default_rng(seed).permutation(len(core.members))[:budget]
    return seeds, float(core.own_weights[seeds].sum())


def random_friend(core: Core, budget: int, seed: int) -> tuple[Ints, float]:
    """Half the budget goes to random members, and half to one random friend of each."""
    rng = np.random.default_rng(seed)
    seeds = rng.permutation(len(core.members))[: budget // 2]
    friends = list(
        {rng.choice(core.friends[member]) for member in seeds if len(core.friends[member])}
    )
    return seeds, float(core.weights[friends] @ core.chances[friends])


BASELINES = {"top-core": top_core, "random-node": random_node, "random-friend": random_friend}
