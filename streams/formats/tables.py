"""CSV files, whose header names the fields of the plain record."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any

import msgspec

from streams.errors import UsageError
from streams.formats.opening import Content
from streams.formats.records import MAX_RECORD_BYTES, TOO_LARGE, Broken, Parsed, Record
from streams.formats.sequences import Numbered, bounded_lines
from streams.formats.values import NOT_UTF8, Parser

_CONTENT_FIELDS = {"text", "keywords", "vector"}
_HEADER_WITHIN = 20
_SURROGATE = re.compile("[\ud800-\udfff]")


def read_table(content: Content, name: str, parser: Parser) -> Numbered:
    csv.field_size_limit(MAX_RECORD_BYTES)
    lines = _Lines(bounded_lines(content.text()))
    if not (found := _find_header(lines, name, parser.fields.bare)):
        return
    header, delimiter = found
    reader = csv.reader(lines, delimiter=delimiter, strict=True, skipinitialspace=True)
    while True:
        number = lines.start_row()
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            # A stray quote swallows the rows below it, so go on from the very next line.
            lines.put_back(after=1)
            yield number, [TOO_LARGE if "limit" in str(error) else _BAD_QUOTE]
        else:
            if any(cell.strip() for cell in cells) and _names(cells) != header:
                yield number, [_record(header, cells, parser)]


_BAD_QUOTE = Broken("unparsable", "a quoted cell is not closed, or text follows its closing quote")


class _Lines:
    """Numbered lines, of which those of the present row can be put back."""

    def __init__(self, lines: Iterator[str]) -> None:
        self._lines = lines
        self._again: deque[str] = deque()
        self._row: list[str] = []
        self._before_row = 0

    def __iter__(self) -> "_Lines":
        return self

    def __next__(self) -> str:
        self._row.append(self._again.popleft() if self._again else next(self._lines))
        return self._row[-1]

    def start_row(self) -> int:
        self._before_row, self._row = self._before_row + len(self._row), []
        return self._before_row + 1

    def put_back(self, after: int) -> None:
        self._again.extendleft(reversed(self._row[after:]))
        del self._row[after:]


def _find_header(lines: _Lines, name: str, bare: bool) -> tuple[list[str], str] | None:
    """The first line that names a field with content, and its delimiter. A title may precede it."""
    first = ""
    for line in islice((line for line in lines if line.strip()), _HEADER_WITHIN):
        first = first or line.strip()
        readings = [(_split(line, delimiter), delimiter) for delimiter in ",\t;|"]
        header, delimiter = max(readings, key=lambda reading: len(reading[0]))
        if _CONTENT_FIELDS.intersection(header) or (bare and "id" in header):
            if twice := [f for f in Record.__struct_fields__ if header.count(f) > 1]:
                raise UsageError(f"{name}: the header names {twice[0]} twice")
            return header, delimiter
    if first:
        raise UsageError(
            f"{name} is not JSON Lines, msgpack, or CSV with a column named text, keywords or "
            f"vector: it starts {first[:80]!r}"
        )
    return None


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return _names(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
    except csv.Error:
        return []


def _names(cells: list[str]) -> list[str]:
    return [cell.strip("\ufeff").strip().lower() for cell in cells]


def _record(header: list[str], cells: list[str], parser: Parser) -> Parsed:
    unnamed = cells[len(header) :]
    if any(map(str.strip, unnamed)) or any(header[len(cells) :]):
        return Broken("unparsable", f"has {len(cells)} fields and the header names {len(header)}")
    row = dict(zip(header, cells, strict=False))
    if any(map(_SURROGATE.search, row.values())):
        return NOT_UTF8
    fields: dict[str, Any] = {f: cell.strip() for f, cell in row.items() if cell.strip()}
    for listed in fields.keys() & {"keywords", "vector"}:
        fields[listed] = _list(fields[listed])
    if "text" in row:
        fields["text"] = row["text"]
    elif "keywords" in row:
        fields.setdefault("keywords", [])
    for number in fields.keys() & {"weight", "cost"}:
        try:
            fields[number] = float(fields[number])
        except ValueError:
            return Broken("field", f"{number}: {fields[number][:40]!r} is not a number")
    return parser.fields.record(fields)


def _list(cell: str) -> Any:
    """A JSON array, or entries between semicolons, commas or spaces: the first that it holds."""
    if cell.startswith("["):
        try:
            return msgspec.json.decode(cell)
        except (msgspec.DecodeError, RecursionError):
            cell = cell.strip("[]")
    separator = next((mark for mark in ";," if mark in cell), None)
    return [entry.strip().strip("'") for entry in cell.split(separator) if entry.strip()]
