"""A place in Bluesky's Jetstream, from which nothing is lost or repeated.

A whole batch of events may share one time, and a server replays from a cursor, not after it. So a
place is the server's sequence number where it gives one, and always a time with the events that
were read at that time.
"""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

_EPOCH, _MICROSECOND = datetime.fromtimestamp(0, UTC), timedelta(microseconds=1)
_DIGEST_BYTES = 8
_MOST_DIGESTS = 10_000
"""The most digests in a cursor. The rest of a larger batch would be repeated, and not lost."""
_DISORDER_US = 60_000_000
"""How far a server's times may run against the order of its numbers."""


class Stamp(NamedTuple):
    """What places one event. `digest` tells it from others of the same time."""

    time_us: int
    seq: int | None
    digest: str


def stamp_of(event: Mapping[str, Any]) -> Stamp | None:
    """The stamp of an event of version 1 or a payload of version 2, or None if it has no time."""
    if "time_us" in event:
        time_us, seq, commit = event["time_us"], event.get("cursor"), event.get("commit")
    else:
        time_us, seq, commit = None, event.get("seq"), event
        with suppress(TypeError, ValueError):
            witnessed = datetime.fromisoformat(event.get("witnessedAt") or event.get("time", ""))
            time_us = (witnessed - _EPOCH) // _MICROSECOND
    if type(time_us) is not int:
        return None
    commit = commit if isinstance(commit, dict) else {}
    names = [event.get("did"), *map(commit.get, ("collection", "rkey", "operation", "rev"))]
    digest = hashlib.blake2b(ascii(names).encode(), digest_size=_DIGEST_BYTES).hexdigest()
    return Stamp(time_us, seq if type(seq) is int else None, digest)


class Cursor(NamedTuple):
    """A place in the stream: the latest time, the last number, and the digests at that time."""

    time_us: int = 0
    seq: int | None = None
    digests: str = ""

    @staticmethod
    def parse(stored: str | None) -> "Cursor":
        """The cursor that is written as `TIME/SEQ/DIGESTS`, or as a time alone."""
        time_us, seq, digests, *_ = f"{stored or ''}//".split("/")
        if not time_us.isdecimal():
            return Cursor()
        return Cursor(int(time_us), int(seq) if seq.isdecimal() else None, digests)

    def __str__(self) -> str:
        return f"{self.time_us}/{'' if self.seq is None else self.seq}/{self.digests}"

    def after(self, event: Stamp) -> "Cursor":
        # A time far behind is taken too, or one stray time ahead would hide all posts before it.
        if not self.time_us - _DISORDER_US <= event.time_us <= self.time_us:
            return Cursor(event.time_us, event.seq, event.digest)
        has_room = len(self.digests) < 2 * _DIGEST_BYTES * _MOST_DIGESTS
        digest = event.digest if event.time_us == self.time_us and has_room else ""
        return Cursor(self.time_us, event.seq, self.digests + digest)

    def covers(self, event: Stamp) -> bool:
        """Whether the event was read before this cursor was taken."""
        if self.seq is not None and event.seq is not None:
            return event.seq <= self.seq
        if event.time_us == self.time_us:
            return event.digest in self.digests
        return event.time_us < self.time_us

    def is_contradicted_by(self, first: Stamp) -> bool:
        """Whether a replay's first event shows that the server numbers otherwise than it did."""
        if self.seq is None or first.seq is None:
            return False
        is_numbered_as_old = first.seq <= self.seq and first.time_us > self.time_us
        return is_numbered_as_old or first.time_us < self.time_us - _DISORDER_US
