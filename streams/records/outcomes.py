"""One validated row as a `Post` or a `Notice`. Rows become these only when someone needs them."""

import base64
from contextlib import suppress
from typing import Any, NamedTuple, SupportsBytes

from streams.common.notes import warn_once
from streams.records.cells import is_true, name_of, names_in, unwrapped
from streams.records.leftovers import CONTENT, NO_CONTENT
from streams.records.numbers import parse_number
from streams.records.record import SKIPPED, Broken, Notice, Post, Skipped
from streams.records.rows import Notation
from streams.records.times import LATEST_MS, parse_time
from streams.records.validation import id_in_link

Row = dict[str, Any]

EARLIEST_LIKELY_MS = 10**11
"""Before 1973, a value that was only likely to be a time is some other number."""

_EXCEL_EPOCH_DAYS = 25_569
_NAMELESS = Broken(
    "field",
    "the deletion has no id of a post; --id-field names one. "
    "To close an account, give its source and no other field but a time",
)
_NAMELESS_POST = Broken("field", "the post is marked as deleted, but has no id to find it by")


class Place(NamedTuple):
    """Where a record was found. It stands for the id, source and time that the record lacks."""

    position: str
    source: str
    time: int | None = None


def time_of(row: Row, place: Place, notation: Notation) -> int | None:
    """A row's time, or else that of its place. Raises ValueError if its own cannot be read."""
    if (time := row.get("time")) is not None and time != "":
        return _parsed(time, row, notation)
    if (likely := _if_readable(row.get("likely_time"), row, notation) or 0) >= EARLIEST_LIKELY_MS:
        return likely
    # A Kafka timestamp can be any number.
    return place.time if place.time is not None and place.time <= LATEST_MS else None


def post_of(row: Row, place: Place, notation: Notation) -> Post:
    try:
        time = time_of(row, place, notation)
    except ValueError as error:
        time = None
        warn_once(
            f"{place.position}: {error}, so it is left out, as are others like it", subject="time"
        )
    get = row.get
    weight, vector, cost, group = get("weight"), get("vector"), get("cost"), get("group")
    post = Post(
        _name(get("id")) or get("position") or place.position,
        _name(get("source")) or get("partition") or place.source,
        time,
        get("text"),
        None if weight is None else float(weight),
        get("keywords"),
        None if vector is None else list(map(float, vector)),
        None if cost is None else _float(cost),
        None if group is None else str(group),
        _text(get("lang")),
        get("frame"),
        _picture(get("thumbnail")),
        content_warning=_text(get("content_warning")),
    )
    if str(get("reposted")).lower() == "true":
        post.reposted = True
        post.original_time = _if_readable(get("original_time"), row, notation)  # it is only shown
    if (edited := get("edited")) and edited not in ("0", "0.0"):
        post.edited = time if is_true(edited) else _if_readable(edited, row, notation)
    if replaces := get("replaces"):
        post.replaces = [name for name in names_in(replaces) if name != post.id] or None
    if (name := get("source_id")) is not None and (name := name_of(name)) != post.source:
        post.source_id = name
    if (name := get("local_id")) is not None and (name := name_of(name)) != post.id:
        post.local_id = name
    return post


def is_notice(row: Row) -> bool:
    """Whether a row only speaks of other posts or of an account, and is no item itself."""
    if is_true(row.get("deleted")):
        return True
    is_empty = all(row.get(name) is None for name in ("id", *CONTENT))
    return is_empty and bool(is_true(row.get("reopened")) or names_in(row.get("replaces")))


def notice_of(row: Row, place: Place, notation: Notation) -> Notice | Broken | Skipped:
    """The notice in a row. No fault in the fields that it does not need can make it fail."""
    time = _if_readable(row.get("time"), row, notation)
    if time is None:
        time = time_of(row | {"time": None}, place, notation)
    author = name_of(row.get("source"))
    account = author or name_of(row.get("source_id"))
    if is_true(row.get("deleted")):
        if (given := row.get("id")) is not None and given != "":
            is_exact = isinstance(given, str) and not notation.is_table
            if name := given if is_exact else name_of(given) or id_in_link(row.get("link")):
                return Notice("deleted", [name], time, author)
            fault = "has lost digits as a float, or is neither a string nor an integer"
            return Broken("field", f"the deletion's id {given!r:.40} {fault}")
        if any(map(row.get, CONTENT)):  # its author's other posts must stay
            return _NAMELESS_POST
        return Notice("closed", [account], time, account) if account else _NAMELESS
    if not is_notice(row):
        return NO_CONTENT
    if names := names_in(row.get("replaces")):
        return Notice("replaced", names, time)
    if account is None:
        return Broken("field", "the reopening has no source of an account")
    return SKIPPED if time is None else Notice("reopened", [account], time, account)


def _parsed(time: Any, row: Row, notation: Notation) -> int:
    if notation.serial_dates and isinstance(time, str):
        with suppress(OverflowError):
            time = round((parse_number(time, notation.decimal or ".") - _EXCEL_EPOCH_DAYS) * 86_400)
    return parse_time(unwrapped(time), row.get("zone"), notation.date_order)


def _if_readable(time: Any, row: Row, notation: Notation) -> int | None:
    if time is None:
        return None
    try:
        return _parsed(time, row, notation)
    except ValueError:
        return None


def _name(given: object) -> str:
    return "" if given is None else str(given)


def _text(value: object) -> str | None:
    return value or None if isinstance(value, str) else None


def _float(number: float) -> float:
    return float(number) if abs(number) < 1e308 or number != number else float("inf")


def _picture(value: str | SupportsBytes | None) -> bytes | None:
    """A video's thumbnail is made only here, when its frame becomes a post."""
    if not isinstance(value, str):
        return None if value is None else bytes(value)
    try:
        return base64.b64decode(value, validate=True)
    except ValueError:
        return None
