"""The commands that need no broker of the user's."""

import dataclasses
import logging
from typing import Annotated

from typer import Argument, Option

from streams.cli.algorithm_options import AlgorithmOptions
from streams.cli.app import command
from streams.cli.options import ContactSheet, Json, Live, Paths, Reading, VideoOptions
from streams.cli.selecting import Lookahead, SelectionOptions

log = logging.getLogger(__name__)

_PANEL = "On this machine"


@command(_PANEL)
def demo(
    options: SelectionOptions,
    video_options: VideoOptions,
    paths: Annotated[
        list[str] | None,
        Argument(metavar="[FILE...]", help="The input.", show_default="a generated stream"),
    ] = None,
    workers: Annotated[int, Option(min=1, max=32, help="How many worker processes.")] = 2,
    lookahead: Lookahead = 1,
    keep: Annotated[
        bool, Option("--keep", help="Keep running, with a live page, until Ctrl-C.")
    ] = False,
    json: Json = False,
) -> None:
    """Run a broker, a coordinator and workers, feed them, and print the summary."""
    from streams.cli.demo.pipeline import TOPIC
    from streams.cli.demo.run import run_demo
    from streams.cli.demo.stories import STORIES_A_DAY, generated_posts, later_posts
    from streams.records.record import Entry

    if keep and not (paths or options.window):  # or the page would soon stand still
        options = dataclasses.replace(options, window="1d")
    # This process reads the files, and sends plain records to the others.
    requested = options.for_plain_records().requested(
        None, Live(TOPIC), lookahead=lookahead, given=options.given_posts(paths, video_options)
    )
    if not paths:
        log.info(
            "no file given, so this is a generated stream: %d made-up stories amid chatter",
            STORIES_A_DAY,
        )
    generated = (Entry(post.id, [post]) for post in generated_posts(options.seed))
    run_demo(
        options.files(paths, video_options) if paths else generated,
        iter(()) if paths else later_posts(options.seed),
        requested,
        workers,
        keep,
        json,
    )


@command(_PANEL)
def summarize(
    paths: Paths,
    options: AlgorithmOptions,
    video_options: VideoOptions,
    algorithm: Annotated[
        str | None,
        Option(
            metavar="NAME",
            show_default="batch-sieve++",
            help="One pass: batch-sieve++, sample-one, sieve++, sieve, preemption, three-sieves, "
            "streak. Several: p-pass, salsa. With --budget or --quota: constrained. "
            "With --audience: two-stage. With --robust: robust, robust-streaming. "
            "Offline: greedy, top-k, random. With costs: cslg, csg, streaming-csg, online-csg, "
            "distorted, stochastic-distorted, unconstrained-distorted.",
        ),
    ] = None,
    lookahead: Lookahead = 1,
    contact_sheet: ContactSheet = None,
    json: Json = False,
) -> None:
    """Summarise files in one process."""
    from streams.cli import display
    from streams.local.rereading import summarize_files

    algorithm = options.implied_algorithm() if algorithm is None else algorithm
    options.check_passes([algorithm])
    requested = options.requested(
        algorithm,
        lookahead=lookahead,
        needs_thumbnails=bool(contact_sheet),
        given=options.given_posts(paths, video_options),
        **options.pricing([algorithm]),
    )
    display.check_contact_sheet(contact_sheet)
    with display.progress("reading") as bar:
        requested, read = options.input(paths, video_options, requested, bar)
        summaries = list(summarize_files(paths, read, requested))
    if not summaries:
        log.info("there are no items, and so no windows")
    if outdated := sum(summary.stats.items_outdated for summary in summaries):
        log.warning(
            "records that share an id but differ were taken for edits, and replaced %d of the "
            "earlier ones. If they are different posts, give them different ids or --id-field",
            outdated,
        )
    display.show_summaries(summaries, json)
    display.save_contact_sheet(contact_sheet, summaries)


@command(_PANEL)
def inspect(
    paths: Paths,
    reading: Reading,
    video_options: VideoOptions,
    deletions: Annotated[
        bool, Option("--deletions", help="Print deletions and account events too.")
    ] = False,
) -> None:
    """Print every item as it is understood, as plain records."""
    from streams.common.terminal import json_line
    from streams.records.record import Post
    from streams.records.tally import Tally
    from streams.text.words import keywords_of

    tally = Tally(report_all=True)
    read = tally.posts_and_notices if deletions else tally.posts
    for post in read(reading.files(paths, video_options)):
        if isinstance(post, Post) and post.has_words:
            post.weight = post.weight or 0.0
            if post.keywords is None:
                post.keywords = keywords_of(post.text or "", reading.language or post.lang)
        print(json_line(post.plain()))
    tally.note_weights()
    log.info("%s", tally)


@command(_PANEL)
def broker(
    port: Annotated[int, Option(min=0, max=65535, help="The port on 127.0.0.1.")] = 9092,
) -> None:
    """Run the embedded broker, which keeps its data in memory."""
    from contextlib import suppress

    from streams.kafka.embedded import embedded_broker

    with suppress(KeyboardInterrupt), embedded_broker(port) as running:
        log.info("broker at %s, in memory; Ctrl-C stops it", running.address)
        running.process.process.wait()
        running.process.check()
