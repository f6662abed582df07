"""Cutting lines into cells: many at once while they are sound, and a faulty row by itself."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from streams.records.record import MAX_RECORD_BYTES, TOO_LARGE, Broken
from streams.sources.tables.quotes import loose_readings, with_doubled_quotes
from streams.sources.tables.rows import Cells, Omitted
from streams.text.encodings import has_undecoded

NO_DELIMITER = "\ud800"
"""No decoded text holds this."""

_BAD_QUOTE = Broken("unparsable", "a quoted cell is not closed, or text follows its closing quote")
_NOT_UTF8 = Broken("unparsable", "the text is not valid UTF-8; --encoding names another")


@dataclass(frozen=True)
class Dialect:
    """How lines are cut. Where a row's quotes are faulty, `width` tells what is meant."""

    delimiter: str
    width: int | None = None
    has_quoting: bool = True


def split_lines(
    batches: Iterator[list[str]], dialect: Dialect, first_line: int = 1
) -> Iterator[Cells | Omitted]:
    """Rows of stripped cells. It waits for another batch only when it has given all that it can."""
    csv.field_size_limit(MAX_RECORD_BYTES)
    return iter(_Splitter(batches, dialect, first_line))


class _Splitter:
    def __init__(self, batches: Iterator[list[str]], dialect: Dialect, first_line: int) -> None:
        self._batches, self._dialect = batches, dialect
        self._lines: list[str] = []
        self._first_line = first_line  # the number of `_lines[0]`
        self._next = 0  # the place in `_lines` at which the next row starts
        self._failed_at = 0  # the line at which a row of several lines last failed
        self._single_until = 0  # up to this line, a row has only one

    def __iter__(self) -> Iterator[Cells | Omitted]:
        while self._lines or self._read_more():
            cells, at_hand = Cells([], []), len(self._lines)
            is_decoded = not has_undecoded("".join(self._lines))
            while self._next < at_hand:
                if is_decoded:
                    self._add_sound_rows(cells, at_hand)
                if self._next == at_hand:
                    break
                line = self._first_line + self._next
                if cells.rows and self._may_wait():
                    yield cells
                    cells = Cells([], [])
                if isinstance(row := self._careful_row(), Broken):
                    if cells.rows:
                        yield cells
                        cells = Cells([], [])
                    yield line, row
                else:
                    cells.rows.append([cell.strip() for cell in row])
                    cells.lines.append(line)
            if cells.rows:
                yield cells
            del self._lines[: self._next]
            self._first_line, self._next = self._first_line + self._next, 0

    def _add_sound_rows(self, cells: Cells, end: int) -> None:
        """Go on for as long as rows are well quoted and of the table's width."""
        start, (rows, lines) = self._next, cells
        first_line, width, strip = self._first_line + start, self._dialect.width, str.strip
        if first_line < self._single_until:
            return
        reader = self._reader(map(self._lines.__getitem__, range(start, end)))
        is_tsv, taken = self._dialect.delimiter == "\t", 0
        try:
            for row in reader:
                if (width and len(row) != width) or (is_tsv and reader.line_num > taken + 1):
                    break
                rows.append([*map(strip, row)])
                lines.append(first_line + taken)
                taken = reader.line_num
        except csv.Error:
            pass
        self._next += taken

    def _may_wait(self) -> bool:
        """Whether the next row has a quote, and so might go on in lines that are yet to come."""
        return '"' in self._lines[self._next] and self._next + 100 > len(self._lines)

    def _careful_row(self) -> list[str] | Broken:
        start = self._next
        row, length = self._best_reading(start)
        self._next += length
        if not isinstance(row, Broken) and has_undecoded("".join(row)):
            return _NOT_UTF8
        return row

    def _best_reading(self, start: int) -> tuple[list[str] | Broken, int]:
        """The row that starts at a place, and its number of lines."""
        line, dialect = self._lines[start], self._dialect
        if len(line) > MAX_RECORD_BYTES:
            return TOO_LARGE, 1
        row, length = self._strict_row(self._lines_from(start))
        if length > 1 and self._are_unquoted_rows(self._lines[start : start + length]):
            return line.split("\t"), 1
        if self._fits(row) or '"' not in line:
            return row, length
        if any('\\"' in line for line in self._lines[start : start + length]):
            escaped = self._strict_row(map(with_doubled_quotes, self._lines_from(start)))
            if self._fits(escaped[0]):
                return escaped
        for cells in loose_readings(line, dialect.delimiter):
            if self._fits(cells):
                return cells, 1
        if length > 1 and (isinstance(row, Broken) or self._is_a_row(self._lines[start + 1])):
            # A stray quote swallows the rows below it, so go on from the very next line.
            return row if isinstance(row, Broken) else _BAD_QUOTE, 1
        return row, length

    def _strict_row(self, lines: Iterator[str]) -> tuple[list[str] | Broken, int]:
        reader = self._reader(lines)
        try:
            row: list[str] | Broken = next(reader)
        except csv.Error as error:
            row = TOO_LARGE if "limit" in str(error) else _BAD_QUOTE
        if reader.line_num > 2 and not self._fits(row):
            # If row after row ran on to the same fault, the time would grow with the square.
            end = self._first_line + self._next + reader.line_num
            if self._first_line + self._next + 100 < self._failed_at:
                self._single_until = end
            self._failed_at = end
        return row, reader.line_num

    def _reader(self, lines: Iterator[str]) -> Any:
        return csv.reader(
            lines,
            delimiter=self._dialect.delimiter,
            quoting=csv.QUOTE_MINIMAL if self._dialect.has_quoting else csv.QUOTE_NONE,
            strict=True,
            skipinitialspace=True,
        )

    def _fits(self, row: list[str] | Broken) -> bool:
        return not isinstance(row, Broken) and self._dialect.width in (None, len(row))

    def _is_a_row(self, line: str) -> bool:
        return line.count(self._dialect.delimiter) + 1 == self._dialect.width

    def _are_unquoted_rows(self, lines: list[str]) -> bool:
        """TSV often has no quoting, so one post may start with a quote and a later end with one."""
        return self._dialect.delimiter == "\t" and all(map(self._is_a_row, lines))

    def _lines_from(self, place: int) -> Iterator[str]:
        """The lines that one row may take, read as they are needed."""
        size = 0
        while size <= MAX_RECORD_BYTES and (place < len(self._lines) or self._read_more()):
            yield self._lines[place]
            if self._first_line + place < self._single_until:
                return
            size += len(self._lines[place])
            place += 1

    def _read_more(self) -> bool:
        self._lines += (more := next(self._batches, []))
        return bool(more)
