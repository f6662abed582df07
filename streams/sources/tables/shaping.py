"""From rows of cells to the rows of a table: under a header, and all of one width."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice

from streams.common.errors import UsageError
from streams.records.record import Broken, Skipped
from streams.records.times import date_order
from streams.sources.tables.columns import choose_columns
from streams.sources.tables.conventions import are_serial_dates, decimal_of
from streams.sources.tables.headers import find_header, usual_width
from streams.sources.tables.kinds import columns_of, word_count
from streams.sources.tables.names import field_of, unique_names
from streams.sources.tables.options import FieldOptions
from streams.sources.tables.quotes import from_json, json_columns
from streams.sources.tables.rows import Cells, Omitted, Rows

ROWS_AHEAD = 500
"""So many rows show what a table is like. None is given before they have come."""

_MOST_ROWS = 4000
_TOTALS = ("total", "totals", "grand total")


def shape_table(
    parts: Iterator[Cells | Omitted],
    name: str,
    reading: Mapping[str, str],
    is_csv: bool = True,
    decimal: str | None = ".",
) -> Iterator[Rows | Omitted]:
    """A table from stripped cells, such as those of a CSV file or a sheet.

    `decimal` is the mark to assume if the numbers do not show it, and `is_csv` is false for text
    that may have no header.
    """
    ahead = _first_parts(parts)
    numbered = (
        zip(part.lines, part.rows, strict=True) for part in ahead if isinstance(part, Cells)
    )
    sample = dict(islice((pair for pair in chain(*numbered) if any(pair[1])), ROWS_AHEAD + 1))
    if not sample:
        yield from (part for part in ahead if not isinstance(part, Cells))
        return
    lines, rows, options = list(sample), list(sample.values()), FieldOptions(reading)
    place = find_header(rows, options, is_csv)
    written = None if place is None else rows[place]
    header_line = 0 if place is None else lines[place]
    shape = _Shape(written or [""] * usual_width(rows), header_line)
    body = [row for line, row in sample.items() if line > header_line]
    sound = [row for row in map(shape.fitted, body) if row]
    if body and not sound and (fault := shape.fault(body[0])):
        raise UsageError(f"{name}: line {lines[-len(body)]} {fault.detail}")
    shape.json_columns = json_columns(columns_of(sound, shape.width)) if shape.width > 1 else []
    sound = [shape.decoded(list(row)) for row in sound if not shape.is_total(row)]
    header = unique_names(shape.names, name)
    named, guessed = choose_columns(header, written, columns_of(sound, len(header)), options, name)
    table = Rows(header, [], [], named | guessed, frozenset(guessed))
    shape.text_columns = _places_of(table, "text")
    table = _with_conventions(table, sound, reading, decimal)
    for part in chain(ahead, parts):
        for piece in shape.sorted_out(part) if isinstance(part, Cells) else [part]:
            if not isinstance(piece, Cells):
                yield piece if piece[0] > header_line else (piece[0], Skipped())
                continue
            for start in range(0, len(piece.rows), _MOST_ROWS):
                some = slice(start, start + _MOST_ROWS)
                yield replace(table, rows=piece.rows[some], lines=piece.lines[some])


def _first_parts(parts: Iterator[Cells | Omitted]) -> list[Cells | Omitted]:
    ahead, count, has_rows = [], 0, False
    for part in parts:
        ahead.append(part)
        filled = sum(map(any, part.rows)) if isinstance(part, Cells) else 0
        count += filled if isinstance(part, Cells) else 1
        has_rows |= filled > 0
        if count > ROWS_AHEAD and has_rows:
            break
    return ahead


def _places_of(table: Rows, *fields: str) -> list[int]:
    """The columns that may hold some fields, as `columns` or their names say."""
    given = [table.columns[field] for field in fields if field in table.columns]
    names = {name for names in given for name in (names, *names.split(","))}
    return [at for at, name in enumerate(table.header) if name in names or field_of(name) in fields]


def _with_conventions(
    table: Rows, sample: list[list[str]], reading: Mapping[str, str], usual_decimal: str | None
) -> Rows:
    """What the first rows show of the decimal mark and the dates, unless the user has said."""

    def cells(*fields: str) -> list[str]:
        return [row[at] for at in _places_of(table, *fields) for row in sample if row[at]]

    any_column_tells = usual_decimal is None or "vector" in table.columns
    others = chain.from_iterable(sample if any_column_tells else ())
    decimal = reading.get("decimal") or decimal_of(cells("weight", "cost"), cells("vector"), others)
    return replace(
        table,
        decimal=decimal or usual_decimal,
        date_order=reading.get("date_order") or date_order(cells("time")),
        serial_dates=are_serial_dates(cells("time")),
    )


class _Shape:
    """What the rows of one table look like. `names` are all empty if it has no header."""

    def __init__(self, names: list[str], header_line: int) -> None:
        self.names, self.width, self._header_line = names, len(names), header_line
        self.json_columns: list[int] = []
        self.text_columns: list[int] = []
        self._lowered = [name.lower() for name in names]
        first = self._lowered[0]
        self._odd_starts = {"", first, f"\ufeff{first}", f'\ufeff"{first}"', *_TOTALS}

    def sorted_out(self, cells: Cells) -> Iterator[Cells | Omitted]:
        """The rows that are data, and in their places those that are counted as omitted."""
        (rows, lines), width, odd_starts = cells, self.width, self._odd_starts
        odd = [
            place
            for place, row in enumerate(rows)
            if len(row) != width
            or row[0].lower() in odd_starts
            or lines[place] <= self._header_line
        ]
        kept, start = Cells([], []), 0
        for place in [*odd, len(rows)]:
            kept.rows.extend(rows[start:place])
            kept.lines.extend(lines[start:place])
            start = place + 1
            outcome = self._judged(rows[place], lines[place]) if place < len(rows) else None
            if isinstance(outcome, list):
                kept.rows.append(outcome)
                kept.lines.append(lines[place])
            elif outcome is not None:
                yield self._decoded_all(kept)
                yield lines[place], outcome
                kept = Cells([], [])
        yield self._decoded_all(kept)

    def fitted(self, row: list[str]) -> list[str] | None:
        """A row at the table's width, if it differs only by empty cells or by nameless columns."""
        is_short = any(self.names[len(row) :]) if self._header_line else len(row) < self.width
        if is_short or any(row[self.width :]):
            return None
        return row[: self.width] + [""] * (self.width - len(row))

    def fault(self, row: list[str]) -> Broken:
        others = "the header names" if self._header_line else "most rows have"
        return Broken("unparsable", f"has {len(row)} fields and {others} {self.width}")

    def is_total(self, row: list[str]) -> bool:
        """Whether it is the line of sums that a spreadsheet may end with."""
        if row[0].lower() not in _TOTALS or self.width == 1:
            return False
        return not any(word_count(row[place]) for place in self.text_columns)

    def decoded(self, row: list[str]) -> list[str]:
        for place in self.json_columns:
            row[place] = from_json(row[place])
        return row

    def _decoded_all(self, cells: Cells) -> Cells:
        return Cells([*map(self.decoded, cells.rows)], cells.lines) if self.json_columns else cells

    def _judged(self, row: list[str], line: int) -> list[str] | Broken | Skipped | None:
        """None for what is not worth counting: an empty row, a title, or the header."""
        if line < self._header_line:
            return Skipped() if sum(map(bool, row)) > 1 and len(row) >= self.width else None
        if line == self._header_line or not any(row):
            return None
        if (fitted := self.fitted(row)) is None:
            return self.fault(row)
        # Files that were joined repeat their header. In one column, that may well be a post.
        if self.width > 1 and [cell.strip('\ufeff"').lower() for cell in fitted] == self._lowered:
            return None
        return Skipped() if self.is_total(fitted) else fitted
