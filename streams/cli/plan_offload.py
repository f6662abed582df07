"""`sievecast plan offload`."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from streams.cli import logs
from streams.cli.app import command
from streams.cli.options import Http, Json, Kafka, listen_address, milliseconds, topic_name
from streams.cli.plan import (
    PLAN,
    ROWS_SHOWN,
    FileOptions,
    Plot,
    check_plot,
    log,
    plot_against_budget,
    show_plan,
)
from streams.cli.selecting import explained
from streams.common.errors import UsageError

if TYPE_CHECKING:
    from sieves.arrays import Floats
    from sieves.graph import Links
    from sieves.planners.offload import Workload
    from streams.planning.plans import OffloadPlan


@dataclass(frozen=True)
class Goal:
    """What satisfies a subscriber, and the capacity to keep or the share to reach."""

    tau: Annotated[float, Option(metavar="T", help="The events that satisfy a subscriber.")]
    capacity: Annotated[float | None, Option(metavar="C", help="What the back end can serve.")] = (
        None
    )
    capacity_fraction: Annotated[
        float | None, Option(metavar="X", help="Or that, as a share of the total cost.")
    ] = None
    share: Annotated[
        float | None, Option(metavar="X", help="Or find the capacity that satisfies this share.")
    ] = None
    metric: Annotated[
        Literal["binary", "fractional"], Option(help="Whether partly satisfied counts.")
    ] = "binary"

    def plan(
        self,
        topics: Sequence[str],
        audiences: "Links",
        rates: "Floats",
        costs: "Floats | None" = None,
    ) -> "tuple[Workload, OffloadPlan]":
        from sieves.planners.offload import Workload
        from streams.planning.plans import offload_plan

        with explained():
            workload = Workload(audiences, rates, self.tau, costs)
            limits = self.capacity, self.capacity_fraction, self.share
            return workload, offload_plan(workload, topics, self.metric, *limits)

    def check(self) -> None:
        """Refuse impossible values before any data is read."""
        import numpy as np

        from sieves.graph import Links

        nothing = np.empty(0, np.int64)
        self.plan([], Links.of(nothing, nothing, 0, 0), np.empty(0))


@command(None, PLAN)
def offload(
    subscriptions: Annotated[
        str, Option(metavar="FILE", help="Pairs of subscriber and topic; with --every, a topic.")
    ],
    goal: Goal,
    file_options: FileOptions,
    kafka: Kafka,
    rates: Annotated[
        str | None, Option(metavar="FILE", help="Each topic's rate of events.")
    ] = None,
    costs: Annotated[str | None, Option(metavar="FILE", help="Each topic's cost.")] = None,
    every: Annotated[
        str | None, Option(metavar="TIME", help="Run on Kafka, and plan this often.")
    ] = None,
    per: Annotated[
        str, Option(metavar="TIME", help="With --every, the period of --tau and the rates.")
    ] = "1m",
    http: Http = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Which topics to serve, so that most subscribers get enough events. The rest are offloaded."""
    from streams.planning.inputs import read_audiences, read_numbers
    from streams.sources.pairs.columns import COST, RATE, TOPIC

    goal.check()
    if every is not None:
        if rates or costs or plot:
            raise UsageError(
                "--every measures the rates itself, and takes no --rates, --costs or --plot"
            )
        periods = milliseconds("--every", every) / 1000, milliseconds("--per", per) / 1000
        return _serve(
            kafka, topic_name("--subscriptions", subscriptions), goal, periods, http, json
        )
    if rates is None:
        raise UsageError("--rates is needed, or --every to measure them on Kafka")
    check_plot(plot)
    file = file_options.file
    topics, audiences = read_audiences(file(subscriptions))
    custom = read_numbers(file(costs), topics, (TOPIC, COST)) if costs else None
    workload, plan = goal.plan(
        topics, audiences, read_numbers(file(rates), topics, (TOPIC, RATE)), custom
    )
    served = topics.numbers_of(shown := plan.topics[:ROWS_SHOWN])
    figures = (of[served].tolist() for of in (audiences.degrees, workload.rates, workload.costs))
    rows = list(zip(shown, *figures, strict=True))
    headings = ["topic", "subscribers", "rate", "cost"]
    show_plan(plan, headings, rows, _verdict(plan, len(topics)), json, len(plan.topics))
    if plot:
        lines = {
            "greedy": lambda capacity: workload.plan(capacity, goal.metric).value,
            "upper bound": lambda capacity: workload.upper_bound(capacity, goal.metric),
        }
        plot_against_budget(plot, plan.capacity, ("capacity", "subscribers satisfied"), lines)
    return None


def _verdict(plan: "OffloadPlan", topics: int) -> str:
    bound = (
        "" if plan.upper_bound is None else f" No plan satisfies more than {plan.upper_bound:,.0f}."
    )
    return (
        f"Serving {len(plan.topics):,} of {topics:,} topics satisfies "
        f"{round(plan.value, 2):,.10g} of {plan.subscribers:,} subscribers, "
        f"for {plan.cost:,.10g} of {plan.capacity:,.10g}.{bound}"
    )


def _serve(
    kafka: Kafka,
    topic: str,
    goal: Goal,
    periods: tuple[float, float],
    http: str | None,
    as_json: bool,
) -> None:
    """Run the decision service on a topic of subscriptions, until it is stopped."""
    from streams.common.terminal import json_line
    from streams.planning.decisions import DecisionService
    from streams.services.host import common_routes
    from streams.services.http import serving

    if min(periods) < 0.1:
        raise UsageError("--every and --per must be at least 100ms")
    address = listen_address(http)
    logs.start(timestamps=True)
    with suppress(KeyboardInterrupt), ExitStack() as resources:
        service = DecisionService(kafka.connection(), resources, topic, *periods)
        routes = common_routes(kafka.name, {"planner": lambda: service.readings}, service.problem)
        log.info(
            "planner of %s serves %s", kafka.name, resources.enter_context(serving(address, routes))
        )
        for plan in service.plans(lambda *workload: goal.plan(*workload)[1]):
            print(json_line(plan) if as_json else _verdict(plan, service.topic_count), flush=True)
