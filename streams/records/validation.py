"""The one validation: which rows are posts, which are notices, and what is wrong with the rest.

A check looks at a whole column at once. Only if that finds something to mend or to refuse does it
go through the values one by one, so a broken record costs only itself.
"""

import math
import re
import sys
from collections.abc import Callable, Collection
from itertools import chain, compress
from typing import Any

import numpy as np

from coordinator.protocol.wire import MAX_NUMBER
from coordinator.state.checks import MAX_DIMENSIONS
from sieves.arrays import Floats
from streams.common.notes import warn_once
from streams.records import cells
from streams.records.columns import Columns
from streams.records.numbers import parse_number
from streams.records.record import Broken
from streams.records.rows import Column, Notation, filled, is_full, types_in

_NAMES, _NUMBERS = (str, int), (int, float)


class PostChecks:
    """Checks the columns of posts. `fields` has them mended, and `faults` the rows to reject.

    `matrix` has the vectors, if every post has one and all have one length.
    """

    def __init__(self, posts: Columns, notation: Notation) -> None:
        self.fields = dict(posts.fields)
        self.faults: dict[int, Broken] = {}
        self.matrix: Floats | None = None
        self._notation = notation
        self._ids(posts)
        self._mend("source", _NAMES, _name)
        self._mend("group", _NAMES, _name)
        self._mend("text", (str,), _refusal("a string"))
        self._keywords()
        self._mend("cost", _NUMBERS, self._number)
        self._weights()
        self._vectors()
        self._frames()

    def _mend(self, name: str, fine: Collection[type], mend: Callable[[Any], Any]) -> None:
        """Give each value that is not of a `fine` type to `mend`, which may raise ValueError."""
        column, allowed = self.fields.get(name), {*fine, type(None)}
        if column is None or allowed >= types_in(column):
            return
        column = self.fields[name] = list(column)
        for row in [row for row, value in enumerate(column) if type(value) not in allowed]:
            try:
                column[row] = (
                    value if type(value := cells.unwrapped(column[row])) in fine else mend(value)
                )
            except (ValueError, OverflowError) as error:
                column[row] = None
                field = "weight" if name == "count" else name
                self.faults.setdefault(row, Broken("field", f"{field}: {error}"))

    def _ids(self, posts: Columns) -> None:
        given = self.fields.get("id")
        self._mend("id", (int,) if self._notation.is_table else _NAMES, _id)
        if given is not (ids := self.fields.get("id")) and given and ids:
            links = posts.column("link")
            for row in [n for n, name in enumerate(ids) if name is None and given[n] is not None]:
                ids[row] = id_in_link(links[row])
                if ids[row] is None and row not in self.faults:
                    warn_once(
                        "some ids were saved as floats and lost digits, "
                        "so their positions stand for them"
                    )

    def _keywords(self) -> None:
        self._mend("keywords", (list,), _words)
        lists = filter(None, self.fields.get("keywords", ()))
        if not {str}.issuperset(map(type, chain.from_iterable(lists))):
            self._mend("keywords", (), _words)

    def _weights(self) -> None:
        self._mend("weight", _NUMBERS, self._number)
        if (own := self.fields.get("weight")) and "count" in self.fields:
            pairs = zip(own, self.fields["count"], strict=True)
            self.fields["count"] = [count if weight is None else None for weight, count in pairs]
        self._mend("count", _NUMBERS, lambda count: self._number(count, is_count=True))
        if weights := filled(own, self.fields.pop("count", None)):
            self.fields["weight"] = weights
            numbers = as_floats(weights, missing=0.0)
            for row in np.flatnonzero(~((numbers >= 0) & (numbers <= MAX_NUMBER))).tolist():
                detail = f"the weight is {numbers[row]:g}, not a number from 0 to {MAX_NUMBER:g}"
                self.faults.setdefault(row, Broken("weight", detail))

    def _vectors(self) -> None:
        if "vector" not in self.fields:
            return
        needs_parsing = self._notation.is_table or self._notation.decimal == ","
        self._mend("vector", () if needs_parsing else (list,), self._vector)
        try:
            lengths, numbers = _flattened(self.fields["vector"])
        except (ValueError, TypeError, OverflowError):
            self._mend("vector", (), self._vector)
            lengths, numbers = _flattened(self.fields["vector"])
        owners = np.repeat(np.arange(len(lengths)), lengths)
        is_tame = np.bincount(owners, np.abs(numbers), len(lengths)) <= MAX_NUMBER  # NaN is not
        for row in np.flatnonzero(~is_tame | (lengths == 0) | (lengths > MAX_DIMENSIONS)).tolist():
            if (vector := self.fields["vector"][row]) is not None:
                detail = f"the vector has {len(vector):,} numbers, not 1 to {MAX_DIMENSIONS:,}"
                if 0 < len(vector) <= MAX_DIMENSIONS:
                    detail = f"the vector holds NaN, an infinity or numbers beyond {MAX_NUMBER:g}"
                self.faults.setdefault(row, Broken("vector", detail))
        if lengths.min() == lengths.max() > 0:
            self.matrix = numbers.reshape(len(lengths), -1)

    def _frames(self) -> None:
        self._mend("frame", (int,), _index)
        for row, frame in enumerate(self.fields.get("frame", ())):
            if frame and not 0 <= frame < 2**63:
                self.faults.setdefault(row, Broken("field", "frame: not an index"))

    def _number(self, value: object, is_count: bool = False) -> float:
        if not isinstance(value, str):
            return float(value if type(value) in _NUMBERS else _refusal("a number")(value))  # type: ignore[arg-type]
        if value.isascii() and value.isdecimal():
            return float(value)
        return parse_number(value, self._notation.decimal, is_count)

    def _vector(self, value: Any) -> list[float]:
        decimal = self._notation.decimal
        entries = cells.listed(value, decimal) if isinstance(value, str) else value
        if not isinstance(entries, list):
            _refusal("an array of numbers")(value)
        entries = [math.nan if one is None else one for one in entries]  # as pandas writes NaN
        if decimal != ",":
            try:
                return list(map(float, entries))
            except (ValueError, TypeError, OverflowError):
                pass
        return [
            parse_number(one, decimal or ".") if isinstance(one, str) else self._number(one)
            for one in map(cells.unwrapped, entries)
        ]


