"""The three plans, as the library returns them and `--json` prints them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from sieves.arrays import Ints
from sieves.planners.offload import Metric, Workload
from sieves.planners.seed import Core
from sieves.planners.seed_baselines import BASELINES
from sieves.planners.seed_sampling import sample_and_prune
from sieves.planners.seed_shards import Shards
from sieves.planners.target import Campaign
from sieves.setting_error import Setting, SettingError
from streams.sources.pairs.names import Names

Name = str | int
SEEDERS = ("combinatorial", "sample-and-prune", "lp", *BASELINES)


class OffloadPlan(Struct, frozen=True):
    """A plan of the `topics` to serve. `upper_bound` is None with custom costs."""

    topics: list[Name]
    value: float
    cost: float
    upper_bound: float | None
    capacity: float
    subscribers: int


class TargetPlan(Struct, frozen=True):
    """A plan of the `topics` to buy.

    They reach `value` users of the `audience`, for `cost` plus `penalty`.
    """

    topics: list[Name]
    value: int
    cost: float
    penalty: float
    audience: int


class SeedPlan(Struct, frozen=True, omit_defaults=True):
    """A plan of the `seeds` to reward first.

    Only the LP gives an `upper_bound`. `rewards` and their `influence` are the second stage.
    """

    seeds: list[Name]
    value: float
    expected_influence: float
    upper_bound: float | None = None
    rewards: list[Name] | None = None
    influence: float | None = None


def offload_plan(
    workload: Workload,
    topics: Sequence[Name],
    metric: Metric,
    capacity: float | None = None,
    capacity_fraction: float | None = None,
    share: float | None = None,
) -> OffloadPlan:
    if [capacity, capacity_fraction, share].count(None) != 2:
        others = ",", Setting("capacity_fraction"), "or", Setting("share")
        raise SettingError("capacity", *others, "is needed, and only one of them")
    if capacity_fraction is not None:
        if not 0 <= capacity_fraction <= 1:
            raise SettingError("capacity_fraction", f"must be from 0 to 1, not {capacity_fraction}")
        capacity = capacity_fraction * float(workload.costs.sum())
    if capacity is None:
        served = workload.plan_for_share(share or 0.0, metric)
        capacity = served.cost
    elif math.isinf(capacity):
        raise SettingError("capacity", "must be finite")
    else:
        served = workload.plan(capacity, metric)
    bound = workload.upper_bound(capacity, metric)
    return OffloadPlan(
        _named(served.topics, topics),
        served.value,
        served.cost,
        bound,
        float(capacity),
        workload.subscribers,
    )


def target_plan(
    campaign: Campaign, topics: Sequence[Name], budget: float, algorithm: str, **options: Any
) -> TargetPlan:
    bought = campaign.plan(budget, algorithm, **options)
    return TargetPlan(
        _named(bought.topics, topics),
        bought.reached,
        bought.cost,
        bought.penalty,
        campaign.audience,
    )


def check_sharding(setting: str, algorithm: str) -> None:
    """Refuse a setting that says where shards run, for an algorithm that has none."""
    if algorithm != "sample-and-prune":
        raise SettingError(setting, "needs", Setting("algorithm"), "sample-and-prune")


def seed_plan(
    shards: Shards,
    nodes: Sequence[Name],
    budget: int,
    algorithm: str = "combinatorial",
    *,
    geometric: float | None = None,
    epsilon: float = 0.1,
    seed: int = 0,
    seeded: Ints | None = None,
) -> SeedPlan:
    """The first stage's plan for the core that some shards are cut from.

    With `seeded`, that stage is over, and those are only appraised.
    """
    for holds, setting, rule in (
        (algorithm in SEEDERS, "algorithm", f"must be one of {', '.join(SEEDERS)}"),
        (0 <= budget <= 2**40, "budget", "cannot be negative"),
        (0.001 <= epsilon < 1, "epsilon", "must be from 0.001 to below 1"),
        (
            seeded is None or len(seeded) <= budget,
            "seeded",
            "names more seeds than the budget allows",
        ),
    ):
        if not holds:
            raise SettingError(setting, rule)
    core, bound = shards.core, None
    if seeded is not None:
        seeds = seeded
    elif algorithm in BASELINES:
        seeds, influence = BASELINES[algorithm](core, budget, seed)
        return SeedPlan(_named(core.members[seeds], nodes), influence, influence)
    elif algorithm == "lp":
        from sieves.planners.seed_lp import seed_by_lp  # SciPy's solvers are slow to import

        seeds, bound = seed_by_lp(core, budget)
    elif algorithm == "sample-and-prune":
        seeds = sample_and_prune(shards, budget, geometric, epsilon=epsilon, seed=seed)
    else:
        seeds = core.best_split(budget, core.greedy, geometric)
    figures = core.value(seeds, budget), core.expected_influence(seeds, budget)
    return SeedPlan(_named(core.members[seeds], nodes), *figures, bound)


def with_rewards(
    plan: SeedPlan, core: Core, nodes: Sequence[Name], budget: int, arrived: Ints
) -> SeedPlan:
    """A plan with its second stage: whom to reward of those who `arrived`."""
    places = {nodes[node]: place for place, node in enumerate(core.members.tolist())}
    seeds = np.array([places[name] for name in plan.seeds], dtype=np.int64)
    rewarded = core.rewards(seeds, arrived, budget)
    return replace(
        plan,
        rewards=_named(core.neighbours[rewarded], nodes),
        influence=float(core.weights[rewarded].sum()),
    )


def _named(numbers: Ints, names: Sequence[Name]) -> list[Name]:
    if isinstance(names, Names):
        return list(names.named(numbers))
    return [names[number] for number in numbers.tolist()]
