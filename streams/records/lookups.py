"""The words in which layouts are written. A lookup says how to get one column from records.

A string stands for the dotted path that it spells. A lookup that gives true or false is a
condition, and conditions combine with `&`, `|` and `~`. `names` and `conditions` have more lookups.

>>> from streams.records.rows import ObjectRows
>>> rows = ObjectRows([{"user": {"name": "quay"}}, {"by": "mill"}, {}])
>>> First("user.name", "by").read(rows)
['quay', 'mill', None]
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import repeat
from typing import Any

import numpy as np

from sieves.arrays import Mask
from streams.records.cells import unwrapped
from streams.records.rows import Column, ObjectRows, Rows, filled, is_full, types_in, unless_empty
from streams.records.spelling import Keys


class Lookup(ABC):
    """A way to get a column, perhaps from the columns of other lookups, which are its `parts`."""

    def __init__(self, *parts: "Lookup | str") -> None:
        self.parts = tuple(lookup(part) for part in parts)

    def read(self, rows: Rows) -> Column | None:
        """A value for each record, or None if no record has one."""
        if self not in rows.memo:
            rows.memo[self] = self._read(rows)
        column: Column | None = rows.memo[self]
        return column

    def mask(self, rows: Rows) -> Mask | None:
        """For which records this holds as a condition, or None if it does for none."""
        if (memo := (self, "mask")) not in rows.memo:
            found = self._mask(rows)
            rows.memo[memo] = found if found is not None and np.count_nonzero(found) else None
        mask: Mask | None = rows.memo[memo]
        return mask

    def compiled(self, keys: Keys) -> "Lookup":
        """The same for records with these keys: names are resolved, and dead ends are cut off."""
        if self not in keys.compiled:
            keys.compiled[self] = self._compiled(keys)
        found: Lookup = keys.compiled[self]
        return found

    def under(self, prefix: str) -> "Lookup":
        """The same in the object at a path."""
        return self._with(part.under(prefix) for part in self.parts)

    def origin(self, rows: Rows) -> str:
        """The path that gives the values, for a person to read."""
        return next((part.origin(rows) for part in self.parts if part.read(rows)), "")

    def __and__(self, other: "Lookup") -> "Lookup":
        return _Both(self, other)

    def __or__(self, other: "Lookup") -> "Lookup":
        return _Either(self, other)

    def __invert__(self) -> "Lookup":
        return _Not(self)

    @abstractmethod
    def _read(self, rows: Rows) -> Column | None: ...

    def _mask(self, rows: Rows) -> Mask | None:
        column = self.read(rows)
        return None if column is None else mask_of(map(bool, column))

    def _compiled(self, keys: Keys) -> "Lookup":
        """Most lookups give nothing where their first part does."""
        parts = [part.compiled(keys) for part in self.parts]
        return NOTHING if parts and parts[0] is NOTHING else self._with(parts)

    def _with(self, parts: Iterable["Lookup"]) -> "Lookup":
        if not self.parts:
            return self
        other = copy.copy(self)
        other.parts = tuple(parts)
        return other


class Fixed(Lookup):
    """The same value for every record."""

    def __init__(self, value: object) -> None:
        super().__init__()
        self._value = value

    def _read(self, rows: Rows) -> Column | None:
        return None if self._value is None else [self._value] * rows.count


NOTHING, ALWAYS = Fixed(None), Fixed(True)


class Path(Lookup):
    """The value at a path, in just this spelling. A number picks from an array."""

    def __init__(self, *steps: str, whole: bool = True) -> None:
        super().__init__()
        self.steps, self._whole = steps, whole

    def under(self, prefix: str) -> Lookup:
        return Path(*prefix.split("."), *self.steps, whole=self._whole)

    def origin(self, rows: Rows) -> str:
        return ".".join(self.steps)

    def _read(self, rows: Rows) -> Column | None:
        return rows.at(self.steps, self._whole)

    def _compiled(self, keys: Keys) -> Lookup:
        return self if self.steps[0] in keys.names else NOTHING


class Whole(Lookup):
    """The record with all that it holds. It is slow, so use it `When` a rare condition holds."""

    def under(self, prefix: str) -> Lookup:
        return lookup(prefix)

    def _read(self, rows: Rows) -> Column | None:
        return rows.objects()


class First(Lookup):
    """The first of some values that a record has."""

    def _read(self, rows: Rows) -> Column | None:
        column = None
        for part in self.parts:
            if (column := filled(column, part.read(rows))) and is_full(column):
                break
        return column

    def _compiled(self, keys: Keys) -> Lookup:
        parts = [found for part in self.parts if (found := part.compiled(keys)) is not NOTHING]
        return self._with(parts) if len(parts) > 1 else parts[0] if parts else NOTHING


class Only(Lookup):
    """A value if it is of one of some types."""

    def __init__(self, part: Lookup | str, types: Iterable[type]) -> None:
        super().__init__(part)
        self._types = frozenset({*types, type(None)})

    def _read(self, rows: Rows) -> Column | None:
        column, types = self.parts[0].read(rows), self._types
        if column is None or types >= types_in(column):
            return column
        values = (value if type(value) in types else unwrapped(value) for value in column)
        return unless_empty([value if type(value) in types else None for value in values])


class Inside(Lookup):
    """A lookup in the object that another one gives."""

    def __init__(self, holder: Lookup | str, inner: Lookup | str) -> None:
        super().__init__(holder)
        self._inner = lookup(inner)

    def origin(self, rows: Rows) -> str:
        inner = self._inner.origin(self._rows_in(rows) or rows)
        return f"{self.parts[0].origin(rows)}.{inner}"

    def _read(self, rows: Rows) -> Column | None:
        inner = self._rows_in(rows)
        return self._inner.compiled(inner.keys).read(inner) if inner else None

    def _rows_in(self, rows: Rows) -> Rows | None:
        if (memo := (Inside, self.parts[0])) not in rows.memo:
            holders = self.parts[0].read(rows) or []
            has_any = dict in types_in(holders)
            objects = [one if type(one) is dict else {} for one in holders] if has_any else []
            rows.memo[memo] = ObjectRows(objects) if any(objects) else None
        inner: Rows | None = rows.memo[memo]
        return inner


class Made(Lookup):
    """What a function makes of some values, for each record that has the first of them."""

    def __init__(self, function: Callable[..., Any], *arguments: Lookup | str) -> None:
        super().__init__(*arguments)
        self._function = function

    def origin(self, rows: Rows) -> str:
        origins = (part.origin(rows) for part in self.parts if part.read(rows))
        return " and ".join(dict.fromkeys(filter(None, origins)))

    def _read(self, rows: Rows) -> Column | None:
        if (first := self.parts[0].read(rows)) is None:
            return None
        make, others = self._function, [part.read(rows) or repeat(None) for part in self.parts[1:]]
        if is_full(first):
            return unless_empty(list(map(make, first, *others)))
        if not others:
            return unless_empty([None if value is None else make(value) for value in first])
        each = zip(first, *others, strict=False)
        return unless_empty([None if values[0] is None else make(*values) for values in each])


class When(Lookup):
    """One value where a condition holds, and another or none elsewhere."""

    def __init__(self, condition: Lookup, then: Lookup | str, other: Lookup | str = NOTHING):
        super().__init__(condition, then, other)

    def origin(self, rows: Rows) -> str:
        _, then, other = self.parts
        return (then if holding(self.parts[0], rows) and then.read(rows) else other).origin(rows)

    def _read(self, rows: Rows) -> Column | None:
        condition, then, other = self.parts
        if len(chosen := holding(condition, rows)) in (0, rows.count):
            return (then if chosen else other).read(rows)
        column = list(other.read(rows) or repeat(None, rows.count))
        for row, value in zip(chosen, then.read(rows.take(chosen)) or repeat(None), strict=False):
            column[row] = value
        return unless_empty(column)

    def _compiled(self, keys: Keys) -> Lookup:
        condition, then, other = parts = [part.compiled(keys) for part in self.parts]
        if condition is NOTHING or then is other:
            return other
        return then if condition is ALWAYS else self._with(parts)


class Condition(Lookup):
    """A lookup that gives true or false."""

    def _read(self, rows: Rows) -> Column | None:
        mask = self.mask(rows)
        return None if mask is None else mask.tolist()

    @abstractmethod
    def _mask(self, rows: Rows) -> Mask | None: ...


class _Both(Condition):
    def _mask(self, rows: Rows) -> Mask | None:
        if (left := self.parts[0].mask(rows)) is None:
            return None
        right = self.parts[1].mask(rows)
        return None if right is None else left & right

    def _compiled(self, keys: Keys) -> Lookup:
        left, right = parts = [part.compiled(keys) for part in self.parts]
        if NOTHING in parts:
            return NOTHING
        return right if left is ALWAYS else left if right is ALWAYS else self._with(parts)


class _Either(Condition, First):
    def _mask(self, rows: Rows) -> Mask | None:
        left = self.parts[0].mask(rows)
        if left is not None and np.count_nonzero(left) == rows.count:
            return left
        right = self.parts[1].mask(rows)
        return right if left is None else left if right is None else left | right


class _Not(Condition):
    def _mask(self, rows: Rows) -> Mask | None:
        mask = self.parts[0].mask(rows)
        return np.ones(rows.count, np.bool_) if mask is None else ~mask

    def _compiled(self, keys: Keys) -> Lookup:
        part = self.parts[0].compiled(keys)
        return ALWAYS if part is NOTHING else NOTHING if part is ALWAYS else self._with([part])


def lookup(given: Lookup | str) -> Lookup:
    return _path(given) if isinstance(given, str) else given


def holding(condition: Lookup, rows: Rows) -> list[int]:
    """The records for which a condition holds."""
    mask = condition.mask(rows)
    return [] if mask is None else mask.nonzero()[0].tolist()


def mask_of(flags: Iterable[bool]) -> Mask:
    return np.frombuffer(bytes(flags), np.bool_)


# Equal lookups are one object, so that their column is read once.
@lru_cache(maxsize=4096)
def _path(dotted: str) -> Path:
    return Path(*dotted.split("."))
