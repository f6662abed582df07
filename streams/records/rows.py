"""Records of any origin, read one path at a time as columns."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from operator import itemgetter
from typing import Any

import numpy as np

from sieves.arrays import Ints
from streams.records.spelling import Keys

Column = list[Any]
"""One value for each record, and None where it has none. A column is never changed in place."""

Steps = tuple[str, ...]


class TypedColumn(list[Any]):
    """A column that remembers the types of its values, so that all checks share one pass."""

    @cached_property
    def types(self) -> set[type]:
        return set(map(type, self))


@dataclass(frozen=True)
class Notation:
    """How one file writes its values. In a table every value is text."""

    decimal: str | None = "."
    date_order: str | None = None
    is_table: bool = False
    serial_dates: bool = False


class Rows(ABC):
    """Some records. `memo` has the columns that were read from them."""

    is_table = False

    def __init__(self, count: int, keys: Keys) -> None:
        self.count = count
        self.keys = keys
        self.memo: dict[Hashable, Any] = {}

    def at(self, steps: Steps, whole: bool = True) -> Column | None:
        """The values at a path, or None if no record has one.

        Unless they are wanted `whole`, objects may lack their contents.
        """
        if steps[0] not in self.keys.names:
            return None
        if steps not in self.memo:
            if len(steps) == 1:
                column = self._column(steps[0])
            else:
                column = _step_into(Rows.at(self, steps[:-1]) or [], steps[-1])
            self.memo[steps] = unless_empty(column)
        found: Column | None = self.memo[steps]
        return found

    def take(self, indexes: Sequence[int]) -> "Rows":
        """Some of the records, in their order."""
        return self if len(indexes) == self.count else self._take(indexes)

    @abstractmethod
    def objects(self) -> list[dict[Any, Any]]:
        """The records with all that they hold. This is slow, and for rare records."""

    @abstractmethod
    def _column(self, key: str) -> Column: ...

    @abstractmethod
    def _take(self, indexes: Sequence[int]) -> "Rows": ...


class ObjectRows(Rows):
    """Records that are dictionaries."""

    def __init__(self, objects: list[dict[Any, Any]]) -> None:
        super().__init__(len(objects), Keys.of(frozenset().union(*objects)))
        self._objects = objects

    def objects(self) -> list[dict[Any, Any]]:
        return self._objects

    def _column(self, key: str) -> Column:
        return list(map(dict.get, self._objects, repeat(key)))

    def _take(self, indexes: Sequence[int]) -> Rows:
        return ObjectRows(picked(self._objects, indexes))


class TableRows(Rows):
    """The rows of a table. An empty cell, and R's NA, hold nothing."""

    is_table = True

    def __init__(self, header: Sequence[str], rows: list[list[str]]) -> None:
        super().__init__(len(rows), Keys.of(frozenset(header)))
        self._header = header
        self._rows = rows

    def objects(self) -> list[dict[Any, Any]]:
        return [dict(zip(self._header, row, strict=False)) for row in self._rows]

    def _column(self, key: str) -> Column:
        cells = map(itemgetter(self._header.index(key)), self._rows)
        return [cell if cell and cell != "NA" else None for cell in cells]

    def _take(self, indexes: Sequence[int]) -> Rows:
        return TableRows(self._header, picked(self._rows, indexes))


def picked(column: Sequence[Any], indexes: Sequence[int]) -> Column:
    return [*itemgetter(*indexes)(column)] if len(indexes) > 1 else [column[n] for n in indexes]


def as_array(indexes: Sequence[int]) -> Ints:
    if isinstance(indexes, range):
        return np.arange(indexes.start, indexes.stop, dtype=np.int64)
    return np.fromiter(indexes, np.int64, len(indexes))


def unless_empty(column: Column) -> Column | None:
    is_empty = not column or (column[0] is None and column.count(None) == len(column))
    return None if is_empty else column


def types_in(column: Column) -> set[type]:
    return column.types if type(column) is TypedColumn else set(map(type, column))


def chained(columns: Sequence[Column]) -> Column:
    """Some columns end to end. What is known of their types stays known."""
    whole = TypedColumn()
    for column in columns:
        whole += column
    if all(type(column) is TypedColumn for column in columns):
        whole.types = set[type]().union(*map(types_in, columns))
    return whole


def is_full(column: Column) -> bool:
    if type(column) is TypedColumn:
        return type(None) not in column.types
    return all(column) or None not in column  # the first test is much the quicker


def filled(column: Column | None, fallback: Column | None) -> Column | None:
    """A column with its gaps filled from another."""
    if column is None or fallback is None or fallback is column:
        return column or fallback
    return [b if a is None else a for a, b in zip(column, fallback, strict=True)]


def _step_into(column: Column, step: str) -> Column:
    if not step.isdecimal():
        try:
            return list(map(dict.get, column, repeat(step)))
        except TypeError:  # not all are objects
            return [value.get(step) if type(value) is dict else None for value in column]
    index = int(step)
    return [
        value[index]
        if type(value) is list and index < len(value)
        else value.get(step)
        if type(value) is dict
        else None
        for value in column
    ]
