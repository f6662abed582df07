"""The planners, for data that a program already holds.

Pairs are (user, topic) tuples, or a SciPy sparse matrix with a row for each user. With a matrix,
names are row and column numbers, and what is given for each may be an array.
"""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.graph import Links
from sieves.planners.offload import Metric, Workload
from sieves.planners.penalty import Penalty, modelled_costs
from sieves.planners.seed import Core, modelled_weights, neighbours_of
from sieves.planners.target import Campaign
from streams.library.inputs import in_python_terms
from streams.planning import plans
from streams.planning.plans import Name, OffloadPlan, SeedPlan, TargetPlan
from streams.planning.shards import sharded

if TYPE_CHECKING:
    from distributed import Client


def plan_offload(
    subscriptions: Any,
    rates: Any,
    tau: float,
    *,
    capacity: float | None = None,
    capacity_fraction: float | None = None,
    share: float | None = None,
    metric: Metric = "binary",
    costs: Any = None,
) -> OffloadPlan:
    """Which topics to serve within a capacity, or to satisfy a `share` of the subscribers."""
    topics, audiences = _audiences(subscriptions)
    custom = None if costs is None else _numbers(costs, topics, "cost")
    with in_python_terms():
        workload = Workload(audiences, _numbers(rates, topics, "rate"), tau, custom)
        return plans.offload_plan(workload, topics, metric, capacity, capacity_fraction, share)


def plan_target(
    audiences: Any,
    costs: Any,
    topic: Name,
    budget: float,
    *,
    penalty: str = "none",
    algorithm: str = "tg",
    prune_coverage: float = 0.0,
    prune_ratio: float = 0.0,
    approximate: float = 1.0,
    seed: int = 0,
) -> TargetPlan:
    """Which other topics reach most of a topic's audience. `costs` may name a cost model."""
    topics, links = _audiences(audiences)
    [wanted] = _places([topic], topics, "topic").tolist()
    with in_python_terms():
        if isinstance(costs, str):
            bids = modelled_costs(costs, links.degrees, seed)
        else:
            bids = _numbers(costs, topics, "cost", np.delete(np.arange(len(topics)), wanted))
        campaign = Campaign(links, bids, wanted, Penalty.parse(penalty))
        options = {
            "prune_coverage": prune_coverage,
            "prune_ratio": prune_ratio,
            "approximate": approximate,
        }
        return plans.target_plan(campaign, topics, budget, algorithm, seed=seed, **options)


def plan_seed(
    edges: Any,
    core: Iterable[Name],
    budget: int,
    *,
    probability: Any = 1.0,
    weights: Any = "degree",
    directed: bool = False,
    algorithm: str = "combinatorial",
    geometric: float | None = None,
    seed: int = 0,
    arrived: Iterable[Name] | None = None,
    executor: "Executor | Client | None" = None,
    shards: int | None = None,
) -> SeedPlan:
    """Whom of the core to seed and, given who then `arrived`, whom to reward.

    `sample-and-prune` runs its `shards` on an `executor`: a pool of threads or processes, or a Dask
    client. Neither changes the plan, and the executor is left open.
    """
    nodes, graph = _graph(edges, directed)
    members = _places(dict.fromkeys(core), nodes, "node")
    needed = neighbours_of(graph, members)
    with in_python_terms():
        if executor is not None:
            plans.check_sharding("executor", algorithm)
        influence = (
            modelled_weights(weights, graph)
            if isinstance(weights, str)
            else _numbers(weights, nodes, "weight", np.append(needed, members))
        )
        if influence is None:
            raise ValueError(f"weights must be degree, voter:T or numbers, not {weights!r}")
        seeding = Core(
            graph, members, influence, _numbers(probability, nodes, "probability", needed, 1.0)
        )
        with sharded(seeding, shards, executor) as parts:
            plan = plans.seed_plan(parts, nodes, budget, algorithm, geometric=geometric, seed=seed)
    if arrived is None:
        return plan
    return plans.with_rewards(plan, seeding, nodes, budget, _places(arrived, nodes, "node"))


def _audiences(pairs: Any) -> tuple[Sequence[Name], Links]:
    if hasattr(pairs, "tocsr"):
        return range(pairs.shape[1]), Links.of_matrix(pairs.T)
    users: dict[Name, int] = {}
    topics: dict[Name, int] = {}
    members, owners = _numbered(pairs, users, topics)
    return list(topics), Links.of(owners, members, len(topics), len(users))


def _graph(edges: Any, directed: bool) -> tuple[Sequence[Name], Links]:
    if hasattr(edges, "tocsr"):
        links, count = Links.of_matrix(edges), max(edges.shape)
        return range(count), Links.graph(links.rows, links.targets, count, directed)
    nodes: dict[Name, int] = {}
    tails, heads = _numbered(edges, nodes, nodes)
    return list(nodes), Links.graph(tails, heads, len(nodes), directed)


def _numbered(pairs: Any, left: dict[Name, int], right: dict[Name, int]) -> tuple[Ints, Ints]:
    rows = np.asarray(pairs).tolist() if hasattr(pairs, "__array__") else pairs
    numbered = [
        (left.setdefault(a, len(left)), right.setdefault(b, len(right))) for a, b, *_ in rows
    ]
    columns = np.array(numbered, dtype=np.int64).reshape(-1, 2)
    return columns[:, 0].copy(), columns[:, 1].copy()


def _places(wanted: Iterable[Name], names: Sequence[Name], kind: str) -> Ints:
    index = None if isinstance(names, range) else {name: place for place, name in enumerate(names)}
    wanted = [name.item() if isinstance(name, np.generic) else name for name in wanted]
    for name in wanted:
        if name not in (names if index is None else index):
            raise ValueError(f"there is no {kind} {name!r}")
    return np.array(wanted if index is None else [index[name] for name in wanted], dtype=np.int64)


def _numbers(
    given: Any, names: Sequence[Name], what: str, needed: Ints | None = None, highest: float = 1e100
) -> Floats:
    """From one number for all, a mapping by name, or an array by number."""
    if isinstance(given, Mapping):
        numbers = np.array([given.get(name, np.nan) for name in names], dtype=np.float64)
    elif np.ndim(given) == 0:
        numbers = np.full(len(names), given, dtype=np.float64)
    elif isinstance(names, range) and np.shape(given) == (len(names),):
        numbers = np.array(given, dtype=np.float64)
    else:
        raise ValueError(
            f"give each {what} in a mapping by name or, with a matrix, in an array that fits it"
        )
    checked = np.arange(len(names)) if needed is None else needed
    if len(bad := checked[~((numbers[checked] >= 0) & (numbers[checked] <= highest))]):
        found = "is missing" if np.isnan(numbers[bad[0]]) else f"is not from 0 to {highest:g}"
        raise ValueError(f"the {what} of {names[bad[0]]!r} {found}")
    return np.nan_to_num(numbers)
