"""Finding and rewriting the fields of a message that workers take event times from.

No layout is known here. Every value whose key may name a time is set to a marker date of its own,
and the workers' parser reads that copy: the marker that an item gets tells where its time is.
"""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import combinations, count

from msgspec import Struct

from streams.records.meanings import field_of
from streams.records.parser import Parser
from streams.records.record import Broken, Notice, Outcome, Post
from streams.records.spelling import simplified
from streams.replay.splicing import spliced
from streams.replay.time_forms import (
    LATEST_WRITTEN,
    holds_only_seconds,
    may_be_a_time,
    written_like,
)

_TIME_OF_AN_ENVELOPE = re.compile(
    r"ts|time_[mun]s|(__|__source_)?ts_ms|timestamp(_ms|Ms)|event_at|redacted_at"
    r"|indexed(At|_at)|updated|(date|edited)_unixtime"
)
# Mastodon's stream and kcat hold a record as a string under this key.
_INNER_RECORD = "payload"
_FIRST_MARKER = LATEST_WRITTEN  # so late that no real time is taken for a marker


class Dating(Struct):
    """How the items of a message are dated.

    `times` maps the place of each time field, among the values that may be times, to its time.
    `undated` items have no time field. `unmovable` ones have one that was not found.
    `changes` is like `times`, for edits and account events. Those move too, but set no pace.
    """

    times: dict[int, int] = {}
    changes: dict[int, int] = {}
    whole_seconds: bool = False
    undated: int = 0
    unmovable: int = 0
    broken: int = 0


class TimeFields:
    """The time fields of messages, as `parser` reads them."""

    def __init__(self, parser: Parser) -> None:
        self._parser = parser
        steps = parser.reading["time"].split(".") if "time" in parser.reading else []
        # A key may hold dots itself, and the last steps may be indexes into an array.
        self._users_keys = {
            simplified("".join(steps[start:end]))
            for start, end in combinations(range(len(steps) + 1), 2)
        }
        self._is_wanted = lru_cache(maxsize=4096)(self._may_hold_a_time)

    def find(self, value: bytes | None, key: bytes | None = None) -> Dating:
        value = self._unframed(value)
        outcomes = self._read(value, key)
        times = _post_times(outcomes)
        dating = Dating(
            undated=sum(isinstance(outcome, Post) for outcome in outcomes) - len(times),
            broken=sum(isinstance(outcome, Broken) for outcome in outcomes),
        )
        changes = _change_times(outcomes)
        if value and (times or changes):
            candidates, marked = self._marked(value, key)
            markers = _post_times(marked)
            for n, time in times.items():
                if 0 <= (place := _place_of(markers.get(n))) < len(candidates):
                    dating.times[place] = time
                    dating.whole_seconds |= holds_only_seconds(candidates[place])
                else:
                    dating.unmovable += 1
            markers = _change_times(marked)
            for n, time in changes.items():
                if 0 <= (place := _place_of(markers.get(n))) < len(candidates):
                    dating.changes[place] = time
        return dating

    def rewrite(self, value: bytes | None, times: Mapping[int, int]) -> bytes | None:
        """`value` with new `times`, at places that `find` gave. A framed one becomes JSON."""
        if not (value and times):
            return value
        places, value = count(), self._unframed(value) or value
        return self._edited(
            value, lambda old: written_like(old, times[p]) if (p := next(places)) in times else None
        )

    def _unframed(self, value: bytes | None) -> bytes | None:
        if self._parser.unframer is None:
            return value
        [plain] = self._parser.unframer.plain([value])
        return value if isinstance(plain, Broken) else plain

    def _marked(self, value: bytes, key: bytes | None) -> tuple[list[object], list[Outcome]]:
        """The values that may be times, and what the message holds with markers in their places."""
        candidates: list[object] = []

        def marker(old: object) -> object:
            candidates.append(old)
            return written_like(old, _FIRST_MARKER + 1000 * (len(candidates) - 1))

        try:
            outcomes = self._read(self._edited(value, marker), key)
        except (ValueError, TypeError, RecursionError):  # in a part that the parser passed over
            return [], []
        return candidates, outcomes

    def _edited(self, value: bytes, new_time: Callable[[object], object]) -> bytes:
        def edit(key: str, old: object) -> object:
            if key == _INNER_RECORD and isinstance(old, str) and old.lstrip()[:1] in ("{", "["):
                inner = old.encode(errors="surrogatepass")
                edited = self._edited(inner, new_time)
                return None if edited == inner else edited.decode(errors="surrogatepass")
            return new_time(old) if may_be_a_time(old) else None

        return spliced(value, self._is_wanted, edit)

    def _may_hold_a_time(self, key: str) -> bool:
        return (
            key == _INNER_RECORD
            or simplified(key) in self._users_keys
            or field_of(key) in ("time", "edited")
            or bool(_TIME_OF_AN_ENVELOPE.fullmatch(key))
        )

    def _read(self, value: bytes | None, key: bytes | None) -> list[Outcome]:
        return self._parser.message_outcomes(value, "", 0, None, key)


def _post_times(outcomes: list[Outcome]) -> dict[int, int]:
    return {
        n: post.time
        for n, post in enumerate(outcomes)
        if isinstance(post, Post) and post.time is not None
    }


def _change_times(outcomes: list[Outcome]) -> dict[int, int]:
    """The times of edits and account events. That of a post's deletion decides nothing."""
    times = {}
    for n, one in enumerate(outcomes):
        if isinstance(one, Post) and one.edited is not None:
            times[n] = one.edited
        elif isinstance(one, Notice) and one.is_about_account and one.time is not None:
            times[n] = one.time
    return times


def _place_of(marker: int | None) -> int:
    return -1 if marker is None else (marker - _FIRST_MARKER) // 1000
