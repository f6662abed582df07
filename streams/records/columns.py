"""The fields of some records as columns, before or after they are validated."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from operator import itemgetter
from typing import Any

from streams.records.record import Broken, Skipped
from streams.records.rows import Column, chained, picked

OUTCOME = "outcome"
"""The column that has a `Broken` or a `Skipped` for each row that is neither post nor notice."""


@dataclass(frozen=True)
class Columns:
    """Rows by field. A field that no row has is left out.

    `owners` gives, in rising order, the place of the value that each row came from. One value may
    give several rows, or none.
    """

    owners: Sequence[int]
    fields: dict[str, Column]

    @staticmethod
    def of_outcomes(owners: Sequence[int], outcomes: Iterable[Broken | Skipped]) -> "Columns":
        return Columns(owners, {OUTCOME: list(outcomes)})

    @staticmethod
    def joined(parts: Iterable["Columns"]) -> "Columns":
        """All the rows of some parts, one part after the other."""
        parts = [part for part in parts if part]
        if len(parts) == 1:
            return parts[0]
        names = dict.fromkeys(name for part in parts for name in part.fields)
        fields = {name: chained([part.column(name) for part in parts]) for name in names}
        return Columns(list(chain.from_iterable(part.owners for part in parts)), fields)

    @staticmethod
    def merged(parts: Iterable["Columns"]) -> "Columns":
        """All the rows of some parts, in the order of their owners."""
        whole = Columns.joined(parts := [part for part in parts if part])
        if len(parts) < 2:
            return whole
        return whole._in_order(sorted(range(len(whole)), key=whole.owners.__getitem__))

    def __len__(self) -> int:
        return len(self.owners)

    def column(self, name: str) -> Column:
        return self.fields.get(name) or [None] * len(self)

    def row(self, index: int) -> dict[str, Any]:
        return {name: column[index] for name, column in self.fields.items()}

    def take(self, rows: Sequence[int]) -> "Columns":
        return self if len(rows) == len(self) else self._in_order(rows)

    def owned_by(self, places: Sequence[int]) -> "Columns":
        """The same rows, given where each of their owners lies among other values."""
        owners = self.owners
        if isinstance(owners, range):
            return Columns(places[owners.start : owners.stop], self.fields)
        return Columns(picked(places, owners), self.fields)

    def _in_order(self, rows: Sequence[int]) -> "Columns":
        if len(rows) < 2:
            fields = {name: picked(column, rows) for name, column in self.fields.items()}
            return Columns(picked(self.owners, rows), fields if rows else {})
        pick = itemgetter(*rows)
        return Columns(pick(self.owners), {name: [*pick(one)] for name, one in self.fields.items()})

    def changed(self, name: str, values: dict[int, Any]) -> "Columns":
        """The same rows, some of which have another value in one field."""
        if not values:
            return self
        column = list(self.column(name))
        for row, value in values.items():
            column[row] = value
        return Columns(self.owners, self.fields | {name: column})
