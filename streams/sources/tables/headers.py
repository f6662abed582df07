"""Finding a table's header among its first rows.

To take a row for the header loses a post, so a row needs evidence: usual names of columns, or words
above a column of numbers or dates.
"""

import re
from collections import Counter
from collections.abc import Sequence

from streams.sources.tables.kinds import columns_of, is_missing, is_value, mostly, word_count
from streams.sources.tables.names import CONTENT, can_delete, field_of
from streams.sources.tables.options import FieldOptions

HEADER_WITHIN = 20
_ROWS_COMPARED = 50
_LONGEST_NAME = 80


def find_header(rows: list[list[str]], options: FieldOptions, is_csv: bool) -> int | None:
    """The header's place among rows that are not empty. `is_csv` if the file's name says table."""
    if (place := header_by_names(rows, options)) is not None:
        return place
    width = usual_width(rows)
    for place, row in enumerate(rows[:HEADER_WITHIN]):
        # A title has fewer cells than the table, or only one that is filled.
        if len(row) >= width and (sum(map(bool, row)) > 1 or width == 1 or not row[0]):
            return place if _heads(row, rows[place + 1 :], is_csv) else None
    return None


def header_by_names(rows: list[list[str]], options: FieldOptions) -> int | None:
    """The place of the row whose names show best that it is the header."""
    best, best_rank = None, (False, False, 0)
    for place, row in enumerate(rows[:HEADER_WITHIN]):
        fields = _fields_named(row, options)
        has_content = bool(CONTENT & set(fields)) or can_delete(fields)
        has_content |= options.ids_suffice and "id" in fields
        if not (has_content or len(fields) > 1):
            continue
        below = rows[place + 1 : place + 1 + _ROWS_COMPARED]
        fits = 2 * sum(_fits(other, row) for other in below) >= len(below)
        rank = (fits, has_content, len(fields))
        if rank > best_rank and _is_named(row, fields, rows[:place], below, fits):
            best, best_rank = place, rank
    return best


def usual_width(rows: Sequence[list[str]]) -> int:
    """The width of most rows, and of two as common the greater."""
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _fields_named(row: list[str], options: FieldOptions) -> list[str]:
    names = (cell for cell in row if 0 < len(cell) <= _LONGEST_NAME and not is_value(cell))
    usual = (field_of(name) for name in names if not options.field_named(name))
    return list(filter(None, [*map(options.field_named, row), *usual]))


def _fits(row: list[str], header: list[str]) -> bool:
    return not any(row[len(header) :]) and not any(header[len(row) :])


def _is_named(
    row: list[str], fields: list[str], above: list[list[str]], below: list[list[str]], fits: bool
) -> bool:
    """Whether a row with usual names is a header, and not a post such as "message"."""
    filled = sum(map(bool, row))
    names, values = _above_values(row, columns_of(below, len(row)))
    if len(set(fields)) > 1:
        return len(fields) > values
    if values > names:
        return False
    if filled == 1 and len(row) == 1:
        return not above
    if any(_fits(other, row) and sum(map(bool, other)) > 1 for other in above):
        return fits and names > 0
    return fits and (bool(below) or not above)


def _heads(row: list[str], below: list[list[str]], is_csv: bool) -> bool:
    """Whether the first row is a header, though it names no text."""
    counters = [cell for cell in row if cell]
    if len(counters) > 1 and counters == [str(number) for number in range(len(counters))]:
        return True  # as pandas names columns
    columns = columns_of(below[:_ROWS_COMPARED], len(row))
    names, values = _above_values(row, columns)
    if names or values:
        return names > values
    if any(cell in column for cell, column in zip(row, columns, strict=True) if cell):
        return False
    are_short = len(row) > 1 and all(word_count(cell) < 3 and not is_value(cell) for cell in row)
    if are_short and (not below or any(map(field_of, row))):
        return True
    # Single words, above a column in which no other cell is that short.
    return (
        is_csv
        and all(re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*|", cell) for cell in row)
        and any(len(column) > 1 and min(map(word_count, column)) >= 3 for column in columns)
    )


def _above_values(row: list[str], columns: list[Sequence[str]]) -> tuple[int, int]:
    """How many names and how many values a row has above columns of numbers or dates.

    Numbers that count up, such as years, may be either.
    """
    tops = [
        cell
        for cell, column in zip(row, columns, strict=True)
        if not is_missing(cell) and mostly(is_value, column)
    ]
    values = list(filter(is_value, tops))
    return len(tops) - len(values), 0 if _count_up(values) else len(values)


def _count_up(cells: list[str]) -> bool:
    if len(cells) < 2 or not re.fullmatch("0|[12][0-9]{3}", cells[0]):
        return False
    return cells == [str(int(cells[0]) + step) for step in range(len(cells))]
