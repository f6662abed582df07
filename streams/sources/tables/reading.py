"""Reading CSV, TSV and plain lines."""

import re
from collections.abc import Iterator, Mapping
from itertools import chain

from streams.common.errors import UsageError
from streams.sources.lines import line_batches
from streams.sources.opening import Content
from streams.sources.tables.dialects import declared_delimiter, find_dialect
from streams.sources.tables.options import ColumnOptions
from streams.sources.tables.rows import ROWS_AHEAD, Omitted, Rows
from streams.sources.tables.shaping import shape_table
from streams.sources.tables.splitting import split_lines

_NOT_TEXT = re.compile("[\0-\x08\x0e-\x1a\udc80-\udcff]")


def read_table(content: Content, name: str, reading: Mapping[str, str]) -> Iterator[Rows | Omitted]:
    """A file's rows in batches, and between them the lines that give none.

    `reading` holds the user's options. After the first rows, each is given as soon as it has come.
    """
    batches = line_batches(content, name, reading.get("encoding"))
    lines = _first_lines(batches)
    if not lines:
        return
    _check_is_text(lines, name)
    lines[0] = lines[0].lstrip("\ufeff")
    if declared := declared_delimiter(lines[0]):
        lines[0] = "\n"
    is_csv = bool(re.search(r"\.[ct]sv\b", name, re.IGNORECASE))
    dialect = find_dialect(lines[:ROWS_AHEAD], ColumnOptions(reading), is_csv, declared)
    yield from shape_table(
        split_lines(chain([lines], batches), dialect),
        name,
        reading,
        decimal=None if dialect.delimiter == ";" else ".",
    )


def _first_lines(batches: Iterator[list[str]]) -> list[str]:
    lines: list[str] = []
    while len(lines) < ROWS_AHEAD and (more := next(batches, None)):
        lines += more
    return lines


def _check_is_text(lines: list[str], name: str) -> None:
    """Any bytes would pass for plain lines, so a stray one is allowed, but not many."""
    start = "".join(line[:1000] for line in lines[:50])
    if len(_NOT_TEXT.findall(start)) > 2 + len(start) / 20:
        raise UsageError(f"{name} is not a kind of file that can be read")
