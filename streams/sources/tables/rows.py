"""What the table reader gives."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from streams.records.record import Broken, Skipped

ROWS_AHEAD = 500
"""So many rows show what a table is like. None is given before they have come."""


@dataclass(frozen=True)
class Rows:
    """Rows of one table, each as wide as the header, with the line on which each starts.

    The names in `header` are unique, and a column with no name has its position, from 1. `columns`
    has the column of each field that the user named or that the values showed; a vector may have
    several, between commas. `guessed` has those of its fields that the values showed. `decimal` and
    `date_order` are None if they are not known. With `serial_dates`, times are days since 1900.
    """

    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    columns: dict[str, str]
    guessed: frozenset[str] = frozenset()
    decimal: str | None = "."
    date_order: str | None = None
    serial_dates: bool = False


class Cells(NamedTuple):
    """Rows as they were cut, of any width, with the line on which each starts."""

    rows: list[list[str]]
    lines: list[int]


Omitted = tuple[int, Broken | Skipped]
"""A line that gives no row, and why."""

Sample = dict[int, list[str]]
"""The first rows that are not empty, by their lines."""


def sample_of(parts: Iterable[Cells | Omitted]) -> Sample:
    pairs = (
        (line, row)
        for part in parts
        if isinstance(part, Cells)
        for line, row in zip(part.lines, part.rows, strict=True)
        if any(row)
    )
    return dict(islice(pairs, ROWS_AHEAD + 1))
