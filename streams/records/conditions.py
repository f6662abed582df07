"""Lookups that give true or false, by which a layout knows its records."""

import operator
import re
from itertools import repeat

from sieves.arrays import Mask
from streams.records.lookups import ALWAYS, NOTHING, Condition, Lookup, Only, Path, mask_of
from streams.records.rows import Rows


class Has(Condition):
    """Whether a record has a value, or one of the `kind`. It does not read what an object holds."""

    def __init__(self, part: Lookup | str, kind: type | None = None) -> None:
        super().__init__(Path(*part.split("."), whole=False) if isinstance(part, str) else part)
        self._kind = kind

    def _mask(self, rows: Rows) -> Mask | None:
        if (column := self.parts[0].read(rows)) is None:
            return None
        if self._kind is None:
            return mask_of(map(operator.is_not, column, repeat(None)))
        return mask_of(map(operator.is_, map(type, column), repeat(self._kind)))


class Is(Condition):
    """Whether a value is one of some."""

    def __init__(self, part: Lookup | str, *values: object) -> None:
        super().__init__(part)
        self._values = values

    def _mask(self, rows: Rows) -> Mask | None:
        column = self.parts[0].read(rows)
        return None if column is None else mask_of(map(self._values.__contains__, column))


class Matches(Condition):
    """Whether a value is a string that starts with a pattern.

    With `few_values`, each different one is tried once.
    """

    def __init__(self, part: Lookup | str, pattern: re.Pattern[str], few_values: bool = False):
        super().__init__(Only(part, {str}))
        self._match, self._has_few_values = pattern.match, few_values

    def _mask(self, rows: Rows) -> Mask | None:
        column, match = self.parts[0].read(rows), self._match
        if column is None or (self._has_few_values and not any(map(match, {*column} - {None}))):
            return None
        return mask_of([one is not None and match(one) is not None for one in column])


class HasColumn(Condition):
    """Whether the records are a table with a column for a value, even an empty one."""

    def _mask(self, rows: Rows) -> Mask | None:
        is_there = rows.is_table and self.parts[0].compiled(rows.keys) is not NOTHING
        return ALWAYS.mask(rows) if is_there else None


IN_A_TABLE = HasColumn(ALWAYS)
