"""From the arguments that steer a summary to what the settings hold."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

from sieves.batch import Batch
from sieves.focus.known import NOTHING_KNOWN, Known
from sieves.focus.topic import Topic
from sieves.hashing import hash_strings
from streams.config.topics import topic_of
from streams.library.inputs import to_batch


def to_topic(about: str | Iterable[float] | None, radius: float | None) -> Topic | None:
    if about is None:
        if radius is not None:
            raise ValueError("radius is for a vector in about")
        return None
    return replace(topic_of(about), radius=None if radius is None else float(radius))


def to_audiences(audiences: Iterable[str | Iterable[float]]) -> tuple[Topic, ...]:
    listed = [audiences] if isinstance(audiences, str) else audiences
    return tuple(topic_of(one, "audience") for one in listed)


def rows_named_by(given: Any) -> list[int]:
    """The rows that `given` lists, or none if it is data itself."""
    is_listed = isinstance(given, list | tuple | range) or getattr(given, "ndim", None) == 1
    if is_listed and all(isinstance(row, Integral) for row in given):
        return [int(row) for row in dict.fromkeys(given)]
    return []


def known_rows(first: Batch, rows: list[int]) -> Known:
    if outside := [row for row in rows if not 0 <= row < len(first)]:
        raise ValueError(f"given has row {outside[0]}, and the first batch has {len(first):,} rows")
    return Known(first.take(rows))


def to_known(given: Any) -> Known:
    """Some data, of any kind that can be fed, as known items. They have no ids and no weights."""
    if given is None:
        return NOTHING_KNOWN
    try:
        items = to_batch(given)
    except (TypeError, ValueError) as error:
        raise type(error)(f"given: {error}") from None
    keys = hash_strings([f"given {row}" for row in range(len(items))])
    return Known(replace(items, keys=keys))
