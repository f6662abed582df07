"""Finding a table's header among its first rows.

To take a row for the header loses a post, so a row needs evidence: usual names of columns, or words
above a column of numbers or dates.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from streams.records.meanings import field_of
from streams.sources.tables.kinds import columns_of, is_missing, is_value, mostly, word_count
from streams.sources.tables.names import CONTENT, can_delete, is_usual_name
from streams.sources.tables.options import ColumnOptions
from streams.sources.tables.rows import Sample

_HEADER_WITHIN = 20
_ROWS_COMPARED = 50
_LONGEST_NAME = 80
_IDENTIFIER = re.compile(r"[A-Za-z]+(_\w+|\d\d?)|[a-z]+([A-Z][a-z]+)+")


def find_header(sample: Sample, options: ColumnOptions) -> int | None:
    """The header's line, if there is a header."""
    if (line := header_by_names(sample, options)) is not None:
        return line
    width, comment = usual_width(sample.values()), None
    for candidate in _candidates(sample):
        row = candidate.row
        if len(row) < width or (width > 1 and row[0] and candidate.filled == 1):
            continue  # a title
        if not candidate.heads_columns():
            break
        if not row[0].startswith("#"):
            return candidate.line
        comment = candidate.line  # it is the header unless a better one follows
    return comment


def header_by_names(sample: Sample, options: ColumnOptions) -> int | None:
    """The line whose names show best that it is the header."""
    best, best_rank = None, (False, False, 0)
    for candidate in _candidates(sample):
        fields = fields_named(candidate.row, options)
        has_content = bool(CONTENT & set(fields)) or can_delete(fields)
        has_content |= options.ids_suffice and "id" in fields
        if not (has_content or len(fields) > 1):
            continue
        rank = (candidate.fits, has_content, len(fields))
        is_asked_for = any(map(options.field_named, candidate.row))
        if rank > best_rank and candidate.is_header_with(fields, is_asked_for):
            best, best_rank = candidate.line, rank
    return best


def fields_named(row: list[str], options: ColumnOptions) -> list[str]:
    """The fields that a row's cells would stand for, were it the header."""
    names = (cell for cell in row if 0 < len(cell) <= _LONGEST_NAME and not is_value(cell))
    usual = (field_of(name) for name in names if not options.field_named(name))
    return list(filter(None, [*map(options.field_named, row), *usual]))


def usual_width(rows: Iterable[list[str]]) -> int:
    """The width of most rows, and of two as common the greater."""
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width), default=0)


@dataclass
class _Candidate:
    """A row that may be the header. It `is_set_off` if an empty line is above it and none below."""

    line: int
    row: list[str]
    above: list[list[str]]
    below: list[list[str]]
    is_set_off: bool

    @property
    def filled(self) -> int:
        return sum(map(bool, self.row))

    @cached_property
    def fits(self) -> bool:
        """Whether most rows below have its width."""
        if not self.below:
            return len(self.above) < 2
        return 2 * sum(map(self._has_width, self.below)) >= len(self.below)

    def is_header_with(self, fields: list[str], is_asked_for: bool) -> bool:
        """Whether a row that names these fields is a header, and not a post such as "message"."""
        if len(self.row) == 1:
            return not self.above or self.is_set_off or is_asked_for
        names, values = self._above_values()
        if len(set(fields)) > 1:
            is_in_place = self.fits or not self.above or len(fields) > 2
            return is_in_place and (names > 0 or len(fields) > values)
        if not self.above and all(map(is_usual_name, self.row)):
            return True
        if not self.fits or values > names:
            return False
        if names or is_asked_for:
            return True
        follows_data = any(self._has_width(row) and sum(map(bool, row)) > 1 for row in self.above)
        return not (follows_data or self._recurs(unless_usual=True))

    def heads_columns(self) -> bool:
        """Whether the first row is a header, though it names no text."""
        cells = [cell for cell in self.row if cell]
        if len(cells) > 1 and cells == [str(number) for number in range(len(cells))]:
            return True  # as pandas names columns
        names, values = self._above_values()
        if (names or values) and len(self.row) > 1:
            return names > values
        if self._recurs() or any(word_count(cell) > 2 or is_value(cell) for cell in cells):
            return False
        if any(map(is_usual_name, cells)) or (len(cells) > 1 and not self.below):
            return True
        return any(
            _IDENTIFIER.fullmatch(cell) and mostly(lambda other: word_count(other) > 1, column)
            for cell, column in self._columns
        )

    @cached_property
    def _columns(self) -> list[tuple[str, Sequence[str]]]:
        """Each cell, with those below it."""
        return list(zip(self.row, columns_of(self.below, len(self.row)), strict=True))

    def _has_width(self, other: list[str]) -> bool:
        return not any(other[len(self.row) :]) and not any(self.row[len(other) :])

    def _recurs(self, unless_usual: bool = False) -> bool:
        """Whether a cell comes again in its column, as a label does. The whole header may."""
        return any(
            cell and cell == other and not (unless_usual and is_usual_name(cell))
            for row in self.below
            if row != self.row
            for cell, other in zip(self.row, row, strict=False)
        )

    def _above_values(self) -> tuple[int, int]:
        """How many names and how many values it has above columns of numbers or dates.

        Numbers that count up, such as years, may be either.
        """
        tops = [
            cell
            for cell, column in self._columns
            if not is_missing(cell) and mostly(is_value, column)
        ]
        values = list(filter(is_value, tops))
        return len(tops) - len(values), 0 if _count_up(values) else len(values)


def _candidates(sample: Sample) -> Iterator[_Candidate]:
    lines, rows = list(sample), list(sample.values())
    for place, line in enumerate(lines[:_HEADER_WITHIN]):
        below = rows[place + 1 : place + 1 + _ROWS_COMPARED]
        following = range(line + 1, line + 1 + min(len(below), 5))
        is_set_off = line - 1 not in sample and all(other in sample for other in following)
        is_set_off &= len(below) >= place
        yield _Candidate(line, rows[place], rows[:place], below, is_set_off)


def _count_up(cells: list[str]) -> bool:
    if len(cells) < 2 or not re.fullmatch("[01]|[12][0-9]{3}", cells[0]):
        return False
    return cells == [str(int(cells[0]) + step) for step in range(len(cells))]
