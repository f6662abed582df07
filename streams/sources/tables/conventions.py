"""What a table's first rows show of how it writes numbers and dates."""

import re
from collections.abc import Iterable

from streams.records.numbers import decimal_mark

_SERIAL_DATE = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_LONGEST_NUMBER = 25


def decimal_of(numbers: list[str], vectors: list[str], others: Iterable[str]) -> str | None:
    """The decimal mark in cells of one number, in cells of several, and in any `others`."""
    entries = [
        entry
        for cell in vectors
        if ", " not in cell
        for entry in re.split("[; ]", cell)
        if entry != cell
    ]
    short = (cell for cell in others if len(cell) < _LONGEST_NUMBER)
    return decimal_mark({*numbers, *entries, *short})


def are_serial_dates(times: list[str]) -> bool:
    """Whether times are days since 1900, as spreadsheets keep them."""
    return bool(times) and all(map(_SERIAL_DATE.fullmatch, times))
