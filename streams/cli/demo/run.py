"""The demo from start to end."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import islice

from msgspec.structs import replace

from coordinator.state.summary import Summary
from streams.cli import display
from streams.cli.demo.pipeline import TOPIC, DemoPipeline
from streams.common.processes import running
from streams.config.requested import RequestedSettings
from streams.kafka.connection import Connection
from streams.kafka.embedded import embedded_broker
from streams.kafka.feeding import ensure_input_topic, send_posts
from streams.kafka.summaries import read_summaries
from streams.local.summarizing import fit
from streams.local.warming import warm_up
from streams.records.record import Entry, Post
from streams.records.tally import Tally
from streams.sources.ordering import in_time_order

log = logging.getLogger(__name__)

_PARTITIONS_PER_WORKER = 4
_POSTS_A_SECOND = 200


def run_demo(
    entries: Iterable[Entry],
    later: Iterator[Post],
    requested: RequestedSettings,
    workers: int,
    keep: bool,
    as_json: bool,
) -> None:
    """Start a pipeline, feed it the `entries`, and print its summaries and metrics.

    With `keep`, the posts that come `later` are then fed until Ctrl-C.
    """
    settings, entries = fit(requested, entries)
    if "vectors" in settings.features and settings.dimensions is None:  # the input has no item
        settings = replace(settings, dimensions=1)
    warm_up(settings.objective)  # once here, and not in every process at the same time
    with ExitStack() as stack:
        broker = stack.enter_context(embedded_broker())
        connection, partitions = Connection(broker.address), workers * _PARTITIONS_PER_WORKER
        ensure_input_topic(connection.reach(), TOPIC, partitions)
        pipeline = DemoPipeline(
            stack.enter_context(running()), broker.address, requested, settings, workers
        )
        pipeline.watched.append(broker.process)
        log.info("started a broker, a coordinator and %d workers", workers)
        tally = Tally()
        with display.progress("joining the workers") as bar:
            pipeline.wait_for_workers(partitions)
            bar.describe("sending")
            send_posts(connection, TOPIC, in_time_order(tally.posts_and_notices(entries)))
            bar.describe("summarising")
            sent = tally.items + tally.notices
            pipeline.wait_for_records(sent, lambda done: bar.set(done, sent))
        display.show_summaries(_last_summaries(connection, tally), as_json)
        members = [pipeline.coordinator, *pipeline.workers]
        display.show_metrics({member.child.name: member.scrape() for member in members}, as_json)
        if keep:
            log.info("broker at %s, with the input topic %s", broker.address, TOPIC)
            for member in members:
                log.info("%s at %s/metrics", member.child.name, member.url)
            log.info("the live page is at %s/ and Ctrl-C stops it all", pipeline.coordinator.url)
            send_posts(connection, TOPIC, _paced(later, pipeline))


def _paced(posts: Iterator[Post], pipeline: DemoPipeline) -> Iterator[Post]:
    """The posts at the pace of a live feed. It never ends, even if the posts do."""
    while True:
        yield from islice(posts, _POSTS_A_SECOND // 4)
        pipeline.check()
        time.sleep(0.25)


def _last_summaries(connection: Connection, tally: Tally) -> list[Summary]:
    """Each window's last summary, which is final because the input has ended."""
    [published] = read_summaries(connection, back=2**62, follow=False)
    latest = {summary.window.start if summary.window else "": summary for summary in published}
    summaries = [replace(latest[start], final=True) for start in sorted(latest)]
    if summaries:  # what was broken in the files never reached the topic
        stats = summaries[-1].stats
        skipped, rejected = tally.skipped, stats.items_rejected + tally.rejected.total()
        stats = replace(stats, items_skipped=skipped, items_rejected=rejected)
        summaries[-1] = replace(summaries[-1], stats=stats)
    return summaries
