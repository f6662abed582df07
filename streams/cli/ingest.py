"""The commands that feed a topic from a live source."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from streams.cli import logs
from streams.cli.app import command, group
from streams.cli.options import Kafka, Partitions, Topic, VideoOptions, milliseconds, topic_name
from streams.common.errors import UsageError

if TYPE_CHECKING:
    from yarl import URL

    from streams.ingest.sink import Sink

log = logging.getLogger(__name__)

_INGEST = group("ingest", "Feed a topic from a live source.", "On Kafka")


@dataclass(frozen=True)
class Target(Kafka):
    """The options that say which topic a live source feeds."""

    topic: Topic = ...  # type: ignore[assignment]
    partitions: Partitions = None

    @contextmanager
    def sink(self) -> "Iterator[tuple[Sink, Callable[[], bool]]]":
        """A sink to the topic, and a function that tells whether a signal has come."""
        from streams.common.processes import signals_noted
        from streams.ingest.sink import sink_to

        topic = topic_name("--topic", self.topic)
        logs.start(timestamps=True)
        with (
            signals_noted() as signals,
            sink_to(self.connection(), topic, self.partitions, lambda: bool(signals)) as sink,
        ):
            yield sink, lambda: bool(signals)
        log.info("sent to %s: %s", topic, sink.tally)


@command(None, _INGEST)
def video(
    sources: Annotated[list[str], Argument(metavar="FILE|URL...", help="One source each.")],
    target: Target,
    video_options: VideoOptions,
) -> None:
    """Send frames as vectors with thumbnails. A stream that ends is opened again."""
    from streams.sources.opening import check_readable
    from streams.sources.video.feeds import is_url, require_video

    require_video()
    from streams.ingest.video import ingest_videos

    for source in sources:
        if not is_url(source):
            check_readable(source)
    reader = video_options.videos(sources)
    with target.sink() as (sink, should_stop):
        ingest_videos(reader, sink, should_stop)


@command(None, _INGEST)
def bluesky(
    url: Annotated[str, Option(metavar="wss://HOST/subscribe", help="A Jetstream server.")],
    target: Target,
) -> None:
    """Send Bluesky's posts, going on from where the last run stopped."""
    from streams.ingest.following import follow
    from streams.ingest.jetstream import Jetstream

    address = _address(url, ("ws", "wss"))
    with target.sink() as (sink, should_stop):
        follow(address, Jetstream(address, sink).attempt, sink, None, should_stop)


@command(None, _INGEST)
def mastodon(
    url: Annotated[
        str, Option(metavar="https://HOST", help="A server, or one of its /api/v1/timelines.")
    ],
    target: Target,
    token: Annotated[str | None, Option(help="An access token. Prefer SIEVECAST_TOKEN.")] = None,
    every: Annotated[str, Option(metavar="TIME", help="How often to ask, once caught up.")] = "5s",
) -> None:
    """Send the posts of a Mastodon timeline, going on from where the last run stopped."""
    from streams.ingest.following import follow
    from streams.ingest.mastodon import Timeline
    from streams.ingest.mastodon_changes import Changes

    token = token and token.strip()
    logs.hide([token or ""])
    address, pause = _address(url, ("http", "https")), milliseconds("--every", every) / 1000
    if "/streaming" in address.path:
        raise UsageError(
            "the streaming API cannot resume: give the server, or one of its /api/v1/timelines"
        )
    with target.sink() as (sink, should_stop):
        timeline, changes = Timeline(address, sink, pause), Changes(address, sink)
        follow(address, timeline.attempt, sink, token, should_stop, changes.listen)


def _address(text: str, schemes: tuple[str, str]) -> "URL":
    from yarl import URL

    try:
        if (url := URL(text)).scheme in schemes and url.host:
            logs.hide([url.password or "", url.query.get("access_token", "")])
            return url
    except ValueError:
        pass
    raise UsageError(f"--url must start with {schemes[1]}:// or {schemes[0]}:// and a host")
