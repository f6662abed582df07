"""Files of short rows: edges, subscriptions, rates, skills. A header and comments are optional."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from sieves.arrays import Ints
from sieves.graph import Links
from streams.common.errors import UsageError
from streams.records.numbers import decimal_mark, parse_number
from streams.sources.lines import text_lines, whole_lines
from streams.sources.opening import opened
from streams.text.encodings import UNDECODED

_COLUMN_NAME = re.compile(
    r"((from|to|source|target|src|dst|user|subscriber|listener|follower|followee|friend|topic"
    r"|artist|node|core|seed|skill|keyword|word|name|rate"
    r"|cost|bid|price|weight|probability|id)s?[ _-]?)+\d?",
    re.IGNORECASE,
)
_IS_REVERSED = re.compile(r"topic[ _]?(id)? (user|subscriber)[ _]?(id)?( |$)", re.IGNORECASE)


@dataclass(frozen=True)
class Row:
    place: str
    cells: list[str]
    decimal: str | None = "."

    def number(self, column: int, what: str, highest: float = 1e100) -> float:
        text = self.cells[column]
        try:
            number = parse_number(text, self.decimal)
        except ValueError as error:
            cause = str(error).partition("; give")[0]
            raise UsageError(f"{self.place}: the {what} {cause}") from None
        if not 0 <= number <= highest:
            raise UsageError(
                f"{self.place}: the {what} {text!r} is not a number from 0 to {highest:g}"
            )
        return number


class Names:
    """Numbers for names, in the order first seen."""

    def __init__(self) -> None:
        self.index: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self.index)

    def add(self, name: str) -> int:
        return self.index.setdefault(name, len(self.index))

    def find(self, row: Row, what: str) -> int:
        if (number := self.index.get(row.cells[0])) is None:
            raise UsageError(f"{row.place}: there is no {what} {row.cells[0]!r}")
        return number


def read_rows(path: str, columns: int) -> Iterator[Row]:
    """Rows of at least `columns` cells, between tabs, commas, semicolons or spaces."""
    with opened(path) as (_, content):
        lines = (
            (number, line.strip("\r\n"))
            for number, line in enumerate(whole_lines(text_lines(content, path)), start=1)
            if line.strip(" \t\r\n,;") and line.lstrip()[0] not in "#%"
        )
        first = list(islice(lines, 500))
        delimiter = _delimiter([line for _, line in first], columns)
        skipped = _preamble([_cells(line, delimiter) for _, line in first], columns)
        if skipped and _IS_REVERSED.match(" ".join(_cells(first[skipped - 1][1], delimiter))):
            raise UsageError(f"{path}:{first[skipped - 1][0]}: the user must come before the topic")
        numbers = (cell for _, line in first for cell in _cells(line, delimiter)[1:])
        decimal = decimal_mark(numbers) or (None if delimiter == ";" else ".")
        for number, line in chain(first[skipped:], lines):
            row = Row(f"{path}:{number}", _cells(line, delimiter), decimal)
            if len(row.cells) < columns or not all(row.cells[:columns]):
                raise UsageError(f"{row.place}: expected {columns} values, and found {line[:60]!r}")
            if not line.isascii() and UNDECODED.search(line):
                raise UsageError(f"{row.place}: the text is not valid UTF-8")
            yield row
        if content.damage:
            raise UsageError(f"{path}: {content.damage}")


def read_pairs(path: str, left: Names, right: Names) -> tuple[Ints, Ints]:
    numbered = ((left.add(row.cells[0]), right.add(row.cells[1])) for row in read_rows(path, 2))
    pairs = np.fromiter(chain.from_iterable(numbered), dtype=np.int64)
    return pairs[0::2].copy(), pairs[1::2].copy()


def read_graph(path: str, directed: bool) -> tuple[Names, Links]:
    nodes = Names()
    tails, heads = read_pairs(path, nodes, nodes)
    return nodes, Links.graph(tails, heads, len(nodes), directed)


def _delimiter(lines: list[str], columns: int) -> str | None:
    """The first that most lines hold. Lines of single values may have spaces in them."""
    held = (mark for mark in "\t;," if 2 * sum(mark in line for line in lines) > len(lines))
    return next(held, None if columns > 1 else "\t")


def _cells(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        return [
            c.strip()
            for c in next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
        ]
    except csv.Error:
        return []


def _preamble(rows: list[list[str]], columns: int) -> int:
    """How many rows a header takes, with any title above it. A header has the usual names of
    columns, or words above a column that otherwise holds only numbers.
    """
    for place, cells in enumerate(rows[:4]):
        if len(cells) < columns or not all(cells[:columns]):
            continue  # a title, if a header follows
        below = [row for row in rows[place + 1 :] if len(row) >= columns]
        tops_numbers = (
            bool(below)
            and not any(map(_is_number, cells[:columns]))
            and any(all(_is_number(row[column]) for row in below) for column in range(columns))
        )
        is_named = all(map(_COLUMN_NAME.fullmatch, cells[:columns])) and not any(
            c[-1].isdigit() for c in cells[:columns]
        )
        return place + 1 if tops_numbers or is_named else 0
    return 0


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", cell, re.IGNORECASE))
