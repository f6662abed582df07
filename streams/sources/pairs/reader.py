"""Reading the wanted columns of a file, a block of rows at a time."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from sieves.arrays import NO_ROWS, Floats, Ints, Mask
from sieves.graph import Links
from streams.common.errors import UsageError
from streams.records.numbers import decimal_mark, parse_number
from streams.sources.containers.kinds import Kind
from streams.sources.opening import opened
from streams.sources.pairs.blocks import is_utf8, text_blocks
from streams.sources.pairs.cells import Cells
from streams.sources.pairs.columns import HEAD, TAIL, TOPIC, Column
from streams.sources.pairs.header import CountKnown, Shape, find_shape
from streams.sources.pairs.names import Names
from streams.sources.pairs.rows import Rows, split_rows

log = logging.getLogger(__name__)

_ROWS_AHEAD = 500
_TOTAL = re.compile(r'"?(grand )?totals?"?[\t;,|]{2}', re.IGNORECASE)
"""A spreadsheet's row of sums, which leaves the other names empty."""
_CURRENCY = re.compile(r"^[$€£¥]\s?|\s?[$€£¥]$")


@dataclass(frozen=True)
class File:
    """A path, with the encoding and the decimal mark to take if the file does not show its own."""

    path: str
    encoding: str | None = None
    decimal: str | None = None


@dataclass(frozen=True, eq=False)
class Block:
    """Some rows of a file: the line of each, and the cells of each wanted column.

    Rows that are `commented` start like `#rock,5`: they are comments, unless that is a name.
    """

    file: File
    lines: Ints
    columns: list[Cells]
    commented: Mask

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return f"{self.file.path}:{self.lines[row]}"

    def take(self, rows: Ints | Mask) -> "Block":
        columns = [cells.take(rows) for cells in self.columns]
        return Block(self.file, self.lines[rows], columns, self.commented[rows])

    def numbers(self, column: Column) -> Floats:
        """The last column as numbers. Where an optional one is empty, that is 1."""
        cells, highest = self.columns[-1], column.highest or np.inf
        numbers = cells.plain_numbers(self.file.decimal)
        numbers[cells.lengths == 0] = 1.0
        others = np.flatnonzero(np.isnan(numbers))
        parsed: dict[str, float] = {}
        for row, text in zip(others.tolist(), cells.take(others).texts(), strict=True):
            try:
                if text not in parsed:
                    parsed[text] = _amount(text, self.file.decimal)
            except ValueError as error:
                hint = "; if this is a header, start it with #" * int(self.lines[row] == 1)
                raise UsageError(f"{self.place(row)}: the {column.title} {error}{hint}") from None
            numbers[row] = parsed[text]
        if not (fits := (numbers >= 0) & (numbers <= highest)).all():
            row = int(fits.argmin())
            raise UsageError(
                f"{self.place(row)}: the {column.title} {cells[row][:40]!r} "
                f"is not a number from 0 to {highest:g}"
            )
        return numbers


def read_columns(
    file: File, columns: Sequence[Column], known: CountKnown | None = None
) -> Iterator[Block]:
    """Every row has a cell in each column that is not optional.

    `known` is for a file whose first column should hold names that another file has given. Only
    such a file of numbers has `commented` rows.
    """
    with opened(file.path) as (member, content):
        blocks = text_blocks(content, file.path, file.encoding)
        start = next(blocks, b"")
        start += next(blocks, b"")  # in case comments fill the first
        shape = find_shape(start, columns, known, member.kind in (Kind.PARQUET, Kind.ARROW))
        if shape.warning:
            log.warning("%s: %s", file.path, shape.warning)
        may_be_comments = known is not None and columns[-1].is_numeric
        starts_with_topic = columns[-1] == TOPIC and shape.positions[-1] == 0
        has_warned = is_settled = False
        for rows in split_rows(
            chain([start], blocks), shape.delimiter, may_be_comments or starts_with_topic
        ):
            block = _block(file, rows, shape, columns)
            if starts_with_topic:
                block = replace(block, commented=np.zeros(len(block), np.bool_))
            if len(block) and columns[-1].is_numeric and not is_settled:
                file, is_settled = replace(file, decimal=_decimal(block, rows, shape)), True
            has_warned = has_warned or _warn_of_long_row(file, rows, shape)
            yield replace(block, file=file)


