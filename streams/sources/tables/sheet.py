"""Reading a sheet as a table, whose lines are its row numbers."""

from collections.abc import Iterator, Mapping

from streams.records.record import Broken
from streams.sources.content import DamageError
from streams.sources.tables.rows import ROWS_AHEAD, Cells, Omitted, Rows
from streams.sources.tables.shaping import shape_table


def read_sheet(
    rows: Iterator[list[str]], name: str, reading: Mapping[str, str]
) -> Iterator[Rows | Omitted]:
    return shape_table(_in_batches(rows), name, reading)


def _in_batches(rows: Iterator[list[str]]) -> Iterator[Cells | Omitted]:
    batch, number = Cells([], []), 0
    try:
        for number, row in enumerate(rows, start=1):
            if any(row):
                batch.rows.append([cell.strip() for cell in row])
                batch.lines.append(number)
            if len(batch.rows) > ROWS_AHEAD:
                yield batch
                batch = Cells([], [])
        yield batch
    except DamageError as error:
        yield batch
        yield number + 1, Broken("unparsable", str(error))
