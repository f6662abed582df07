"""What the state machines ask of whoever drives them. Effects must be carried out in order."""

from dataclasses import dataclass

from coordinator.checkpoint import Checkpoint
from coordinator.summary import Acceptance, Summary


@dataclass(frozen=True)
class Send:
    """Send a control message to the other end. It may be lost, delayed, repeated or reordered."""

    data: bytes


@dataclass(frozen=True)
class Seek:
    """Read a partition from this offset on, or with None from its first record."""

    partition: str
    offset: int | None


@dataclass(frozen=True)
class Save:
    """Make a checkpoint durable, then tell the leader."""

    checkpoint: Checkpoint


@dataclass(frozen=True)
class Append:
    """Add records to the state log, in order and at most once. The value None deletes a key."""

    records: list[tuple[str, bytes | None]]


@dataclass(frozen=True)
class Publish:
    """Publish what a checkpoint says. It must be stored before any later Append."""

    pipeline: str
    sequence: int
    summaries: list[Summary]
    acceptances: tuple[Acceptance, ...]