def read_pairs(
    file: File, columns: tuple[Column, Column], left: Names, right: Names
) -> tuple[Ints, Ints]:
    """The numbers of the names in two columns. `left` and `right` may be the same."""
    lefts, rights = [NO_ROWS], [NO_ROWS]
    for block in read_columns(file, columns):
        one, other = block.columns
        if left is right:  # names are numbered row by row
            starts = np.column_stack([one.starts, other.starts]).ravel()
            stops = np.column_stack([one.stops, other.stops]).ravel()
            numbers = left.add(Cells(one.data, starts, stops))
            lefts.append(numbers[0::2])
            rights.append(numbers[1::2])
        else:
            lefts.append(left.add(one))
            rights.append(right.add(other))
    if not any(map(len, lefts)):
        log.warning("%s holds no pair", file.path)
    left.warn_of_lookalikes(file.path, "node" if left is right else columns[0].title)
    if left is not right:
        right.warn_of_lookalikes(file.path, columns[1].title)
    return np.concatenate(lefts), np.concatenate(rights)


def read_graph(file: File, directed: bool) -> tuple[Names, Links]:
    nodes = Names()
    tails, heads = read_pairs(file, (TAIL, HEAD), nodes, nodes)
    return nodes, Links.graph(tails, heads, len(nodes), directed)


def _block(file: File, rows: Rows, shape: Shape, columns: Sequence[Column]) -> Block:
    """The rows that hold data, checked."""
    nothing = Cells(rows.cells.data, *np.zeros((2, len(rows)), np.int64))
    cells = [nothing if place is None else rows.column(place) for place in shape.positions]
    block = Block(file, rows.lines, cells, rows.start_with_hash)
    is_data = rows.lines > shape.header_line
    is_data[_repeated_headers(rows, shape)] = False
    needed = [column for column in columns if not column.is_optional]
    is_short = np.logical_or.reduce([own.lengths == 0 for own in cells[: len(needed)]])
    for row in np.flatnonzero(is_short & is_data & ~block.commented).tolist():
        if not _TOTAL.match(rows.written(row)):
            wanted = ("node" if column in (TAIL, HEAD) else column.title for column in needed)
            raise UsageError(
                f"{block.place(row)}: expected {len(needed)} value{'s' * (len(needed) > 1)} "
                f"({' and '.join(wanted)}), and found {rows.written(row)!r}"
            )
    is_data &= ~is_short
    block = block if is_data.all() else block.take(is_data)
    if b'"' in rows.text or b"\0" in rows.text or not is_utf8(rows.text):
        _check_text(block.take(~block.commented) if columns[-1].is_numeric else block)
    return block


def _repeated_headers(rows: Rows, shape: Shape) -> Ints:
    """The rows that are the header again, as where files were joined."""
    found = NO_ROWS
    for place, heading in enumerate(shape.header):
        cells = rows.column(place)
        found = found[cells.take(found).places_of(heading)] if place else cells.places_of(heading)
        if not len(found):
            break
    return found


def _check_text(block: Block) -> None:
    for cells in block.columns:
        text = cells.as_lines()
        if _fault(text) or text.count(b"\n") > len(cells):
            for row, (start, stop) in enumerate(zip(cells.starts, cells.stops, strict=True)):
                cell = cells.data[start:stop].tobytes()
                if fault := _fault(cell.replace(b"\n", b"\r")):
                    raise UsageError(f"{block.place(row)}: {fault}")


def _fault(text: bytes) -> str | None:
    if b"\0" in text:
        return "this is not text, or its encoding is unknown"
    if b"\r" in text:
        return "a quoted value runs over the end of its line"
    return None if is_utf8(text) else "the text is not valid UTF-8"


def _warn_of_long_row(file: File, rows: Rows, shape: Shape) -> bool:
    """A row with a cell too many may have a delimiter in a name or a number."""
    long = np.flatnonzero(rows.widths > shape.width)
    long = long[(rows.lines[long] > shape.header_line) & ~rows.start_with_hash[long]]
    if len(long := long[rows.cells.take(rows.firsts[long] + shape.width).lengths > 0]):
        log.warning(
            "%s:%d: %r has more values than %s, and the rest is ignored",
            file.path,
            rows.lines[long[0]],
            rows.written(long[0]),
            "the header names" if shape.header else "most rows",
        )
    return len(long) > 0


def _decimal(block: Block, rows: Rows, shape: Shape) -> str | None:
    """The mark that the first numbers show, or else those in the columns beside them."""
    own = block.columns[-1].take(np.arange(min(len(block), _ROWS_AHEAD))).texts()
    beside = (cell for row in rows.as_lists(_ROWS_AHEAD) for cell in row[1:] if len(cell) < 40)
    return (
        decimal_mark(_CURRENCY.sub("", cell[:40]).removesuffix("%") for cell in own)
        or block.file.decimal
        or decimal_mark(beside)
        or (None if shape.delimiter == ";" else ".")
    )


def _amount(text: str, decimal: str | None) -> float:
    """A number, a price such as $1.50, or a share such as 25%."""
    if text.endswith("%") and text[:-1]:
        return parse_number(text[:-1], decimal) / 100
    return parse_number(_CURRENCY.sub("", text) or text, decimal)
