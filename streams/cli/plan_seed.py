"""`sievecast plan seed`."""

from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from streams.cli.app import command
from streams.cli.options import Json
from streams.cli.plan import PLAN, FileOptions, Plot, check_plot, plot_against_budget, show_plan
from streams.cli.selecting import explained
from streams.common.errors import UsageError

if TYPE_CHECKING:
    from distributed import Client

    from sieves.planners.seed import Core
    from streams.sources.pairs.names import Names


@dataclass(frozen=True)
class Network:
    """The graph, its core, and each node's influence and chance of arriving."""

    graph: Annotated[str, Option(metavar="FILE", help="The edges, a pair of nodes a line.")]
    core: Annotated[str, Option(metavar="FILE", help="The nodes that can be seeded, one a line.")]
    probability: Annotated[
        str, Option(metavar="P|FILE", help="That a seed's neighbour arrives.")
    ] = "1"
    weights: Annotated[
        str, Option(metavar="MODEL|FILE", help="A node's influence: degree, voter:T or a file.")
    ] = "degree"
    directed: Annotated[bool, Option("--directed", help="Edges lead from first to second.")] = False

    def read(self, options: FileOptions) -> "tuple[Names, Core]":
        import numpy as np

        from sieves.planners.seed import Core, modelled_weights, neighbours_of
        from streams.planning.inputs import read_nodes, read_numbers
        from streams.sources.pairs.columns import NODE, PROBABILITY, WEIGHT
        from streams.sources.pairs.reader import read_graph

        try:
            chance = float(self.probability)
        except ValueError:
            chance = None
        if chance is not None and not 0 <= chance <= 1:
            raise UsageError(f"--probability must be from 0 to 1, not {self.probability}")
        nodes, graph = read_graph(options.file(self.graph), self.directed)
        members = read_nodes(options.file(self.core), nodes)
        needed = neighbours_of(graph, members)
        if (weights := modelled_weights(self.weights, graph)) is None:
            weights = read_numbers(
                options.file(self.weights), nodes, (NODE, WEIGHT), np.append(needed, members)
            )
        if chance is None:
            chances = read_numbers(
                options.file(self.probability), nodes, (NODE, PROBABILITY), needed
            )
        else:
            chances = np.full(len(nodes), chance)
        return nodes, Core(graph, members, weights, chances)


@dataclass(frozen=True)
class Search:
    """The settings of the algorithms that choose the seeds."""

    geometric: Annotated[
        float | None, Option(metavar="ε", help="Try only seed counts that grow by 1 + ε.")
    ] = None
    epsilon: Annotated[float, Option(help="sample-and-prune: how fast its threshold falls.")] = 0.1
    seed: Annotated[int, Option(min=0, help="Seeds what is random.")] = 0


@dataclass(frozen=True)
class Sharding:
    """Where Sample&Prune runs. It does not change the plan."""

    shards: Annotated[
        int | None,
        Option(
            help="sample-and-prune: parts of the core.", show_default="4, or the cluster's threads"
        ),
    ] = None
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="sample-and-prune: run the shards on this Dask cluster."),
    ] = None

    def connect(self, algorithm: str) -> "AbstractContextManager[Client | None]":
        from streams.planning.plans import check_sharding

        if self.scheduler is None:
            return nullcontext()
        check_sharding("scheduler", algorithm)
        try:
            from streams.planning.dask_cluster import connected
        except ImportError:
            raise UsageError("--scheduler needs Dask: pip install 'sievecast[dask]'") from None
        return connected(self.scheduler)


@command(None, PLAN)
def seed(
    network: Network,
    budget: Annotated[int, Option(metavar="K", help="Rewards, for both stages together.")],
    search: Search,
    sharding: Sharding,
    file_options: FileOptions,
    algorithm: Annotated[
        str,
        Option(
            metavar="NAME",
            help="combinatorial, sample-and-prune, lp, top-core, random-node, random-friend.",
        ),
    ] = "combinatorial",
    seeded: Annotated[
        str | None, Option(metavar="FILE", help="Who was seeded, if not this plan's seeds.")
    ] = None,
    arrived: Annotated[
        str | None, Option(metavar="FILE", help="Who arrived: says whom to reward.")
    ] = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Whom of a core to reward, so that the most influential of their neighbours arrive."""
    import numpy as np

    from sieves.planners.seed_baselines import BASELINES
    from streams.planning.inputs import read_nodes
    from streams.planning.plans import seed_plan, with_rewards
    from streams.planning.shards import sharded

    check_plot(plot)
    with ExitStack() as resources:
        with explained():
            client = resources.enter_context(sharding.connect(algorithm))
            nodes, core = network.read(file_options)
            shards = resources.enter_context(sharded(core, sharding.shards, client))
            names, places = list(nodes), {node: n for n, node in enumerate(core.members.tolist())}
            given = None
            if seeded:
                listed = read_nodes(file_options.file(seeded), nodes, core.members, "in the core")
                given = np.array([places[node] for node in listed.tolist()], dtype=np.int64)
            plan = seed_plan(shards, names, budget, algorithm, seeded=given, **asdict(search))
        seeds = np.array(
            [places[node] for node in nodes.numbers_of(plan.seeds).tolist()], dtype=np.int64
        )
        rows = [
            (name, core.own_weights[n], len(core.friends[n]))
            for name, n in zip(plan.seeds, seeds, strict=True)
        ]
        verdict = (
            f"Spend {len(rows):,} of the budget on these seeds, and keep {budget - len(rows):,} "
            f"for their neighbours. The expected influence is {plan.expected_influence:,.6g}, "
            f"and the value {plan.value:,.6g}."
        )
        if arrived:
            came = read_nodes(
                file_options.file(arrived),
                nodes,
                core.neighbours[core.reach(seeds)],
                "a seed's neighbour outside the core",
            )
            plan = with_rewards(plan, core, names, budget, came)
            rewarded = ", ".join(map(str, plan.rewards or ["nobody"]))
            verdict += f" To reward, for an influence of {plan.influence:,.6g}: {rewarded}"
        show_plan(plan, ["seed", "weight", "neighbours"], rows, verdict, json)
        if plot:
            lines = {
                name: lambda b, name=name: (
                    seed_plan(shards, names, b, name, **asdict(search)).expected_influence
                )
                for name in dict.fromkeys([algorithm, *BASELINES])
            }
            plot_against_budget(plot, budget, ("budget", "expected influence"), lines)
