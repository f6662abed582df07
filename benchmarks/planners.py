"""The planners on generated heavy-tailed data: at the papers' sizes, and against plain Python."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from benchmarks import plain_planners as plain
from benchmarks.measuring import in_own_process, peak_mebibytes, reset_peak_memory, timed
from sieves.arrays import Floats, Ints
from sieves.graph import Links
from sieves.planners.offload import Metric, Workload
from sieves.planners.penalty import Penalty, modelled_costs
from sieves.planners.seed import Core
from sieves.planners.target import Campaign

Work = Callable[[], float]
TAU, BUDGET, PER_USER, CHANCE = 27.0, 10_000.0, 0.1, 0.5


def skewed(rng: np.random.Generator, count: int, among: int, power: float) -> Ints:
    """Draws under a power law: number n comes up in proportion to n^(1/power − 1)."""
    drawn = rng.random(count)
    drawn **= power
    drawn *= among
    return rng.permutation(among)[drawn.astype(np.int64)]


def memberships(topics: int, users: int, pairs: int) -> Links:
    """Every topic and every user has a pair, and the rest are heavy-tailed on both sides."""
    rng = np.random.default_rng(0)
    owners, members = skewed(rng, pairs, topics, 2.2), skewed(rng, pairs, users, 1.7)
    owners[:topics], members[-users:] = np.arange(topics), np.arange(users)
    return Links.of(owners, members, topics, users)


def offload(scale: float, metric: Metric = "binary") -> tuple[Work, Work]:
    audiences = memberships(*(int(scale * n) for n in (1.1e6, 4.9e6, 12e6)))
    rates: Floats = np.ceil(np.random.default_rng(1).lognormal(2.5, 1.5, len(audiences)))
    capacity = 0.1 * float(rates @ audiences.degrees)

    def in_python() -> float:
        return plain.offload(lists(), rates.tolist(), TAU, capacity)

    lists = cache(lambda: [audiences[topic].tolist() for topic in range(len(audiences))])
    return lambda: Workload(audiences, rates, TAU).plan(capacity, metric).value, in_python


def target(scale: float) -> tuple[Work, Work]:
    audiences = memberships(*(int(scale * n) for n in (4.5e6, 13.5e6, 150e6)))
    costs, topic = (
        modelled_costs("power-law", audiences.degrees, 0),
        int(audiences.degrees.argmax()),
    )
    sets = cache(lambda: [set(audiences[n].tolist()) for n in range(len(audiences))])
    budget = BUDGET * scale**0.55  # as the largest audience grows

    def ours() -> float:
        return Campaign(audiences, costs, topic, Penalty("linear", PER_USER)).plan(budget).reached

    return ours, lambda: plain.target(sets(), costs.tolist(), topic, budget, PER_USER)


def seed(scale: float) -> tuple[Work, Work]:
    rng, members, others, budget = (
        np.random.default_rng(0),
        int(1000 * scale),
        int(130_000 * scale),
        int(100 * scale),
    )
    tails = skewed(rng, int(1.1 * others), members, 1.7)
    heads = members + np.append(np.arange(others), rng.integers(others, size=len(tails) - others))
    graph = Links.graph(tails, heads, members + others, directed=False)
    weights = np.ceil(200 * (1 + rng.pareto(2, len(graph))))

    def ours() -> float:
        core = Core(graph, np.arange(members), weights, np.full(len(graph), CHANCE))
        return core.value(core.best_split(budget, core.greedy), budget)

    friends = cache(lambda: [set(graph[member].tolist()) for member in range(members)])
    return ours, lambda: plain.seed(friends(), dict(enumerate(weights.tolist())), CHANCE, budget)


PLANNERS: dict[str, tuple[Callable[[float], tuple[Work, Work]], float | None]] = {
    "offload, binary": (offload, 0.01),
    "offload, fractional": (partial(offload, metric="fractional"), None),
    "target": (target, 0.01),
    "seed": (seed, 0.2),
}
"""Each with the scale at which plain Python is run too."""


def at_scale(name: str, scale: float) -> str:
    PLANNERS[name][0](0.05 if name == "seed" else 0.001)[0]()  # load the compiled code
    ours, _ = PLANNERS[name][0](scale)
    reset_peak_memory()
    seconds, value = timed(ours)
    return (
        f"{name} at {scale:g} of the paper's size: {seconds:.2f} s, "
        f"{peak_mebibytes():,.0f} MiB, value {value:,.0f}"
    )


def main() -> None:
    for name, (build, small) in PLANNERS.items():
        for scale in (0.1, 1.0):
            print(in_own_process(at_scale, name, scale), flush=True)
        if small:
            (quick, value), (slow, plain_value) = map(timed, build(small), (5, 2))
            print(
                f"  at {small:g}: {slow / quick:,.0f} times plain Python's {slow:.2f} s; "
                f"values {value:,.0f} and {plain_value:,.0f}"
            )


if __name__ == "__main__":
    main()
