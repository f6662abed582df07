"""The options that several commands share."""

import math
import re
import time
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from typer import Argument, Option

from streams.cli.app import kafka_properties, registry_properties
from streams.common.errors import UsageError

if TYPE_CHECKING:
    from streams.kafka.connection import Connection
    from streams.kafka.starting import Start
    from streams.records.parser import Parser
    from streams.sources.files import Files
    from streams.sources.registry.access import RegistryAccess
    from streams.sources.video.feeds import VideoReader


Paths = Annotated[
    list[str],
    Argument(
        metavar="FILE...",
        help="Posts or vectors (JSON, CSV, Parquet, Excel, msgpack, NumPy), videos, pictures or "
        "recordings, compressed or in archives or folders; - for stdin.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON, one object a line.")]
Topics = Annotated[str, Option(metavar="T,...", help="The input topics.")]
Topic = Annotated[str, Option(metavar="T", help="Where to send them.")]
Partitions = Annotated[
    int | None, Option(min=1, max=10_000, help="For a new topic.", show_default="12")
]
ContactSheet = Annotated[
    Path | None, Option(metavar="FILE", help="Draw the frames chosen, as PNG or JPEG.")
]
Http = Annotated[
    str | None,
    Option(
        metavar="HOST:PORT", help="Where to listen.", show_default="127.0.0.1:9470 or the next free"
    ),
]

