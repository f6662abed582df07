"""CSV and TSV files, as programs and spreadsheets save them."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice

from streams.common.errors import UsageError
from streams.records.aliases import layout_of
from streams.records.fields import Habits, nothing_found
from streams.records.numbers import decimal_mark
from streams.records.record import MAX_RECORD_BYTES, TOO_LARGE, Broken, Record, Skipped
from streams.records.times import date_order
from streams.records.values import NOT_UTF8, Parser
from streams.sources.lines import UNDECODED, whole_lines
from streams.sources.sequences import Numbered

_HEADER_WITHIN = 20
_ROWS_AHEAD = 500
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_BAD_QUOTE = Broken("unparsable", "a quoted cell is not closed, or text follows its closing quote")

Row = dict[str, str]


def read_table(pieces: Iterator[str], name: str, parser: Parser) -> Numbered:
    csv.field_size_limit(MAX_RECORD_BYTES)
    lines = _Lines(whole_lines(pieces))
    if not (found := _find_header(lines, name, parser)):
        return
    rows = _rows(lines, *found)
    ahead = list(islice(rows, _ROWS_AHEAD))
    sound = [row for _, row in ahead if isinstance(row, dict)]
    if (
        not sound
        and ahead
        and isinstance(fault := ahead[0][1], Broken)
        and "fields" in fault.detail
    ):
        raise UsageError(f"{name}: line {ahead[0][0]} {fault.detail}")
    habits = _habits(sound, found[1], parser)
    for number, row in chain(ahead, rows):
        if isinstance(row, Broken):
            yield number, [row]
        else:
            yield number, [Skipped() if _is_total(row) else parser.fields.record(row, None, habits)]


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

    @property
    def last(self) -> str:
        return self._row[-1]

    def start_row(self) -> int:
        self._before_row, self._row = self._before_row + len(self._row), []
        return self._before_row + 1

    def put_back(self, after: int) -> None:
        self._again.extendleft(reversed(self._row[after:]))
        del self._row[after:]


def _find_header(lines: _Lines, name: str, parser: Parser) -> tuple[list[str], str] | None:
    """The first line that names a column with content or with deletions, and its delimiter.

    A title may precede it.
    """
    widest: list[str] = []
    for line in islice((line for line in lines if line.strip()), _HEADER_WITHIN):
        readings = [(_split(line, delimiter), delimiter) for delimiter in "\t;,|"]
        header, delimiter = max(readings, key=lambda reading: len(reading[0]))
        if not widest and (numbers := _headless(readings)):
            lines.put_back(after=-1)
            return numbers
        columns = dict.fromkeys(header, "")
        if parser.fields.has_content(columns) or parser.fields.has_notices(columns):
            if twice := [field for field in Record.__struct_fields__ if header.count(field) > 1]:
                raise UsageError(f"{name}: the header names {twice[0]} twice")
            return header, delimiter
        widest = max(widest, header, key=len)
    if any("\0" in cell or UNDECODED.search(cell) for cell in widest):
        raise UsageError(f"{name} is not a kind of file that can be read")
    if widest:
        raise UsageError(f"{name}: {nothing_found(dict.fromkeys(widest))}")
    return None


def _headless(readings: list[tuple[list[str], str]]) -> tuple[list[str], str] | None:
    """A first line of numbers is a vector, unless it only counts the columns, as pandas does."""
    for cells, delimiter in readings:
        counts = [[str(n) for n in range(start, start + len(cells))] for start in (0, 1)]
        if len(cells) > 1 and all(map(_NUMBER.fullmatch, cells)) and cells != counts[0]:
            return counts[1], delimiter
    return None


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return _names(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
    except csv.Error:
        return []


def _names(cells: list[str]) -> list[str]:
    return [cell.strip("\ufeff").strip().lower() for cell in cells]


def _rows(lines: _Lines, header: list[str], delimiter: str) -> Iterator[tuple[int, Row | Broken]]:
    reader = csv.reader(lines, delimiter=delimiter, strict=True, skipinitialspace=True)
    while True:
        number = lines.start_row()
        try:
            cells = [cell.strip() for cell in next(reader)]
        except StopIteration:
            return
        except csv.Error as error:
            # A stray quote swallows the rows below it, so go on from the very next line.
            lines.put_back(after=1)
            if delimiter == "\t" and len(cells := lines.last.split("\t")) == len(header):
                yield (
                    number,
                    _row(header, [cell.strip() for cell in cells]),
                )  # TSV often has no quoting
            else:
                yield number, TOO_LARGE if "limit" in str(error) else _BAD_QUOTE
        else:
            if any(cells) and not (cells[-1].lower() == header[-1] and _names(cells) == header):
                yield number, _row(header, cells)


def _row(header: list[str], cells: list[str]) -> Row | Broken:
    if any(cells[len(header) :]) or any(header[len(cells) :]):
        return Broken("unparsable", f"has {len(cells)} fields and the header names {len(header)}")
    if not (joined := "".join(cells)).isascii() and UNDECODED.search(joined):
        return NOT_UTF8
    return dict(zip(header, cells, strict=False))


def _is_total(row: Row) -> bool:
    """The line of sums that a spreadsheet may end with."""
    column, cell = next(iter(row.items()))
    is_text = (column, "") in layout_of(tuple(row)).places.get("text", ())
    return cell.lower() in ("total", "totals", "grand total") and not is_text


def _habits(rows: list[Row], delimiter: str, parser: Parser) -> Habits:
    """What the first rows show of the decimal mark and the dates, unless the user has said."""
    layout, paths = layout_of(tuple(rows[0]) if rows else ()), parser.fields.paths

    def column(*meanings: str) -> list[str]:
        keys = [key for meaning in meanings for key, _ in layout.places.get(meaning, ())]
        keys += [paths[meaning].lower() for meaning in meanings if meaning in paths]
        return [row[key] for key in keys for row in rows if row.get(key)]

    numeric = column("weight", "count", "cost")
    if delimiter == ";" or layout.numbered or "vector" in paths:  # then any column may tell
        numeric += [cell for row in rows for cell in row.values() if len(cell) < 25]
    numeric += [
        entry
        for cell in column("vector")
        for entry in re.split("[; ]", cell)
        if entry != cell and ", " not in cell
    ]
    decimal = (
        parser.reading.get("decimal")
        or decimal_mark(numeric)
        or (None if delimiter == ";" else ".")
    )
    times = column("time")
    serial = bool(times) and all(re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", cell) for cell in times)
    return Habits(decimal, parser.reading.get("date_order") or date_order(times), True, serial)
