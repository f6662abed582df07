"""The commands of a pipeline on Kafka."""

import logging
from contextlib import ExitStack, suppress
from itertools import chain
from typing import Annotated, Literal

from typer import Argument, Option

from streams.cli import logs
from streams.cli.app import command
from streams.cli.options import (
    ContactSheet,
    Http,
    Json,
    Kafka,
    Live,
    Partitions,
    Paths,
    Reading,
    SchemaRegistry,
    Topic,
    VideoOptions,
    listen_address,
    topic_name,
)
from streams.cli.selecting import CostOptions, Lookahead, SelectionOptions, explained
from streams.common.errors import RunError

log = logging.getLogger(__name__)

_PANEL = "On Kafka"

Agent = Literal["online-csg", "streaming-csg"]


@command(_PANEL)
def produce(
    paths: Paths,
    topic: Topic,
    kafka: Kafka,
    reading: Reading,
    video_options: VideoOptions,
    partitions: Partitions = None,
) -> None:
    """Send items and deletions to a topic in time order, keyed by source."""
    from streams.cli import display
    from streams.kafka.feeding import ensure_input_topic, send_posts
    from streams.records.tally import Tally
    from streams.sources.ordering import in_time_order

    files, connection, tally = reading.files(paths, video_options), kafka.connection(), Tally()
    topic = topic_name("--topic", topic)
    found = ensure_input_topic(connection.reach(), topic, partitions, replicas=connection.replicas)
    if partitions not in (None, found):
        log.warning("%s exists already, and keeps its %d partitions", topic, found)
    with display.progress("sending") as bar:
        posts = tally.posts_and_notices(bar.following(files, files))
        # A pipe may never end, so it goes as it comes.
        ordered = posts if files.size is None else in_time_order(posts)
        send_posts(connection, topic, ordered, reading.key_is_id)
    tally.note_weights()
    log.info("sent to %s: %s", topic, tally)


@command(_PANEL)
def coordinator(
    live: Live, kafka: Kafka, options: SelectionOptions, lookahead: Lookahead = 1, http: Http = None
) -> None:
    """Hold the summary of some topics. A second coordinator stands by."""
    from streams.page.routes import Page
    from streams.services.coordinator import CoordinatorService
    from streams.services.host import host

    requested, address = (
        options.requested(None, live, lookahead=lookahead),
        listen_address(http),
    )
    logs.start(timestamps=True)
    with suppress(KeyboardInterrupt), ExitStack() as resources:
        connection = kafka.connection(schema_registry=options.schema_registry)
        service = CoordinatorService(connection, resources, requested, live.start())
        host([service], address, Page(service.overview).routes())


@command(_PANEL)
def worker(
    kafka: Kafka,
    objective: Annotated[
        str | None,
        Option(metavar="MODULE:NAME", help="An objective of your own, if the coordinator has one."),
    ] = None,
    schema_registry: SchemaRegistry = None,
    http: Http = None,
) -> None:
    """Buffer and filter a share of the partitions, with the coordinator's settings."""
    from streams.config.objective_files import plug_in
    from streams.local.warming import announce_compiling
    from streams.services.host import host
    from streams.services.worker import WorkerService

    address = listen_address(http)
    with explained():
        plug_in(objective or "keywords")
    logs.start(timestamps=True)
    announce_compiling()
    with suppress(KeyboardInterrupt), ExitStack() as resources:
        host([WorkerService(kafka.connection(schema_registry=schema_registry), resources)], address)


@command(_PANEL)
def agent(
    algorithm: Annotated[Agent, Argument(help="What to run.")],
    live: Live,
    kafka: Kafka,
    options: CostOptions,
    http: Http = None,
) -> None:
    """Choose by value minus cost, as a Faust agent. Several share the partitions."""
    from streams.agents.service import run_agent

    requested, address = (
        options.requested(algorithm, live, **options.pricing([algorithm])),
        listen_address(http),
    )
    logs.start(timestamps=True)
    with suppress(KeyboardInterrupt):
        connection = kafka.connection(f".{algorithm}", options.schema_registry)
        run_agent(connection, requested, live.start(), address)


@command(_PANEL)
def summary(
    kafka: Kafka,
    agent: Annotated[
        Agent | None, Option(help="That of these agents, not the coordinator's.")
    ] = None,
    follow: Annotated[bool, Option("--follow", help="Go on printing each new one.")] = False,
    contact_sheet: ContactSheet = None,
    json: Json = False,
) -> None:
    """Print a pipeline's latest summary."""
    from streams.cli import display
    from streams.kafka.summaries import read_latest

    display.check_contact_sheet(contact_sheet)
    batches = read_latest(kafka.connection(f".{agent}" if agent else ""), follow)
    latest = next(batches)
    if not latest and not follow:
        raise RunError(f"{kafka.name} has no summary yet, as it has read no item; --follow waits")
    display.save_contact_sheet(contact_sheet, latest)
    with suppress(KeyboardInterrupt):
        display.show_summaries(chain(latest, chain.from_iterable(batches)), json)
