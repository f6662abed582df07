"""What the table reader gives."""

from dataclasses import dataclass
from typing import NamedTuple

from streams.records.record import Broken, Skipped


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