def as_floats(numbers: Column, missing: float) -> Floats:
    """A column of numbers as an array. An integer too large for a float becomes infinite."""
    present = numbers if is_full(numbers) else [missing if n is None else n for n in numbers]
    try:
        return np.array(present, np.float64)
    except OverflowError:
        return np.array([math.inf if abs(n) > sys.float_info.max else n for n in present], float)


def id_in_link(link: object) -> str | None:
    found = re.search(r"/status(?:es)?/(\d+)", str(link))
    return found[1] if found else None


def _flattened(vectors: Column) -> tuple[Any, Floats]:
    lengths = np.array([len(vector or ()) for vector in vectors], np.int64)
    numbers = chain.from_iterable(compress(vectors, vectors))
    return lengths, np.fromiter(numbers, np.float64, lengths.sum())


def _refusal(expected: str) -> Callable[[Any], Any]:
    def refuse(value: object) -> None:
        raise ValueError(f"expected {expected}, and found {cells.described(value)}")

    return refuse


def _id(value: object) -> Any:
    """None if a float has rounded its last digits away."""
    if not isinstance(value, str | float):
        _refusal("a string or an integer")(value)
    return cells.clean_id(value)


def _name(value: object) -> Any:
    """A source or a group. pandas saves integers as floats where some are missing."""
    if isinstance(value, float) and (value.is_integer() or math.isnan(value)):
        return cells.clean_id(value)
    return _refusal("a string or an integer")(value)


def _words(value: object) -> Any:
    words = cells.listed(value) if isinstance(value, str) else value
    if isinstance(words, list) and all(isinstance(word, str) for word in words):
        return words
    return _refusal("an array of strings")(value)


def _index(value: object) -> int:
    if (name := cells.name_of(value)) and name.isdecimal():
        return int(name)
    raise ValueError("not an index")
