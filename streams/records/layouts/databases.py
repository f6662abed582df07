"""Rows of a database, as Debezium, Maxwell, Canal and the connectors of Kafka Connect send them."""

from typing import Any

from streams.records.cells import is_true, objects_in
from streams.records.conditions import Has, Is
from streams.records.layout import Envelope, Rank
from streams.records.layouts.usual import SURE_TEXT, TEXT
from streams.records.lookups import First, Made, Whole
from streams.records.record import SKIPPED, Skipped
from streams.records.rows import ObjectRows
from streams.records.syntax import JSON

_UNAVAILABLE = "__debezium_unavailable_value"
"""What PostgreSQL's connector writes for a long value that an update did not touch."""

_FLATTENED_MARKS = ("__deleted", "__op")
Row = dict[str, Any]


def _changed_row(operation: str, before: object, after: object, time: object) -> Row | Skipped:
    old, new = _document(before), _document(after)
    if operation == "d":
        return _marked(old or {}, operation, time)
    if new is None:  # a truncation or a message
        return SKIPPED
    if old:
        new = {name: old.get(name, v) if v == _UNAVAILABLE else v for name, v in new.items()}
    return _marked(new, operation, time)


def _flattened_row(record: Row) -> Row | Skipped:
    operation = "d" if is_true(record.get("__deleted")) else record.get("__op")
    row = {name: value for name, value in record.items() if name not in _FLATTENED_MARKS}
    return _marked(row, operation, record.get("__ts_ms") or record.get("__source_ts_ms"))


def _logged_rows(kind: str, rows: object, time: object) -> list[Row | Skipped]:
    """Maxwell sends one row, and Canal a list."""
    operation = {"delete": "d", "update": "u"}.get(kind.lower(), "c")
    return [_marked(row, operation, time) for row in objects_in(rows)]


def _marked(row: Row, operation: object, time: object) -> Row | Skipped:
    """A row with the plain fields that only its event could tell."""
    if operation == "d":  # with a key for its id, it is never taken for a whole account
        return {"id": None} | row | {"deleted": True, "time": time}
    if _UNAVAILABLE in row.values() and TEXT.read(ObjectRows([row])) == [_UNAVAILABLE]:
        return SKIPPED
    # Even if the text is the same: unmarked, a new count would lose to an earlier edit.
    return row | {"edited": time} if operation == "u" and time else row


def _document(row: object) -> Row | None:
    """MongoDB's connector writes a row as a string of JSON."""
    row = JSON.value(row) if isinstance(row, str) else row
    return row if isinstance(row, dict) else None


LAYOUTS = (
    Envelope(
        "Kafka Connect's rows",
        Has("schema") & Has("payload", dict) & ~Has(SURE_TEXT),
        "payload",
        prefix="payload",
        rank=Rank.TRANSPORT,
    ),
    Envelope(
        "Debezium's changes",
        Is("op", "c", "r", "u", "d", "t", "m")
        & (Has("after") | Has("before") | Has("source.connector"))
        & ~Has(SURE_TEXT),
        Made(_changed_row, "op", "before", "after", First("ts_ms", "source.ts_ms")),
        prefix="after",
        rank=Rank.TRANSPORT,
    ),
    Envelope(
        "Maxwell's and Canal's changes",
        Has("database") & Has("table") & Has("type", str) & ~Has(SURE_TEXT),
        Made(_logged_rows, "type", "data", First("es", "ts")),
        prefix="data",
        rank=Rank.TRANSPORT,
    ),
    Envelope(
        "Debezium's flattened rows",
        Has(First(*_FLATTENED_MARKS)),
        Made(_flattened_row, Whole()),
        rank=Rank.TRANSPORT,
    ),
)