_UNITS_MS = {"ms": 1, "s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000}
_DURATION = r"(\d{1,15}(?:\.\d+)?)(ms|s|m|h|d)"
_LONGEST_MS = 3650 * _UNITS_MS["d"]
_OF_THE_LAYOUT = ("key_is_id", "schema_registry", "encoding", "decimal", "date_order")


def panel(title: str) -> Any:
    """A maker of options that help lists under one title."""

    def option(help: str, *names: str, **more: Any) -> Any:
        return Option(*names, help=help, rich_help_panel=title, **more)

    return option


_windows, _kafka, _input, _video = map(panel, ("Windows", "Kafka", "Input", "Video"))


SchemaRegistry = Annotated[
    str | None, _input("Where the schemas of Avro, Protobuf or JSON values are.", metavar="URL")
]


def _field(what: str) -> Any:
    return _input(f"Where a record has {what}.", metavar="PATH")


@dataclass(frozen=True)
class Reading:
    """The options that say how records are read."""

    text_field: Annotated[str | None, _field("its text, such as user.post.body")] = None
    id_field: Annotated[str | None, _field("its id")] = None
    source_field: Annotated[str | None, _field("its source")] = None
    time_field: Annotated[str | None, _field("its time")] = None
    weight_field: Annotated[str | None, _field("its weight")] = None
    vector_field: Annotated[str | None, _field("its vector, or its columns: x,y,z or f*")] = None
    cost_field: Annotated[str | None, _field("its cost")] = None
    group_field: Annotated[str | None, _field("the group that a quota counts by")] = None
    records_field: Annotated[
        str | None, _input("Where a document has its list of records.", metavar="PATH")
    ] = None
    bare: Annotated[bool, _input("Records need only an id, as for influence.", "--bare")] = False
    key_is_id: Annotated[
        bool, _input("A message's key is its post's id, which a tombstone deletes.", "--key-is-id")
    ] = False
    schema_registry: SchemaRegistry = None
    language: Annotated[
        str | None,
        _input("Whose stop words to drop, such as de.", metavar="CODE", show_default="each post's"),
    ] = None
    encoding: Annotated[
        str | None, _input("Of files, such as cp1251.", metavar="NAME", show_default="detected")
    ] = None
    decimal: Annotated[
        Literal[".", ","] | None, _input("The decimal mark.", show_default="detected")
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy"] | None,
        _input("For dates such as 01/02/2024.", show_default="detected"),
    ] = None

    def reading(self) -> dict[str, str]:
        """The options that were given, as the settings carry them to the workers."""
        if self.language:
            from streams.text.stop_words import LANGUAGES

            if self.language not in LANGUAGES:
                raise UsageError(f"--language must be one of {', '.join(sorted(LANGUAGES))}")
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise UsageError(f"--encoding {self.encoding} is not one that Python knows") from None
        given = {field.name: getattr(self, field.name) for field in fields(Reading)}
        given["schema_registry"] = bool(self.schema_registry)  # each process has its own URL
        return {name.removesuffix("_field"): str(value) for name, value in given.items() if value}

    def for_plain_records(self) -> Self:
        """The options for reading the input again once it has been turned into plain records.

        Those that describe the original's layout are left out, as they would misread the copy.
        """
        defaults = {
            field.name: field.default
            for field in fields(Reading)
            if field.name.endswith("_field") or field.name in _OF_THE_LAYOUT
        }
        return replace(self, **defaults)  # type: ignore[arg-type]

    def parser(self) -> "Parser":
        from streams.records.parser import Parser

        registry = registry_access(self.schema_registry)
        return Parser(self.reading(), registry.open() if registry else None)

    def files(self, paths: list[str], video_options: "VideoOptions") -> "Files":
        from streams.sources.files import Files

        return Files(paths, self.parser(), video_options.videos(paths))


@dataclass(frozen=True)
class VideoOptions:
    """The options that say how videos become vectors."""

    fps: Annotated[
        float | None, _video("Frames to take a second.", min=1e-4, max=1000, show_default="all")
    ] = None
    encoder: Annotated[
        Path | None,
        _video(
            "An .onnx model, or a linear autoencoder, which is fitted if it is missing.",
            metavar="FILE",
        ),
    ] = None
    encoder_dimensions: Annotated[int, _video("Of an autoencoder to fit.", min=1, max=192)] = 4
    encoder_seconds: Annotated[float, _video("Of each video, to fit it on.", min=0.1)] = 30.0

    def videos(self, sources: list[str]) -> "VideoReader":
        from streams.sources.video.feeds import VideoReader

        if math.isnan(self.fps or 0):
            raise UsageError("--fps must be a number")
        return VideoReader(
            sources, self.fps, self.encoder, self.encoder_dimensions, self.encoder_seconds
        )


@dataclass(frozen=True)
class Live:
    """The options of a pipeline that runs on live topics."""

    topics: Topics
    lateness: Annotated[
        str | None,
        _windows(
            "How long a window outlives its end.", metavar="TIME", show_default="--hop, at most 1m"
        ),
    ] = None
    idle_after: Annotated[
        str, _windows("How long a window waits for a partition with no item.", metavar="TIME")
    ] = "10s"
    retract_for: Annotated[
        str, _windows("How long a deletion can still correct a final summary.", metavar="TIME")
    ] = "24h"
    remember_for: Annotated[
        str, _kafka("How long a deletion keeps later copies of its post out.", metavar="TIME")
    ] = "24h"
    timeout: Annotated[
        str, _kafka("When a silent worker or leader counts as lost.", metavar="TIME")
    ] = "6s"
    from_: Annotated[
        str,
        _kafka(
            "Where a new pipeline starts: by Kafka timestamp, or so long ago, such as 2h.",
            "--from",
            metavar="earliest|now|TIME",
        ),
    ] = "earliest"

    def start(self) -> "Start | None":
        """Where a new pipeline starts. None stands for each partition's first record."""
        from streams.kafka.starting import Start
        from streams.records.times import parse_time

        text, present = self.from_, round(1000 * time.time())
        if text in ("earliest", "now"):
            return Start(text, None) if text == "now" else None
        if re.fullmatch(f"(?:{_DURATION})+", text):
            return Start(text, max(0, present - milliseconds("--from", text)))
        try:
            if re.fullmatch(r"[\d.]{1,7}", text):
                raise ValueError("a duration without its unit")
            start = parse_time(text)
        except ValueError:
            raise UsageError(
                "--from must be earliest, now, a time such as 2025-03-01T12:00Z, "
                f"or a duration such as 2h, not {text}"
            ) from None
        if start > present:
            raise UsageError(f"--from {text} is in the future; a time without a zone is in UTC")
        return Start(text, max(0, start))


@dataclass(frozen=True)
class Kafka:
    """The options that name the brokers and the pipeline."""

    brokers: Annotated[
        str | None,
        _kafka("The brokers to ask first.", metavar="HOST:PORT", show_default="127.0.0.1:9092"),
    ] = None
    name: Annotated[
        str, _kafka("The pipeline's name, which prefixes its topics.", metavar="TEXT")
    ] = "sievecast"
    replicas: Annotated[
        int | None,
        _kafka(
            "The fewest replicas for a new topic.",
            min=1,
            max=100,
            show_default="one a broker, up to 3",
        ),
    ] = None

    def connection(self, suffix: str = "", schema_registry: str | None = None) -> "Connection":
        from streams.kafka.connection import Connection

        brokers = self.brokers or kafka_properties.get("bootstrap.servers", "127.0.0.1:9092")
        name = topic_name("--name", self.name + suffix)
        registry = registry_access(schema_registry)
        if registry:
            registry.open()  # refuse wrong settings now, not when the first record comes
        return Connection(brokers, name, kafka_properties, self.replicas, registry)


def registry_access(url: str | None) -> "RegistryAccess | None":
    if not url:
        return None
    from streams.sources.registry.access import RegistryAccess

    return RegistryAccess.of(url, registry_properties)


def milliseconds(flag: str, text: str) -> int:
    """The milliseconds of a duration such as 250ms, 1.5s or 1h30m."""
    if text != "0" and not re.fullmatch(f"(?:{_DURATION})+", text):
        raise UsageError(
            f"{flag} must be a time with its unit, such as 500ms, 10s or 1h, not {text}"
        )
    total = round(
        sum(float(number) * _UNITS_MS[unit] for number, unit in re.findall(_DURATION, text))
    )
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
