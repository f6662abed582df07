"""Rows of a database, as Debezium and other connectors of Kafka Connect send them."""

from contextlib import suppress
from typing import Any, NamedTuple

import msgspec

from streams.records.cells import at_path, is_true
from streams.records.shapes import CONTENT_KEYS, Value

UNAVAILABLE = "__debezium_unavailable_value"
"""What PostgreSQL's connector writes for a long value that an update did not touch."""

_OPERATIONS = ("c", "r", "u", "d", "t", "m")


class Change(NamedTuple):
    """A row, and the plain fields that only its event could tell.

    `row` is None for an event about no row, such as a truncation. `envelope` is the whole event,
    in which the user's paths may start.
    """

    row: Value | None
    known: Value
    envelope: Value


def change_in(value: Value) -> Change | None:
    """The change that a value is: an event or a flattened row, bare or in Connect's envelope."""
    inner = without_schema(value)
    if not isinstance(inner, dict):
        return None
    if inner.get("op") in _OPERATIONS and _is_event(inner):
        row = _row_of(inner)
        event = inner | {"after": row}  # so that a path such as after.id finds a deleted row's too
        known = _known(inner["op"], inner.get("ts_ms") or at_path(inner, "source.ts_ms"))
        return Change(row, known, event if inner is value else {**value, "payload": event})
    if "__deleted" in inner or "__op" in inner:
        operation = "d" if is_true(inner.get("__deleted")) else inner.get("__op")
        time = inner.get("__ts_ms") or inner.get("__source_ts_ms")
        return Change(inner, _known(operation, time), value)
    return Change(inner, {}, value) if inner is not value and "schema" in value else None


def without_schema(value: Value) -> Any:
    """What Kafka Connect's JSON envelope holds, or else the value itself."""
    is_envelope = "payload" in value and value.keys() <= {"schema", "payload"}
    return value["payload"] if is_envelope else value


def _is_event(value: Value) -> bool:
    has_mark = "after" in value or "before" in value or at_path(value, "source.connector")
    return bool(has_mark) and CONTENT_KEYS.isdisjoint(value)


def _known(operation: object, time: object) -> Value:
    if operation == "d":
        return {"deleted": True, "time": time}
    # Even if the text is the same: unmarked, a new count would lose to an earlier edit.
    return {"edited": time} if operation == "u" and time else {}


def _row_of(event: Value) -> Value | None:
    before, after = _document(event.get("before")), _document(event.get("after"))
    if event["op"] == "d":
        return before or {}
    if not (before and after):
        return after
    return {name: before.get(name, v) if v == UNAVAILABLE else v for name, v in after.items()}


def _document(row: object) -> Value | None:
    """MongoDB's connector writes a row as a string of JSON."""
    if isinstance(row, str):
        with suppress(msgspec.DecodeError):
            row = msgspec.json.decode(row)
    return row if isinstance(row, dict) else None
