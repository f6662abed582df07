"""A partition's position: its next offset, and how far it has got in event time."""

from msgspec import Struct

from coordinator.event_time.clock import Clock


class Position(Struct, frozen=True, omit_defaults=True):
    """Where a partition goes on. The offset None means at its first record, whichever that is.

    `moved_at` is the real time at which the clock's last time was written, if that is known.
    """

    offset: int | None = None
    clock: Clock = Clock()
    moved_at: int | None = None


def topic_of(partition: str) -> str:
    """The topic of a partition, whose name is TOPIC:NUMBER."""
    return partition.rpartition(":")[0]
