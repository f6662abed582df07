"""The options that several commands share."""

import logging
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from streams.cli.app import kafka_properties
from streams.errors import UsageError

if TYPE_CHECKING:
    from coordinator.windows import Windows
    from streams.kafka.connection import Connection
    from streams.wishes import Wishes

log = logging.getLogger(__name__)

Paths = Annotated[
    list[str],
    Argument(
        metavar="FILE...",
        help="JSON Lines, CSV, msgpack or a recording, gzipped or not; - for stdin.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON, one object a line.")]
Topics = Annotated[str, Option(metavar="T,...", help="The input topics.")]
Http = Annotated[
    str | None,
    Option(
        metavar="HOST:PORT", help="Where to listen.", show_default="127.0.0.1:9470 or the next free"
    ),
]

_UNITS_MS = {"ms": 1, "s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000}
_LONGEST_MS = 3650 * _UNITS_MS["d"]


def _in(panel: str) -> Any:
    def option(help: str, *names: str, **more: Any) -> Any:
        return Option(*names, help=help, rich_help_panel=panel, **more)

    return option


_selection, _objective, _windows, _kafka = map(_in, ("Selection", "Objective", "Windows", "Kafka"))


@dataclass(frozen=True)
class Selecting:
    k: Annotated[int, _selection("How many items to pick.", "-k")] = 20
    epsilon: Annotated[float, _selection("Smaller is closer to the best, and stores more.")] = 0.1
    buffer: Annotated[int, _selection("Candidates held for each source.")] = 100
    fill: Annotated[float, _selection("The share of a buffer that starts a flush.")] = 0.8
    seed: Annotated[int, _selection("Seeds the sampling.")] = 0
    max_delay: Annotated[
        str, _selection("The longest that an item waits for a flush.", metavar="TIME")
    ] = "1s"
    no_refine: Annotated[
        bool, _selection("Give the best threshold set as it is.", "--no-refine")
    ] = False
    no_prefilter: Annotated[bool, _selection("Buffer every item.", "--no-prefilter")] = False
    objective: Annotated[
        str | None,
        _objective("keywords or logdet.", metavar="NAME", show_default="what fits the data"),
    ] = None
    smoothing: Annotated[float, _objective("keywords: added to every weight.")] = 1.0
    alpha: Annotated[float, _objective("logdet: the α of log det(I + αM).")] = 10.0
    kernel: Annotated[str, _objective("logdet: exponential, rbf or cosine.", metavar="NAME")] = (
        "exponential"
    )
    bandwidth: Annotated[str, _objective("logdet: the scale of distances.", metavar="X|auto")] = "1"
    dimensions: Annotated[
        int | None, _objective("logdet: the vectors' length.", show_default="the most common")
    ] = None
    window: Annotated[
        str | None, _windows("Summarise by event time, such as 1h.", metavar="TIME")
    ] = None
    hop: Annotated[
        str | None, _windows("How often a window starts.", metavar="TIME", show_default="--window")
    ] = None

    def wishes(self, live: "Live | None" = None) -> "Wishes":
        from coordinator.settings import Settings
        from streams.warming import announce_compiling
        from streams.wishes import Wishes

        announce_compiling()
        try:
            settings = Settings(
                k=self.k,
                epsilon=self.epsilon,
                buffer=self.buffer,
                fill=self.fill,
                seed=self.seed,
                refine=not self.no_refine,
                prefilter=not self.no_prefilter,
                max_delay=milliseconds("--max-delay", self.max_delay) / 1000,
                windows=self._windows(live),
                timeout=milliseconds("--timeout", (live or Live).timeout) / 1000,
                topics=topic_list(live.topics) if live else (),
            )
            details = self.smoothing, self.alpha, self.kernel, self._bandwidth()
            wishes = Wishes(settings, self.objective, self.dimensions, *details)
        except ValueError as error:
            raise UsageError(str(error) if str(error)[0] == "-" else f"--{error}") from None
        if self.epsilon >= 1 / 3:
            log.warning("batch-sieve++ has its guarantee only for --epsilon below 1/3")
        return wishes

    def _bandwidth(self) -> float | None:
        try:
            return None if self.bandwidth == "auto" else float(self.bandwidth)
        except ValueError:
            raise UsageError(
                f"--bandwidth must be a number or auto, not {self.bandwidth}"
            ) from None

    def _windows(self, live: "Live | None") -> "Windows | None":
        from coordinator.windows import Windows

        if self.window is None:
            if self.hop is not None:
                raise UsageError("--hop needs --window")
            return None
        size, hop = (
            milliseconds("--window", self.window),
            milliseconds("--hop", self.hop or self.window),
        )
        if live is None:
            return Windows(size, hop)
        lateness = milliseconds("--lateness", live.lateness) if live.lateness else min(hop, 60_000)
        return Windows(size, hop, lateness, milliseconds("--idle-after", live.idle_after))


@dataclass(frozen=True)
class Live:
    topics: Topics
    lateness: Annotated[
        str | None,
        _windows(
            "How long a window outlives its end.", metavar="TIME", show_default="--hop, at most 1m"
        ),
    ] = None
    idle_after: Annotated[
        str, _windows("When a silent partition stops holding windows open.", metavar="TIME")
    ] = "10s"
    timeout: Annotated[
        str, _kafka("When a silent worker or leader counts as lost.", metavar="TIME")
    ] = "6s"


@dataclass(frozen=True)
class Kafka:
    brokers: Annotated[
        str | None,
        _kafka("The brokers to ask first.", metavar="HOST:PORT", show_default="127.0.0.1:9092"),
    ] = None
    name: Annotated[
        str, _kafka("The pipeline's name, which prefixes its topics.", metavar="TEXT")
    ] = "sievecast"

    def connection(self) -> "Connection":
        from streams.kafka.connection import Connection

        brokers = self.brokers or kafka_properties.get("bootstrap.servers", "127.0.0.1:9092")
        return Connection(brokers, topic_name("--name", self.name), kafka_properties)


def milliseconds(flag: str, text: str) -> int:
    """A duration such as 250ms, 1.5s or 1h30m."""
    part = r"(\d{1,15}(?:\.\d+)?)(ms|s|m|h|d)"
    if text != "0" and not re.fullmatch(f"(?:{part})+", text):
        raise UsageError(
            f"{flag} must be a time with its unit, such as 500ms, 10s or 1h, not {text}"
        )
    total = round(sum(float(number) * _UNITS_MS[unit] for number, unit in re.findall(part, text)))
    if total > _LONGEST_MS:
        raise UsageError(f"{flag} can be at most 3650d")
    return total


def topic_name(flag: str, name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,230}", name):
        raise UsageError(
            f"{flag} takes only letters, digits, dots, dashes and underscores: {name!r}"
        )
    return name


def topic_list(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(topic_name("--topics", name.strip()) for name in text.split(",")))


def listen_address(text: str | None) -> tuple[str, int] | None:
    if text is None:
        return None
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and int(port) < 2**16):
        raise UsageError(f"--http must be HOST:PORT, not {text}")
    return host.strip("[]") or "127.0.0.1", int(port)
