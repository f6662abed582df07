"""Sample&Prune in one process, on a process pool and on a local Dask cluster.

`python -m benchmarks.seeding` prints the table of docs/planners.md.
"""

import multiprocessing
import pickle
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial

import numpy as np
from distributed import Client

from benchmarks.data import data_set
from benchmarks.local_dask import counted_traffic, local_cluster
from benchmarks.measuring import best_in_turn, timed
from benchmarks.planners import skewed
from sieves.arrays import Floats, Ints
from sieves.graph import Links
from sieves.planners.seed import Core
from sieves.planners.seed_sampling import sample_and_prune
from sieves.planners.seed_shards import Request, Shards, answer
from streams.planning.shards import sharded

WORKERS, REPEATS = 2, 2


def facebook() -> Core:
    edges = np.loadtxt(data_set("graphs/facebook_combined.txt.gz"), np.int64)
    members = np.loadtxt(data_set("graphs/facebook-core.txt"), np.int64)
    graph = Links.graph(edges[:, 0], edges[:, 1], int(edges.max()) + 1, directed=False)
    return Core(graph, members, graph.degrees.astype(np.float64), np.full(len(graph), 0.5))


def generated(chance: float, members: int = 100_000, others: int = 1_000_000) -> Core:
    """Heavy-tailed in the members' links, of which there are 50 each on average, and in weight."""
    rng, links = np.random.default_rng(0), 50 * members
    tails, heads = skewed(rng, links, members, 1.3), members + skewed(rng, links, others, 1.7)
    graph = Links.graph(tails, heads, members + others, directed=True)
    weights = np.ceil(200 * (1 + rng.pareto(2, len(graph))))
    return Core(graph, np.arange(members), weights, np.full(len(graph), chance))


CASES: dict[str, tuple[Callable[[], Core], int]] = {
    "Facebook, p = 0.5": (facebook, 20),
    "generated, p = 0.5": (partial(generated, 0.5), 50),
    "generated, p = 0.01": (partial(generated, 0.01), 50),
}


class _Metered(Shards):
    """Shards on this thread, which count their rounds and the processor time of their answers."""

    def __init__(self, core: Core) -> None:
        super().__init__(core, WORKERS)
        self.parts = [self.cut(number) for number in range(self.count)]
        self.rounds, self.seconds = 0, 0.0

    def ask(self, requests: Mapping[int, Request]) -> Mapping[int, Floats]:
        started = time.process_time()
        answers = {n: answer(self.parts[n], request) for n, request in requests.items()}
        self.rounds += 1
        self.seconds += time.process_time() - started
        return answers


def plan(core: Core, budget: int, executor: Executor | Client | None) -> Ints:
    with sharded(core, WORKERS, executor) as shards:
        return sample_and_prune(shards, budget, epsilon=0.1, seed=0)


def measure(name: str, core: Core, budget: int, pool: Executor, client: Client) -> None:
    started, metered = time.process_time(), _Metered(core)
    seeds = sample_and_prune(metered, budget, epsilon=0.1, seed=0)
    alone = time.process_time() - started
    once = sum(len(pickle.dumps(part)) for part in metered.parts)
    with counted_traffic() as traffic:
        assert np.array_equal(plan(core, budget, client), seeds)
    places = None, pool, client
    threads, processes, dask = best_in_turn(
        [partial(plan, core, budget, p) for p in places], REPEATS
    )
    greedy, greedy_seeds = timed(partial(core.best_split, budget, core.greedy), REPEATS)
    print(
        f"{name}: {len(core.members):,} members, {len(core.friends.targets):,} links, "
        f"budget {budget}, {metered.rounds} rounds\n"
        f"  on Dask: {once / 1e3:,.0f} kB once, then a round sends "
        f"{(traffic.sent - once) / metered.rounds / 1e3:,.0f} kB and receives "
        f"{traffic.received / metered.rounds / 1e3:,.0f} kB on average\n"
        f"  one thread {alone:.2f} s of processor time, {metered.seconds / alone:.0%} in shards\n"
        f"  one process {threads:.2f} s, process pool {processes:.2f} s, Dask {dask:.2f} s; "
        f"value {core.value(seeds, budget):,.0f}\n"
        f"  combinatorial {greedy:.2f} s; value {core.value(greedy_seeds, budget):,.0f}",
        flush=True,
    )


def main() -> None:
    spawning = multiprocessing.get_context("spawn")
    with local_cluster() as cluster, ProcessPoolExecutor(WORKERS, spawning) as pool:
        cluster.add_workers(WORKERS)
        for executor in (None, pool, cluster.client):  # load the compiled code
            plan(generated(0.5, 100, 1000), 10, executor)
        for name, (build, budget) in CASES.items():
            measure(name, build(), budget, pool, cluster.client)


if __name__ == "__main__":
    main()
