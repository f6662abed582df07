"""The commands that record topics and play them back."""

import logging
import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from streams.cli.app import command
from streams.cli.options import Kafka, Topics, topic_list, topic_name
from streams.errors import UsageError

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
    from streams.kafka.recorder import record_topics
    from streams.processes import signals_noted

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
    topic: Annotated[
        str | None,
        Option(metavar="T", help="Where to send it.", show_default="the topics recorded"),
    ] = None,
    speed: Annotated[
        float | None,
        Option(metavar="X", help="A multiple of the original pace.", show_default="full speed"),
    ] = None,
) -> None:
    """Play a recording back, with its keys, headers, partitions and timestamps."""
    from streams.cli import display
    from streams.formats.opening import opened
    from streams.formats.recording import Recording
    from streams.kafka.replayer import replay_recording

    if speed is not None and not 1e-6 <= speed < math.inf:
        raise UsageError("--speed must be a positive number, such as 1 for the original pace")
    target = topic and topic_name("--topic", topic)
    with opened(path) as (_, content), display.progress("replaying"):
        count = replay_recording(kafka.connection(), Recording(content, path), target, speed)
    log.info("replayed %s messages", f"{count:,}")
