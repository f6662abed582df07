"""`sievecast plan target`."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from streams.cli.app import command
from streams.cli.options import Json, Kafka, Reading, VideoOptions, topic_name
from streams.cli.plan import PLAN, FileOptions, Plot, check_plot, plot_against_budget, show_plan
from streams.cli.selecting import explained
from streams.common.errors import UsageError

if TYPE_CHECKING:
    from sieves.graph import Links
    from streams.records.record import Entry
    from streams.sources.pairs.names import Names
    from streams.sources.pairs.reader import File


@dataclass(frozen=True)
class AudienceOptions(Reading):
    """Where the topics and their audiences come from."""

    audiences: Annotated[str | None, Option(metavar="FILE", help="Pairs of user and topic.")] = None
    posts: Annotated[
        str | None, Option(metavar="FILE", help="Or posts, whose hashtags are the topics.")
    ] = None
    posts_topic: Annotated[
        str | None, Option(metavar="T", help="Or a Kafka topic of such posts.")
    ] = None
    followers: Annotated[
        str | None,
        Option(metavar="FILE", help="Pairs of follower and author: target those who follow."),
    ] = None

    def file(self, path: str) -> "File":
        return FileOptions(self.encoding, self.decimal).file(path)

    def read(self, kafka: Kafka) -> "tuple[Names, Links]":
        from streams.planning.inputs import audiences_of, read_audiences
        from streams.records.tally import Tally

        if [self.audiences, self.posts, self.posts_topic].count(None) != 2:
            raise UsageError(
                "--audiences, --posts or --posts-topic is needed, and only one of them"
            )
        if self.audiences:
            if self.followers:
                raise UsageError("--followers is for --posts and --posts-topic")
            return read_audiences(self.file(self.audiences))
        entries = (
            self.files([self.posts], VideoOptions()) if self.posts else self._from_kafka(kafka)
        )
        followers = self.file(self.followers) if self.followers else None
        return audiences_of(Tally().posts(entries), followers)

    def _from_kafka(self, kafka: Kafka) -> "Iterator[Entry]":
        from streams.replay.recorder import entries_of_topic

        topic = topic_name("--posts-topic", self.posts_topic or "")
        return entries_of_topic(kafka.connection(), topic, self.parser())


@dataclass(frozen=True)
class Shortcuts:
    """The ways to give up the guarantee for speed."""

    prune_coverage: Annotated[
        float, Option(metavar="θ", help="Drop topics that cover less than this share of the best.")
    ] = 0.0
    prune_ratio: Annotated[float, Option(metavar="θ", help="Likewise, by coverage per cost.")] = 0.0
    approximate: Annotated[
        float, Option(metavar="α", help="Take a topic within this share of the best (APXCAL).")
    ] = 1.0


@command(None, PLAN)
def target(
    topic: Annotated[str, Option(metavar="T", help="The topic whose audience is wanted.")],
    budget: Annotated[float, Option(metavar="B", help="For the bids and the penalty together.")],
    sources: AudienceOptions,
    shortcuts: Shortcuts,
    kafka: Kafka,
    costs: Annotated[str | None, Option(metavar="FILE", help="Each topic's cost.")] = None,
    cost_model: Annotated[
        str | None,
        Option(
            metavar="NAME", help="Or made-up costs: uniform, normal-low, normal-high, power-law."
        ),
    ] = None,
    penalty: Annotated[
        str,
        Option(
            metavar="KIND:A",
            help="For reaching others: none, linear:A, polynomial:A, exponential:A.",
        ),
    ] = "none",
    algorithm: Annotated[str, Option(metavar="NAME", help="tg, tg3, tg2, top-k or random.")] = "tg",
    seed: Annotated[int, Option(min=0, help="Seeds the cost model and the random baseline.")] = 0,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Which cheaper topics reach most of a costly topic's audience."""
    import numpy as np

    from sieves.planners.penalty import Penalty, modelled_costs
    from sieves.planners.target import Campaign
    from streams.planning.inputs import hashtag, read_numbers
    from streams.planning.plans import target_plan
    from streams.sources.pairs.columns import COST, TOPIC

    if (costs is None) == (cost_model is None):
        raise UsageError("--costs or --cost-model is needed, and only one of them")
    check_plot(plot)
    with explained():
        unwanted = Penalty.parse(penalty)
        topics, audiences = sources.read(kafka)
        spelling = None if sources.audiences else hashtag
        [wanted] = topics.numbers_of([spelling(topic) if spelling else topic]).tolist()
        if wanted < 0:
            place = sources.audiences or sources.posts or sources.posts_topic
            raise UsageError(f"--topic: {place} has no topic {topic!r}{topics.hint(topic)}")
        others, sizes = np.delete(np.arange(len(topics)), wanted), audiences.degrees
        if costs:
            bids = read_numbers(sources.file(costs), topics, (TOPIC, COST), others, spelling)
        else:
            bids = modelled_costs(cost_model or "", sizes, seed)
        campaign, options = (
            Campaign(audiences, bids, wanted, unwanted),
            asdict(shortcuts) | {"seed": seed},
        )
        plan = target_plan(campaign, topics, budget, algorithm, **options)
    places = topics.numbers_of(plan.topics).tolist()
    shared = [
        len(np.intersect1d(audiences[n], audiences[wanted], assume_unique=True)) for n in places
    ]
    rows = [
        (name, int(sizes[n]), inside, bids[n])
        for name, n, inside in zip(plan.topics, places, shared, strict=True)
    ]
    verdict = (
        f"This plan reaches {plan.value:,} of the {plan.audience:,} users "
        f"of {topic}, for {plan.cost:,.6g} in bids and {plan.penalty:,.6g} in penalties."
    )
    show_plan(plan, ["topic", "users", "of them wanted", "cost"], rows, verdict, json)
    if plot:
        names = dict.fromkeys([algorithm, "top-k", "random"])
        lines = {
            name: lambda b, name=name: campaign.plan(b, name, **options).reached for name in names
        }
        plot_against_budget(plot, budget, ("budget", "users reached"), lines)
