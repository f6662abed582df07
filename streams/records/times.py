"""Times as people write them, to milliseconds since 1970."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Any

import numpy as np
from dateutil import parser, tz

from sieves.arrays import Ints
from streams.records.cells import described

# Far enough inside what `datetime` can show that any window around a time can be shown too.
_EPOCH, _MILLISECOND = datetime.fromtimestamp(0, UTC), timedelta(milliseconds=1)
_EARLIEST_MS = (datetime(1000, 1, 1, tzinfo=UTC) - _EPOCH) // _MILLISECOND
LATEST_MS = (datetime(9000, 1, 1, tzinfo=UTC) - _EPOCH) // _MILLISECOND

_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{6})?")
_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])(\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d)\b")
_TWITTER = re.compile(r"\w{3} (\w{3}) (\d\d) (\d\d:\d\d:\d\d) ([-+]\d{4}) (\d{4})")
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"
# Hours east. IST, CST and BST are missing because each names several zones.
_ZONES = {
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "CET": 1,
    "CEST": 2,
    "JST": 9,
}


class _AmbiguousError(ValueError):
    pass


def parse_time(value: object, zone: str | None = None, order: str | None = None) -> int:
    """A time that names no offset is in `zone`, or in UTC. `order` is dmy or mdy."""
    if not isinstance(value, str | int | float | datetime):
        raise ValueError(f"the time is {described(value)}, and neither a date nor a number")
    try:
        time = _milliseconds(value, zone, order)
    except _AmbiguousError as error:
        raise ValueError(f"the time {value!r:.60} {error}") from None
    except (ValueError, ArithmeticError):
        raise ValueError(
            f"the time {value!r:.60} is neither a date nor a number since 1970"
        ) from None
    if not _EARLIEST_MS <= time < LATEST_MS:
        raise ValueError(f"the time {value!r:.60} is not between the years 1000 and 9000")
    return time


def times_at_once(values: Sequence[Any], order: str | None = None) -> Ints | None:
    """What `parse_time` gives for each of some values, or None if it would fail for any."""
    types = set(map(type, values))
    with suppress(TypeError, ValueError, OverflowError):
        if types == {int} and min(values) >= 0:
            numbers = np.array(values, np.int64)
            scales = 10 ** (3 * np.searchsorted([10**11, 10**14, 10**17], numbers, "right"))
            times: Ints = np.where(
                scales == 1, numbers * 1000, numbers // np.maximum(scales // 1000, 1)
            )
        else:
            # A time with no zone cannot be subtracted from one that has.
            moments = map(datetime.fromisoformat, values)
            times = np.array([(moment - _EPOCH) // _MILLISECOND for moment in moments], np.int64)
        if _EARLIEST_MS <= times.min() <= times.max() < LATEST_MS:
            return times
    if not types <= {str, int, float, datetime}:
        return None
    try:
        each = {value: parse_time(value, None, order) for value in set(values)}
    except ValueError:
        return None
    return np.fromiter(map(each.__getitem__, values), np.int64, len(values))


def date_order(cells: Iterable[str]) -> str | None:
    """The order that some dates show, if they agree."""
    orders = {_evident_order(found) for cell in cells if (found := _DAY_AND_MONTH.search(cell))} - {
        None
    }
    return orders.pop() if len(orders) == 1 else None


def _milliseconds(value: object, zone: str | None, order: str | None) -> int:
    if isinstance(value, str):
        text = value.strip()
        is_number = _NUMBER.fullmatch(text) and not _COMPACT.fullmatch(text)
        value = float(text) if is_number else _moment(text, zone, order)
    if isinstance(value, datetime):
        moment = value if value.tzinfo else value.replace(tzinfo=_zone(zone) or UTC)
        return (moment - _EPOCH) // _MILLISECOND
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError
    # The size tells seconds from milli-, micro- and nanoseconds, for any date from 1974 to 5000.
    scale = next((s for s in (1, 10**3, 10**6) if abs(value) < 1e11 * s), 10**9)
    if value == (whole := int(value)):
        return whole * 1000 // scale
    return math.floor(round(value / scale * 1000, 3))


@lru_cache(maxsize=4096)  # the posts of a busy stream share their times
def _moment(text: str, zone: str | None, order: str | None) -> datetime:
    if found := _TWITTER.fullmatch(text):
        month, day, clock, offset, year = found.groups()
        text = f"{year}-{_MONTHS.index(month) // 3 + 1:02}-{day}T{clock}{offset}"
    if not text.isdigit():
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    if len(text) > 80:
        raise ValueError
    if found := _DAY_AND_MONTH.search(text):
        order = order or _evident_order(found)
        if order is None and int(found[1]) != int(found[3]):
            raise _AmbiguousError(
                "may have its day or its month first; give --date-order dmy or mdy"
            )
        if int(found[3] if order == "dmy" else found[1]) > 12:
            raise _AmbiguousError(f"is not in the order {order}")

    def named_zone(name: str | None, offset: int | None) -> tzinfo | int | None:
        if offset is not None or name is None:
            return offset
        if name in _ZONES:
            return _ZONES[name] * 3600
        if _zone(zone) is None:
            raise _AmbiguousError(
                f"is in {name}, which does not name one zone; add a timezone column"
            )
        return None

    # The library reads GMT+1 as POSIX does, which is the reverse of what people mean.
    text = re.sub(r"(?:GMT|UTC)(?=[-+]\d)|\s\(.*\)$", "", text)
    day_first = bool(found) and order == "dmy"
    first, second = (
        parser.parse(text, default=datetime(year, n, n), dayfirst=day_first, tzinfos=named_zone)
        for year, n in ((2000, 1), (2004, 3))
    )
    if first != second:  # it lacks part of its date
        raise ValueError
    return first


def _evident_order(found: re.Match[str]) -> str | None:
    if int(found[1]) > 12 or (found[2] == "." and int(found[3]) <= 12):
        return "dmy"
    return "mdy" if int(found[3]) > 12 else None


def _zone(name: str | None) -> tzinfo | None:
    if name and re.fullmatch(r"[-+]\d\d:?\d\d", name):
        return datetime.fromisoformat(f"2000-01-01T00:00{name}").tzinfo
    return tz.gettz(name) if name and re.fullmatch(r"[A-Za-z_]+/[A-Za-z_/-]+", name) else None
