"""Sorting a table's rows into data and the rest: titles, totals and rows that do not fit."""

from collections.abc import Iterator, Sequence

from streams.records.record import Broken, Skipped
from streams.sources.tables.kinds import word_count
from streams.sources.tables.rows import Cells, Omitted

_TOTALS = ("total", "totals", "grand total")
_TITLE_LINES = 5


class RowSorter:
    """For a table with no header, the `names` are all empty and `header_line` is 0."""

    def __init__(
        self, names: list[str], header_line: int, text_columns: Sequence[int] = ()
    ) -> None:
        self._names = [name.lower() for name in names]
        self._header_line, self._text_columns = header_line, text_columns
        first = self._names[0]
        self._odd_starts = {"", first, f"\ufeff{first}", f'\ufeff"{first}"', *_TOTALS}

    def sort(self, part: Cells | Omitted) -> Iterator[Cells | Omitted]:
        """The rows that are data, at the table's width, and between them those that are counted."""
        if not isinstance(part, Cells):
            yield part if part[0] > self._header_line else (part[0], Skipped())
            return
        rows, lines = part
        kept, start = Cells([], []), 0
        for place in self._odd_places(part):
            kept.rows.extend(rows[start:place])
            kept.lines.extend(lines[start:place])
            start = place + 1
            if isinstance(outcome := self.judge(rows[place], lines[place]), list):
                kept.rows.append(outcome)
                kept.lines.append(lines[place])
            elif outcome is not None:
                yield kept
                yield lines[place], outcome
                kept = Cells([], [])
        yield Cells(kept.rows + rows[start:], kept.lines + lines[start:])

    def judge(self, row: list[str], line: int) -> list[str] | Broken | Skipped | None:
        """None is for what is not worth counting: an empty row, a title, or the header."""
        width = len(self._names)
        if line < self._header_line:
            return Skipped() if len(row) >= width and sum(map(bool, row)) >= min(width, 2) else None
        if line == self._header_line or not any(row):
            return None
        is_short = any(self._names[len(row) :]) if self._header_line else len(row) < width
        if is_short or any(row[width:]):
            others = "the header names" if self._header_line else "most rows have"
            return Broken("unparsable", f"has {len(row)} fields and {others} {width}")
        row = row[:width] + [""] * (width - len(row))
        if width == 1:  # there "text" and "total" are posts
            return row
        if self._repeats_header(row):
            return None
        is_title = not self._header_line and line <= _TITLE_LINES and width > 2 and not any(row[1:])
        if (is_title or row[0].lower() in _TOTALS) and not any(
            word_count(row[place]) for place in self._text_columns
        ):
            return Skipped()
        return row

    def _odd_places(self, cells: Cells) -> list[int]:
        """The few rows that need judging."""
        width, odd_starts = len(self._names), self._odd_starts
        if cells.lines and cells.lines[0] <= max(self._header_line, _TITLE_LINES):
            return list(range(len(cells.rows)))
        return [
            place
            for place, row in enumerate(cells.rows)
            if len(row) != width or row[0].lower() in odd_starts
        ]

    def _repeats_header(self, row: list[str]) -> bool:
        """As it does in files that were joined."""
        if row[-1].lower() != self._names[-1]:
            return False
        return [cell.strip('\ufeff"').lower() for cell in row] == self._names
