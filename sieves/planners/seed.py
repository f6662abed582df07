"""Adaptive seeding (Horel and Singer 2015): reward some core members, so that their more
influential neighbours arrive, and spend the rest of the budget on the best of those.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from sieves.arrays import Floats, Ints, ranges
from sieves.graph import Links
from sieves.planners import seed_kernels as kernels
from sieves.setting_error import SettingError

Chooser = Callable[[int, int], Ints]
"""Picks at most so many seeds, for so much budget in the second stage."""


class Core:
    """The `members` of a graph that can be seeded. Seeds are places in that array.

    `neighbours` are the nodes outside it that a member links to, by falling weight, and `friends`
    links each member to its places among them.
    """

    def __init__(self, graph: Links, members: Ints, weights: Floats, probabilities: Floats) -> None:
        self.members, self.own_weights = members, weights[members]
        owners = np.repeat(np.arange(len(members)), graph.degrees[members])
        nodes = graph.targets[ranges(graph.starts[members], graph.starts[members + 1])]
        outside, distinct = ~np.isin(nodes, members), neighbours_of(graph, members)
        self.neighbours = distinct[np.argsort(-weights[distinct], kind="stable")]
        places = np.zeros(len(graph), np.int64)
        places[self.neighbours] = np.arange(len(distinct))
        self.friends = Links.of(
            owners[outside], places[nodes[outside]], len(members), len(distinct)
        )
        self.weights, self.chances = weights[self.neighbours], probabilities[self.neighbours]

    @property
    def arrays(self) -> tuple[Ints, Ints, Floats, Floats]:
        return self.friends.starts, self.friends.targets, self.weights, self.chances

    def reach(self, seeds: Ints) -> Ints:
        """The places of the neighbours that some seeds link to."""
        return np.unique(
            self.friends.targets[ranges(self.friends.starts[seeds], self.friends.starts[seeds + 1])]
        )

    def value(self, seeds: Ints, budget: int) -> float:
        """The fractional knapsack of equation 8, with what the seeds leave of the budget."""
        nobody = np.empty(0, np.int64)
        return kernels.knapsack(
            self.reach(seeds), nobody, self.weights, self.chances, float(budget - len(seeds))
        )

    def expected_influence(self, seeds: Ints, budget: int) -> float:
        """The exact expected influence, when the best of those who arrive are rewarded."""
        reach = self.reach(seeds)
        return kernels.expected(
            self.weights[reach], self.chances[reach], min(budget - len(seeds), len(reach))
        )

    def rewards(self, seeds: Ints, arrived: Ints, budget: int) -> Ints:
        """The second stage: the places of those to reward, of the nodes that have arrived."""
        reach = self.reach(seeds)
        return reach[np.isin(self.neighbours[reach], arrived)][: max(0, budget - len(seeds))]

    def greedy(self, count: int, second_stage: int) -> Ints:
        return kernels.greedy(*self.arrays, count, float(second_stage))

    def best_split(self, budget: int, choose: Chooser, growth: float | None = None) -> Ints:
        """Algorithm 1: try each of the `splits`. With `greedy` that reaches 1 − 1/e."""
        counts = self.splits(budget, growth)
        with ThreadPoolExecutor() as threads:
            choices = threads.map(lambda count: choose(count, budget - count), counts)
            return self.best_of(choices, budget)

    def splits(self, budget: int, growth: float | None = None) -> Sequence[int]:
        """The ways to share a budget between the stages, as numbers of seeds.

        With `growth` (ε) they are only the powers of 1 + ε, which loses that factor.
        """
        most = min(budget - 1, len(self.members))
        if growth is None:
            return range(1, most + 1)
        if not 1e-3 <= growth < math.inf:
            raise SettingError("geometric", f"must be at least 0.001, not {growth}")
        powers = range(int(math.log(max(most, 1), 1 + growth)) + 1)
        return sorted({min(most, math.ceil((1 + growth) ** power)) for power in powers} - {-1, 0})

    def best_of(self, choices: Iterable[Ints], budget: int) -> Ints:
        """The first choice of seeds with the highest value, or no seeds if none has any."""
        return max([np.empty(0, np.int64), *choices], key=partial(self.value, budget=budget))


def neighbours_of(graph: Links, members: Ints) -> Ints:
    """The nodes outside a core that it links to."""
    return np.setdiff1d(
        graph.targets[ranges(graph.starts[members], graph.starts[members + 1])], members
    )


def modelled_weights(model: str, graph: Links) -> Floats | None:
    """Each node's influence by `degree` or by `voter:T`. None if the text names no model."""
    if model == "degree":
        return graph.degrees.astype(np.float64)
    kind, _, steps = model.partition(":")
    if kind != "voter":
        return None
    if not (steps.isdecimal() and int(steps) <= 100_000):
        raise SettingError(
            "weights", "voter:T needs a number of steps up to 100,000, as in voter:3"
        )
    return voter_weights(graph, int(steps))


def voter_weights(graph: Links, steps: int) -> Floats:
    """How many nodes are expected to hold a node's opinion after some steps of the voter model.

    In each step a node copies a random one of those that link to it, or keeps its own if none does.
    """
    listeners, speakers = graph.targets, graph.rows
    voices = np.bincount(listeners, minlength=len(graph))
    weights: Floats = np.ones(len(graph))
    for _ in range(steps):
        passed = np.bincount(speakers, (weights / voices.clip(1))[listeners], len(graph))
        weights = np.where(voices == 0, weights, 0.0)
        weights += passed
    return weights
