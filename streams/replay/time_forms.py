"""Writing a new time in the form of an old one, so that a record's other readers still can."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

from msgpack import Timestamp

from coordinator.state.summary import iso_time

# Earlier, a number's size does not tell its unit. Much later, nanoseconds outgrow 64 bits.
EARLIEST_WRITTEN = int(datetime(1974, 1, 1, tzinfo=UTC).timestamp()) * 1000
LATEST_WRITTEN = int(datetime(2200, 1, 1, tzinfo=UTC).timestamp()) * 1000

_EPOCH = datetime.fromtimestamp(0, UTC)
# Eight or fourteen digits that start as a year does are a date, such as 20240305.
_NUMERAL = re.compile(r"(?!(?:19|20)\d{6}(?:\d{6})?$)-?\d{1,20}(\.\d+)?")
_TWITTER = re.compile(r"\w{3} \w{3} \d\d \d\d:\d\d:\d\d [-+]\d{4} \d{4}")
_DIGIT = re.compile(r"\d")


def may_be_a_time(value: object) -> bool:
    if isinstance(value, str):
        return bool(_DIGIT.search(value))
    return isinstance(value, int | float | Timestamp) and not isinstance(value, bool)


def holds_only_seconds(value: object) -> bool:
    """Whether the form of this time has no place for milliseconds."""
    if isinstance(number := _as_number(value), int):
        return _ticks_a_second(number) == 1
    return isinstance(value, str) and bool(_TWITTER.fullmatch(value))


def written_like(old: object, time: int) -> object:
    """`time`, which is in milliseconds, in the form of `old`. Rare forms become ISO 8601."""
    if isinstance(old, Timestamp):
        return Timestamp.from_unix_nano(time * 10**6 + old.nanoseconds % 10**6)
    if (number := _as_number(old)) is not None:
        new = _in_unit_of(number, time)
        return str(new) if isinstance(old, str) else new
    moment = _EPOCH + timedelta(milliseconds=time)
    if _TWITTER.fullmatch(text := str(old)):
        # strftime would name the day and the month in the user's language.
        weekday, day, month, year, clock, zone = format_datetime(moment).split()
        return f"{weekday[:3]} {month} {day} {clock} {zone} {year}"
    precision = "milliseconds" if time % 1000 or "." in text else "seconds"
    with suppress(ValueError):
        if zone_written := datetime.fromisoformat(text).tzinfo:
            written = moment.astimezone(zone_written).isoformat(timespec=precision)
            return written.replace("+00:00", "Z") if text.endswith("Z") else written
    return iso_time(time)


def _as_number(value: object) -> int | float | None:
    if isinstance(value, str) and (numeral := _NUMERAL.fullmatch(value.strip())):
        return float(value) if numeral[1] else int(value)
    return value if isinstance(value, int | float) else None


def _ticks_a_second(number: float) -> int:
    return next((ticks for ticks in (1, 10**3, 10**6) if abs(number) < 1e11 * ticks), 10**9)


def _in_unit_of(old: float, time: int) -> float:
    ticks = _ticks_a_second(old)
    if isinstance(old, float):
        return time * ticks / 1000
    # The digits below a millisecond stay: Bluesky tells its events apart by them.
    return time * ticks // 1000 + old % max(1, ticks // 1000)
