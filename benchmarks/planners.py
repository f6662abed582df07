"""The planners on generated heavy-tailed data: at the papers' sizes, and against plain Python.

`python -m benchmarks.planners files` runs only `plan offload` from files, against memory.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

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
METRICS: tuple[Metric, ...] = ("binary", "fractional")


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


def subscriptions(scale: float) -> tuple[Links, Floats]:
    """Each topic's subscribers, and its rate."""
    audiences = memberships(*(int(scale * n) for n in (1.1e6, 4.9e6, 12e6)))
    return audiences, np.ceil(np.random.default_rng(1).lognormal(2.5, 1.5, len(audiences)))


def offload(scale: float, metric: Metric = "binary") -> tuple[Work, Work]:
    audiences, rates = subscriptions(scale)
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


def write_subscriptions(folder: Path, scale: float, user: str, topic: str) -> int:
    """Write the pairs in random order, which is the slowest to read, and return their number."""
    audiences, rates = subscriptions(scale)
    order = np.random.default_rng(2).permutation(len(audiences.targets))
    pairs = np.column_stack([audiences.targets, audiences.rows])[order]
    with (folder / "pairs.csv").open("w") as file:
        file.write("user,topic\n")
        for part in np.array_split(pairs, 100):
            file.write(f"{user}%d,{topic}%d\n" * len(part) % tuple(part.ravel().tolist()))
    rows = (f"{topic}{number},{rate:.0f}\n" for number, rate in enumerate(rates.tolist()))
    (folder / "rates.csv").write_text("topic,rate\n" + "".join(rows))
    return len(pairs)


def offload_command(folder: Path, metric: Metric) -> tuple[float, float]:
    """The processor time of the whole command, and its plan's value."""
    files = "--subscriptions", folder / "pairs.csv", "--rates", folder / "rates.csv"
    goal = f"--tau={TAU}", "--capacity-fraction=0.1", f"--metric={metric}", "--json"
    command = sys.executable, "-m", "streams.cli", "plan", "offload"
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.check_output([*command, *files, *goal])
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return seconds, json.loads(output)["value"]


def offload_in_memory(metric: Metric) -> tuple[float, float]:
    """The processor time of planning alone, on links that are already built, and the value."""
    offload(0.001, metric)[0]()  # load the compiled code
    work, _ = offload(1.0, metric)
    started = time.process_time()
    value = work()
    return time.process_time() - started, value


def from_files(repeats: int = 2) -> None:
    """The whole command against planning alone. They take turns, and the quickest runs count."""
    for user, topic in (("", ""), ("user", "topic")):
        with tempfile.TemporaryDirectory() as name:
            write_subscriptions(folder := Path(name), 0.0001, user, topic)
            for metric in METRICS:
                offload_command(folder, metric)  # compile, if need be
            start_up, _ = offload_command(folder, "binary")
            count = write_subscriptions(folder, 1.0, user, topic)
            for metric in METRICS:
                runs = [
                    (offload_command(folder, metric), in_own_process(offload_in_memory, metric))
                    for _ in range(repeats)
                ]
                (whole, value), (alone, own_value) = map(min, zip(*runs, strict=True))
                print(
                    f"offload, {metric}, {count:,} pairs like {user}123,{topic}45: {whole:.1f} s "
                    f"from files ({start_up:.1f} s of it start-up), {alone:.1f} s from memory, "
                    f"{whole / alone:.2f} times; values {value:,.0f} and {own_value:,.0f}",
                    flush=True,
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
    if sys.argv[1:] != ["files"]:
        main()
    from_files()
