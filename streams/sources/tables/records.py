"""The records in a table's rows."""

from collections.abc import Iterator

from streams.records.fields import Fields, Habits
from streams.records.values import Parser
from streams.sources.sequences import Numbered
from streams.sources.tables.names import field_of
from streams.sources.tables.rows import Omitted, Rows


def table_records(parts: Iterator[Rows | Omitted], parser: Parser) -> Numbered:
    for part in parts:
        if not isinstance(part, Rows):
            yield part[0], [part[1]]
            continue
        fields = Fields({**parser.reading, **part.columns})
        habits = Habits(part.decimal, part.date_order, True, part.serial_dates)
        names = [name.lower() for name in part.header]
        known = {} if "vector" in map(field_of, names) else {"vector": None}
        for line, row in zip(part.lines, part.rows, strict=True):
            yield line, [fields.record(dict(zip(names, row, strict=True)), known, habits)]
