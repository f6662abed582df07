"""Telling from a file's first lines how they are cut into cells, if at all."""

import csv
import re
from collections.abc import Iterator

from streams.sources.tables.headers import header_by_names, usual_width
from streams.sources.tables.kinds import columns_of, is_number, is_value, mostly
from streams.sources.tables.options import FieldOptions
from streams.sources.tables.rows import Cells
from streams.sources.tables.splitting import NO_DELIMITER, Dialect, split_lines

DELIMITERS = "\t;,|"
_PLAIN_LINES = Dialect(NO_DELIMITER, width=1, has_quoting=False)
_ONE_COLUMN = Dialect(NO_DELIMITER, width=1)
_ROWS_COMPARED = 50
_LONGEST_TITLE = 5


def declared_delimiter(line: str) -> str | None:
    """The delimiter in a first line such as `sep=;`, which Excel obeys."""
    found = re.fullmatch(r'"?sep=([^\w"\r\n])"?[\s;,]*', line, re.IGNORECASE)
    return found[1] if found else None


def find_dialect(lines: list[str], options: FieldOptions, declared: str | None = None) -> Dialect:
    """A header decides. Without one, the lines must be cut alike, and not as sentences are."""
    text = "".join(lines)
    delimiters = declared or [mark for mark in DELIMITERS if mark in text]
    readings = {mark: _rows(lines, Dialect(mark)) for mark in delimiters}
    headers = [
        Dialect(mark, len(rows[place]))
        for mark, rows in readings.items()
        if (place := header_by_names(rows, options)) is not None and len(rows[place]) > 1
    ]
    if headers:
        return max(headers, key=lambda dialect: dialect.width or 0)
    filled = [line for line in lines if line.strip()]
    if header_by_names(_rows(filled[:1], _ONE_COLUMN), options) is not None:
        return _ONE_COLUMN
    is_table = bool(declared) or options.need_several_columns
    ranks = {mark: _rank(mark, rows, filled, is_table) for mark, rows in readings.items()}
    if tables := {mark: rank for mark, rank in ranks.items() if rank}:
        mark = max(tables, key=tables.__getitem__)
        return Dialect(mark, usual_width(readings[mark]))
    if filled and all(is_number(cell) for line in filled for cell in line.split()):
        return Dialect(" ")  # as NumPy's savetxt writes
    return _ONE_COLUMN if _is_quoted_column(lines) else _PLAIN_LINES


def _rows(lines: list[str], dialect: Dialect) -> list[list[str]]:
    parts = split_lines(iter([lines]), dialect)
    return [row for part in parts if isinstance(part, Cells) for row in part.rows if any(row)]


def _rank(
    mark: str, rows: list[list[str]], lines: list[str], is_table: bool
) -> tuple[float, float, int] | None:
    """How well a delimiter makes a table of the lines, or None if it makes none."""
    if (width := usual_width(rows)) < 2:
        return None
    title = next(place for place, row in enumerate(rows) if len(row) >= width)
    body = rows[title:] if title <= _LONGEST_TITLE and 2 * title < len(rows) else rows
    regular = sum(len(row) == width for row in body) / len(body)
    columns = columns_of(body[1:][:_ROWS_COMPARED] or body, width)
    with_values = sum(mostly(is_value, column) for column in columns) / width
    # In a sentence a space follows the mark, or it groups the digits of a number.
    separator = re.compile(
        rf"{re.escape(mark)}(?!\s|$|(?<=\d,)\d{{3}}\b)" if mark != "\t" else mark
    )
    separated = sum(bool(separator.search(line)) or f'"{mark}' in line for line in lines)
    is_separated = separated >= 0.9 * len(body)
    is_table |= regular >= 0.8 and is_separated
    is_table |= with_values > 0 and (regular >= 0.8 or is_separated)
    return (round(regular, 1), with_values, width) if is_table else None


def _is_quoted_column(lines: list[str]) -> bool:
    """Whether a CSV writer could have written the lines as one column, and had cause to quote."""
    for mark in ",;\t":
        try:
            cells = [cell for [cell] in _strict_rows(lines, mark)]
        except ValueError:
            continue
        quoted = sum(line.startswith('"') for line in lines)
        with_cause = sum(bool(re.search(f'["\r\n{mark}]', cell)) for cell in cells)
        if quoted and (quoted >= len(cells) or quoted >= with_cause > 0):
            return True
    return False


def _strict_rows(lines: list[str], mark: str) -> Iterator[list[str]]:
    try:
        yield from filter(None, csv.reader(lines, delimiter=mark, strict=True))
    except csv.Error as error:
        if "end of data" not in str(error):  # the sample may end inside a cell
            raise ValueError from error
