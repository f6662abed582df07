"""From rows of cells to the rows of a table: under a header, and all of one width."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain, compress

from streams.common.errors import UsageError
from streams.records.meanings import field_of
from streams.records.record import Broken
from streams.records.times import date_order
from streams.sources.tables.columns import choose_columns
from streams.sources.tables.conventions import are_serial_dates, decimal_of
from streams.sources.tables.headers import find_header, usual_width
from streams.sources.tables.kinds import columns_of
from streams.sources.tables.names import unique_names
from streams.sources.tables.options import ColumnOptions
from streams.sources.tables.quotes import decode_json, json_columns
from streams.sources.tables.rows import ROWS_AHEAD, Cells, Omitted, Rows, Sample, sample_of
from streams.sources.tables.sorting import RowSorter

_MOST_ROWS = 4000


def shape_table(
    parts: Iterator[Cells | Omitted],
    name: str,
    reading: Mapping[str, str],
    decimal: str | None = ".",
) -> Iterator[Rows | Omitted]:
    """A table from stripped cells, such as those of a CSV file or a sheet.

    `decimal` is the mark to assume if the numbers do not show it.
    """
    ahead, options = _first_parts(parts), ColumnOptions(reading)
    if not (sample := sample_of(ahead)):
        yield from (part for part in ahead if not isinstance(part, Cells))
        return
    header_line = find_header(sample, options) or 0
    written = sample.get(header_line)
    names = written or [""] * usual_width(sample.values())
    header = unique_names(names, name)
    sound = _sound_rows(sample, RowSorter(names, header_line), name)
    in_json = json_columns(columns_of(sound, len(header))) if len(header) > 1 else []
    decode_json(sound, in_json)
    named, guessed = choose_columns(header, written, columns_of(sound, len(header)), options, name)
    table = Rows(header, [], [], named | guessed, frozenset(guessed))
    table = _with_conventions(table, sound, reading, decimal)
    sorter = RowSorter(names, header_line, _places_of(table, "text"))
    for part in chain.from_iterable(map(sorter.sort, chain(ahead, parts))):
        if not isinstance(part, Cells):
            yield part
            continue
        decode_json(part.rows, in_json)
        for start in range(0, len(part.rows), _MOST_ROWS):
            some = slice(start, start + _MOST_ROWS)
            yield replace(table, rows=part.rows[some], lines=part.lines[some])


def _sound_rows(sample: Sample, sorter: RowSorter, name: str) -> list[list[str]]:
    """Copies of the rows that are data. If all are broken, it is the header that is wrong."""
    outcomes = {line: sorter.judge(row, line) for line, row in sample.items()}
    sound = [row for row in outcomes.values() if isinstance(row, list)]
    for line, outcome in outcomes.items():
        if not sound and isinstance(outcome, Broken):
            raise UsageError(f"{name}: line {line} {outcome.detail}")
    return sound


def _first_parts(parts: Iterator[Cells | Omitted]) -> list[Cells | Omitted]:
    ahead, count, has_rows = [], 0, False
    for part in parts:
        if isinstance(part, Cells):  # any number of empty rows may come, so they are not held
            kept = list(map(any, part.rows))
            part = Cells([*compress(part.rows, kept)], [*compress(part.lines, kept)])
        ahead.append(part)
        filled = len(part.rows) if isinstance(part, Cells) else 0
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
