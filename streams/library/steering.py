"""From the arguments that steer a summary to what the settings hold."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from sieves.arrays import among
from sieves.batch import Batch
from sieves.focus.known import Known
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


def to_known(given: Any, first: Batch) -> Known:
    """The items that `given` stands for, once the `first` batch has come.

    It lists ids if one of them is in that batch, or else its rows if they are integers. Otherwise
    it is data of any kind that can be fed, without ids or weights.
    """
    is_listed = isinstance(given, list | tuple | range) or getattr(given, "ndim", None) == 1
    if is_listed and all(isinstance(name, str | Integral) for name in given):
        keys = hash_strings([str(name) for name in given])
        if len(rows := np.flatnonzero(among(first.keys, keys))):
            return Known(first.take(rows), keys[~among(keys, first.keys)])
        if all(isinstance(name, Integral) for name in given):
            return _known_rows(first, [int(row) for row in dict.fromkeys(given)])
    try:
        items = to_batch(given)
    except (TypeError, ValueError) as error:
        raise type(error)(f"given: {error}") from None
    return Known(replace(items, keys=hash_strings([f"given {row}" for row in items.rows])))


def _known_rows(first: Batch, rows: list[int]) -> Known:
    if outside := [row for row in rows if not 0 <= row < len(first)]:
        raise ValueError(f"given has row {outside[0]}, and the first batch has {len(first):,} rows")
    return Known(first.take(rows))
