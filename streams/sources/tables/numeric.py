"""The columns of numbers in a table that has a row for each sample."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from coordinator.protocol.wire import MAX_NUMBER
from sieves.arrays import Floats
from streams.common.errors import UsageError
from streams.records.numbers import parse_number
from streams.records.record import Broken
from streams.records.tally import Tally
from streams.sources.containers.kinds import Kind
from streams.sources.files import Files
from streams.sources.opening import opened
from streams.sources.tables.kinds import is_missing, is_number, mostly
from streams.sources.tables.names import listed, unique_names
from streams.sources.tables.reading import read_table
from streams.sources.tables.rows import ROWS_AHEAD, Rows

_TRUTHS = {"true": 1.0, "false": 0.0}


class NumericTable(NamedTuple):
    """A table's `columns` of numbers, each as one row of an array, with NaN where one is missing.

    `names` are theirs, and `others` those of the columns that hold something else.
    """

    names: list[str]
    columns: Floats
    others: list[str]
    rejected: int = 0


def read_numeric(path: str, reading: Mapping[str, str]) -> NumericTable:
    """Read CSV, a sheet, Parquet, Arrow or a NumPy matrix. Broken rows are logged and left out."""
    if {".npy", ".npz"} & {*Path(path.lower()).suffixes}:
        return _of_matrix(path)
    tally, parts = Tally(), list[Floats]()
    with opened(path) as (member, content):
        tables = _tables(read_table(content, path, {**reading, "vector": "*"}), path, tally)
        ahead = []
        for rows in tables:
            ahead.append(rows)
            if sum(len(some.rows) for some in ahead) >= ROWS_AHEAD:
                break
        if not ahead:
            raise UsageError(f"{path} holds no row")
        ahead[0] = _under_its_header(ahead[0], member.kind in (Kind.PARQUET, Kind.ARROW), path)
        header, sample = ahead[0].header, [row for some in ahead for row in some.rows]
        places = [at for at, cells in enumerate(zip(*sample, strict=True)) if _are_numbers(cells)]
        if not places:
            raise UsageError(f"{path} has no column of numbers among {listed(header)}")
        parts += (_numbers(rows, places) for rows in chain(ahead, tables) if rows.rows)
    if content.damage:
        tally.reject(f"{path}:end", Broken("unparsable", content.damage))
    names, others = [header[at] for at in places], np.delete(header, places).tolist()
    return NumericTable(names, np.concatenate(parts, axis=1), others, tally.rejected.total())


def _of_matrix(path: str) -> NumericTable:
    """Its columns are named by their numbers, from 0 as in NumPy."""
    tally = Tally()
    rows = [np.array(post.vector) for post in tally.posts(Files([path]))]
    if len(set(map(len, rows))) != 1:
        raise UsageError(f"{path} must hold one matrix, with a row for each sample")
    names = list(map(str, range(len(rows[0]))))
    return NumericTable(names, np.array(rows).T, [], tally.rejected.total())


def _tables(parts: Iterator[Rows | tuple[int, object]], path: str, tally: Tally) -> Iterator[Rows]:
    for part in parts:
        if isinstance(part, Rows):
            yield from [part] if part.rows else []
        elif isinstance(part[1], Broken):
            tally.reject(f"{path}:{part[0]}", part[1])


def _under_its_header(rows: Rows, has_header: bool, path: str) -> Rows:
    """The first rows, with a header that a reader of posts takes for a row.

    That is one of numbers, as pandas writes for columns without names, or one word above numbers.
    """
    first, width = rows.rows[0], len(rows.header)
    if rows.header != [str(place + 1) for place in range(width)]:
        return rows
    named = first[1:] if first[0] == "" else first
    counts = len(named) > 1 and named == list(map(str, range(len(named))))
    is_a_word = width == 1 and not (is_missing(first[0]) or _are_numbers(first))
    if not (counts or is_a_word or (has_header and rows.lines[0] == 1)):
        return rows
    return replace(rows, header=unique_names(first, path), rows=rows.rows[1:], lines=rows.lines[1:])


def _are_numbers(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and mostly(lambda cell: is_number(cell) or cell.lower() in _TRUTHS, filled)


def _numbers(rows: Rows, places: list[int]) -> Floats:
    """Some columns of these rows. A cell that is no number counts as missing."""
    cells, found = list(zip(*rows.rows, strict=True)), np.empty((len(places), len(rows.rows)))
    for column, at in zip(found, places, strict=True):
        try:
            column[:] = cells[at] if rows.decimal != "," else _one_by_one(cells[at], ",")
        except ValueError:
            column[:] = _one_by_one(cells[at], rows.decimal)
    return np.where(np.abs(found) <= MAX_NUMBER, found, np.nan)


def _one_by_one(cells: Sequence[str], decimal: str | None) -> list[float]:
    numbers = []
    for cell in cells:
        try:
            numbers.append(parse_number(cell, decimal))
        except ValueError:
            numbers.append(_TRUTHS.get(cell.lower(), np.nan))
    return numbers
