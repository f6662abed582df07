"""Avro values as JSON, read by fastavro."""

import json
from collections.abc import Callable, Mapping
from io import BytesIO
from typing import Any
from uuid import UUID

import fastavro
import msgspec
from fastavro.read import LOGICAL_READERS

from streams.sources.registry.scalars import decimal_number, moment, text_of

_DEEPEST = 32
"""Records within records."""

_NANOSECONDS_IN = {
    "date": 86_400 * 10**9,
    "timestamp-millis": 10**6,
    "timestamp-micros": 10**3,
    "timestamp-nanos": 1,
    "local-timestamp-millis": 10**6,
    "local-timestamp-micros": 10**3,
    "local-timestamp-nanos": 1,
    # Debezium names its types in connect.name alone.
    "io.debezium.time.Date": 86_400 * 10**9,
    "io.debezium.time.Timestamp": 10**6,
    "io.debezium.time.MicroTimestamp": 10**3,
    "io.debezium.time.NanoTimestamp": 1,
}
_VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"
_PRIMITIVES = {"null", "boolean", "int", "long", "float", "double", "bytes", "string"}

# fastavro's own readers give objects that JSON lacks, and fail on a time beyond the year 9999.
_CONVERSIONS: dict[str, Callable[..., object]] = {
    "long-sievecast-time": lambda count, schema, _: moment(count * schema["nanoseconds"] // 1000),
    "bytes-sievecast-decimal": lambda data, schema, _: decimal_number(data, schema["places"]),
    "fixed-sievecast-decimal": lambda data, schema, _: decimal_number(data, schema["places"]),
    "record-sievecast-decimal": lambda parts, *_: decimal_number(parts["value"], parts["scale"]),
    "bytes-sievecast-text": lambda data, *_: text_of(data),
    "fixed-sievecast-text": lambda data, *_: text_of(data),
    "fixed-sievecast-uuid": lambda data, *_: UUID(bytes=data),
}
LOGICAL_READERS.update(_CONVERSIONS)


class AvroReader:
    """Reads the values of one schema. Each of the `references` follows those that it needs."""

    def __init__(self, schema: str, references: Mapping[str, str]) -> None:
        named: dict[str, Any] = {}
        for text in [*references.values(), schema]:
            # Java's registry takes defaults that do not fit their types, and we use no default.
            parsed = fastavro.parse_schema(json.loads(text), named, _ignore_default_error=True)
        # A record around a value adds no byte, and fastavro parses anything else at every call.
        field = {"name": "value", "type": _Rewriter(named).rewritten(parsed, 0)}
        self._schema = fastavro.parse_schema({"type": "record", "name": "Top", "fields": [field]})

    def decode(self, body: bytes) -> bytes:
        stream = BytesIO(body)
        try:
            top: Any = fastavro.schemaless_reader(stream, self._schema)
        except EOFError:
            raise ValueError("it ends too soon") from None
        except IndexError:
            raise ValueError("it is nested too deeply, or has a choice out of range") from None
        if stream.tell() < len(body):
            raise ValueError(f"{len(body) - stream.tell():,} bytes are left over")
        return msgspec.json.encode(top["value"])


class _Rewriter:
    """Makes a schema of the same encoding, whose values are plain and are safe to read.

    fastavro trusts its input. It would follow a recursive type until the process's stack
    overflows, and count to 2**62 in an array whose items take no bytes. So a record gets a copy for
    each depth, and what is too deep or takes no bytes becomes a type that has no value.
    """

    def __init__(self, named: Mapping[str, Any]) -> None:
        self._named = named
        self._copies: dict[tuple[str, int], str] = {}
        self._weightless = {"null"}
        self._names_made = 0

    def rewritten(self, schema: Any, depth: int) -> Any:
        if isinstance(schema, list):
            return [self.rewritten(branch, depth) for branch in schema]
        if isinstance(schema, str):
            schema = {"type": schema} if schema in _PRIMITIVES else self._named[schema]
        kind = schema["type"]
        if kind in ("record", "error"):
            return self._record(schema, depth)
        if kind == "array":
            items = self.rewritten(schema["items"], depth)
            if self._takes_no_bytes(items):  # kept, as it may define a name that is used later
                items = self._record_of({"never": self._no_value(), "items": items})
            return {"type": "array", "items": items}
        if kind == "map":
            return {"type": "map", "values": self.rewritten(schema["values"], depth)}
        if kind == "enum":
            return {"type": "enum", "name": self._new_name(), "symbols": schema["symbols"]}
        if kind in ("bytes", "fixed"):
            return self._binary(schema)
        meaning = schema.get("logicalType") or schema.get("connect.name")
        if kind in ("int", "long") and meaning in _NANOSECONDS_IN:
            unit = _NANOSECONDS_IN[meaning]
            return {"type": "long", "logicalType": "sievecast-time", "nanoseconds": unit}
        return kind

    def _record(self, schema: Mapping[str, Any], depth: int) -> Any:
        if depth == _DEEPEST:
            return self._no_value()
        if name := self._copies.get((schema["name"], depth)):
            return name
        if schema["name"] == _VARIABLE_DECIMAL:
            record = self._record_of({"scale": "int", "value": "bytes"})
            return record | {"logicalType": "sievecast-decimal"}
        types = {one["name"]: self.rewritten(one["type"], depth + 1) for one in schema["fields"]}
        record = self._record_of(types)
        self._copies[schema["name"], depth] = record["name"]
        if all(map(self._takes_no_bytes, types.values())):
            self._weightless.add(record["name"])
        return record

    def _binary(self, schema: Mapping[str, Any]) -> dict[str, Any]:
        binary = {"type": schema["type"], "logicalType": "sievecast-text"}
        if schema["type"] == "fixed":
            binary |= {"name": self._new_name(), "size": schema["size"]}
            if schema["size"] == 0:
                self._weightless.add(binary["name"])
        if schema.get("logicalType") == "decimal":
            binary |= {"logicalType": "sievecast-decimal", "places": schema.get("scale", 0)}
        elif schema.get("logicalType") == "uuid" and schema.get("size") == 16:
            binary["logicalType"] = "sievecast-uuid"
        return binary

    def _takes_no_bytes(self, schema: Any) -> bool:
        name = schema.get("name") if isinstance(schema, dict) else schema
        return isinstance(name, str) and name in self._weightless

    def _record_of(self, types: Mapping[str, Any]) -> dict[str, Any]:
        fields = [{"name": name, "type": kind} for name, kind in types.items()]
        return {"type": "record", "name": self._new_name(), "fields": fields}

    def _no_value(self) -> dict[str, Any]:
        return {"type": "enum", "name": self._new_name(), "symbols": []}

    def _new_name(self) -> str:
        self._names_made += 1
        return f"Type{self._names_made}"
