"""What every coordinator says of itself once a heartbeat, for its peers and for operators."""

from typing import Literal

import msgspec
from confluent_kafka import Message
from msgspec import Struct

from coordinator.protocol import messages, wire

KEY = b"report"
"""The key that tells reports apart. They travel among the replies, which no worker reads."""

LONGEST_INTERVAL = 1.0
"""Seconds between reports at most, so that a listener need not know the pipeline's timeout."""

Role = Literal["leading", "standing by", "starting"]

Reason = Literal[
    "hung",
    "brokers",
    "no_coordinator",
    "no_topic",
    "no_usable_item",
    "offline",
    "transaction",
    "no_worker",
    "registry",
    "slow",
    "old_times",
]
"""Why a pipeline gets nowhere. These few values label a metric, and each has its remedy."""


class Stall(Struct, frozen=True):
    """A stall's reason, and a sentence that names the place."""

    reason: Reason
    text: str


class Holding(Struct, frozen=True):
    """The partition that holds the oldest window open, and why."""

    partition: str
    why: str


class Report(Struct, frozen=True):
    """What a coordinator says of itself. `term` is the latest that it knows of."""

    name: str
    host: str
    role: Role
    term: int
    topics: tuple[str, ...]
    stall: Stall | None = None
    holding: Holding | None = None
    watermark: int | None = None


_REPORT = msgspec.msgpack.Decoder(Report)


def encode(report: Report) -> bytes:
    return wire.encode(messages.VERSION, report)


def decode(message: Message) -> Report:
    """The report in a message. Raises MalformedError."""
    return wire.decode(messages.VERSION, message.value() or b"", _REPORT)
