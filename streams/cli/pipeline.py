"""The commands of a pipeline on Kafka."""

import logging
from contextlib import ExitStack, suppress
from itertools import chain
from typing import Annotated

from typer import Option

from streams.cli import logs
from streams.cli.app import command
from streams.cli.options import (
    Http,
    Json,
    Kafka,
    Live,
    Paths,
    Selecting,
    listen_address,
    topic_name,
)
from streams.errors import RunError, UsageError

log = logging.getLogger(__name__)

_PANEL = "On Kafka"


@command(_PANEL)
def produce(
    paths: Paths,
    topic: Annotated[str, Option(metavar="T", help="Where to send them.")],
    kafka: Kafka,
    partitions: Annotated[
        int | None, Option(min=1, max=10_000, help="For a new topic.", show_default="12")
    ] = None,
) -> None:
    """Send items to a topic in time order, keyed by source."""
    from streams.cli import display
    from streams.formats.files import Files
    from streams.formats.ordering import in_time_order
    from streams.formats.tally import Tally
    from streams.kafka.feeding import ensure_input_topic, send_posts

    files, connection, tally = Files(paths), kafka.connection(), Tally()
    found = ensure_input_topic(connection.reach(), topic_name("--topic", topic), partitions)
    if partitions not in (None, found):
        log.warning("%s exists already, and keeps its %d partitions", topic, found)
    with display.progress("sending") as bar:
        posts = tally.posts(bar.following(files))
        # A pipe may never end, so it goes as it comes.
        send_posts(connection, topic, posts if files.size is None else in_time_order(posts))
    log.info("sent to %s: %s", topic, tally)


@command(_PANEL)
def coordinator(live: Live, kafka: Kafka, selecting: Selecting, http: Http = None) -> None:
    """Hold the summary of some topics. A second coordinator stands by."""
    from streams.kafka.topics import OwnTopics
    from streams.services.coordinator import CoordinatorService

    wishes, address = selecting.wishes(live), listen_address(http)
    if own := OwnTopics.of(kafka.name).configs().keys() & set(wishes.settings.topics):
        raise UsageError(
            f"{own.pop()} is one of the pipeline's own topics, and cannot be its input"
        )
    logs.start(timestamps=True)
    with suppress(KeyboardInterrupt), ExitStack() as resources:
        CoordinatorService(kafka.connection(), resources, wishes).run(address)


@command(_PANEL)
def worker(kafka: Kafka, http: Http = None) -> None:
    """Buffer and filter a share of the partitions, with the coordinator's settings."""
    from streams.services.worker import WorkerService
    from streams.warming import announce_compiling

    address = listen_address(http)
    logs.start(timestamps=True)
    announce_compiling()
    with suppress(KeyboardInterrupt), ExitStack() as resources:
        WorkerService(kafka.connection(), resources).run(address)


@command(_PANEL)
def summary(
    kafka: Kafka,
    follow: Annotated[bool, Option("--follow", help="Go on printing each new one.")] = False,
    json: Json = False,
) -> None:
    """Print a pipeline's latest summary."""
    from streams.cli import display
    from streams.kafka.summaries import RECENT, read_summaries

    batches = read_summaries(kafka.connection(), RECENT, follow)
    latest = next(batches)[-1:]
    if not latest and not follow:
        raise RunError(f"{kafka.name} has no summary yet, as it has read no item; --follow waits")
    with suppress(KeyboardInterrupt):
        display.show_summaries(chain(latest, chain.from_iterable(batches)), json)
