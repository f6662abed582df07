"""The commands that record topics and play them back."""

import logging
import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from streams.cli.app import command
from streams.cli.options import Kafka, Reading, Topics, topic_list, topic_name
from streams.common.errors import UsageError

log = logging.getLogger(__name__)

_PANEL = "On Kafka"


@command(_PANEL)
def record(
    topics: Topics,
    output: Annotated[
        Path, Option("-o", "--output", metavar="FILE", help="Gzipped if it ends in .gz.")
    ],
    kafka: Kafka,
    follow: Annotated[bool, Option("--follow", help="Go on until Ctrl-C.")] = False,
    force: Annotated[bool, Option("--force", help="Overwrite the file.")] = False,
) -> None:
    """Record topics to a file, up to their end."""
    from streams.cli import display
    from streams.common.processes import signals_noted
    from streams.replay.recorder import record_topics

    names, connection = topic_list(topics), kafka.connection()
    with signals_noted() as signals, display.progress("recording"):
        count = record_topics(
            connection,
            names,
            output,
            follow=follow,
            overwrite=force,
            should_stop=lambda: bool(signals),
        )
    log.info("recorded %s messages to %s", f"{count:,}", output)
    if signals and not follow:
        raise Exit(130)


@command(_PANEL)
def replay(
    path: Annotated[str, Argument(metavar="FILE", help="A recording.")],
    kafka: Kafka,
    reading: Reading,
    topic: Annotated[
        str | None,
        Option(metavar="T", help="Where to send it.", show_default="the topics recorded"),
    ] = None,
    partitions: Annotated[
        int | None, Option(min=1, max=10_000, help="For a new topic.", show_default="as recorded")
    ] = None,
    shift: Annotated[
        str | None,
        Option(metavar="now|TIME", help="Move the event times, so that the first is this."),
    ] = None,
    speed: Annotated[
        float | None,
        Option(
            metavar="X",
            help="A multiple of the original pace.",
            show_default="full speed, or 1 with --shift",
        ),
    ] = None,
) -> None:
    """Play a recording back, as it was or moved to the present."""
    from streams.cli import display
    from streams.replay.replayer import Replay, replay_recording
    from streams.replay.shift import Shift
    from streams.sources.opening import opened
    from streams.sources.recording import Recording

    if speed is not None and not 1e-6 <= speed < math.inf:
        raise UsageError("--speed must be a positive number, such as 1 for the original pace")
    if shift and reading.schema_registry and not topic:
        raise UsageError(
            "--shift sends framed values as plain JSON, which other readers of their topic may "
            "not take: say with --topic where they go"
        )
    asked = Replay(
        topic=topic and topic_name("--topic", topic),
        partitions=partitions,
        speed=speed,
        shift=None if shift is None else Shift(_start_of(shift), speed or 1.0),
        parser=reading.parser(),
    )
    with opened(path) as (_, content), display.progress("replaying"):
        count = replay_recording(kafka.connection(), Recording(content, path), asked)
    log.info("replayed %s messages", f"{count:,}")


def _start_of(shift: str) -> int | None:
    """The time that --shift names, or None for the present."""
    from streams.records.times import parse_time
    from streams.replay.time_forms import EARLIEST_WRITTEN, LATEST_WRITTEN

    if shift == "now":
        return None
    with suppress(ValueError):
        if EARLIEST_WRITTEN <= (start := parse_time(shift)) < LATEST_WRITTEN:
            return start
    raise UsageError(
        f"--shift must be now or a time from 1974 to 2199, such as 2024-03-05T09:00Z, not {shift!r}"
    )
