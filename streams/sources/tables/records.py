"""The records in a table's rows."""

from streams.records.fields import Fields, Habits
from streams.records.values import Parser
from streams.sources.opening import Content
from streams.sources.sequences import Numbered
from streams.sources.tables.names import field_of
from streams.sources.tables.reading import read_table
from streams.sources.tables.rows import Rows


def table_records(content: Content, name: str, parser: Parser) -> Numbered:
    for part in read_table(content, name, parser.reading):
        if not isinstance(part, Rows):
            yield part[0], [part[1]]
            continue
        fields = Fields({**parser.reading, **part.columns})
        habits = Habits(part.decimal, part.date_order, True, part.serial_dates)
        names = [name.lower() for name in part.header]
        known = {} if "vector" in map(field_of, names) else {"vector": None}
        for line, row in zip(part.lines, part.rows, strict=True):
            yield line, [fields.record(dict(zip(names, row, strict=True)), known, habits)]
