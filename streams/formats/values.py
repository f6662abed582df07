"""One JSON or msgpack value: a record, or an array of them."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import msgspec

from streams.formats.fields import Fields
from streams.formats.records import (
    MAX_RECORD_BYTES,
    TOO_LARGE,
    Broken,
    Outcome,
    Parsed,
    Record,
    Skipped,
    complete,
)
from streams.formats.shapes import posts_in

_DUMPED = {"topic", "partition", "offset", "payload"}
NOT_UTF8 = Broken("unparsable", "the text is not valid UTF-8; --encoding names another")


class _Syntax:
    def __init__(self, name: str, decoder: Any, any_value: Callable[[Any], Any]) -> None:
        self.name = name
        self.plain = decoder(Record).decode
        self.any = any_value


def _any_json(data: bytes | str) -> Any:
    try:
        return msgspec.json.decode(data)
    except msgspec.DecodeError as strict_error:
        # Python writes NaN, and a tweet may be cut in the middle of an emoji.
        text = data if isinstance(data, str) else data.decode()
        try:
            value = json.loads(text)
        except ValueError:
            raise strict_error from None
        return json.loads(json.dumps(value, ensure_ascii=False).encode(errors="replace"))


_JSON = _Syntax("JSON", msgspec.json.Decoder, _any_json)
_MSGPACK = _Syntax("msgpack", msgspec.msgpack.Decoder, msgspec.msgpack.decode)


class Parser:
    """`reading` holds the user's field options."""

    def __init__(self, reading: Mapping[str, str] | None = None) -> None:
        self.reading = reading or {}
        self.fields = Fields(self.reading)
        self._takes_plain = not (self.fields.paths or "date_order" in self.reading)

    def json(self, data: bytes | str) -> list[Parsed]:
        return self._parse(_JSON, data)

    def msgpack(self, data: bytes) -> list[Parsed]:
        return self._parse(_MSGPACK, data)

    def message(self, value: bytes | None) -> list[Parsed]:
        """The value of a Kafka message."""
        if not value:
            return [Skipped()]
        if registry := _registry_of(value):
            advice = "write the topic as plain JSON or msgpack"
            return [
                Broken(
                    "schema_registry",
                    f"the value is framed for {registry}, which is not read: {advice}",
                )
            ]
        if looks_like_msgpack(value):
            return self.msgpack(value)
        return self.json(value.removeprefix(b"\xef\xbb\xbf"))

    def plain(self, values: Sequence[Any]) -> list[Record] | None:
        """The records of many lines or messages, if each is one plain record with content."""
        if not (self._takes_plain and values and all(values)):
            return None
        syntax = (
            _MSGPACK if isinstance(values[0], bytes) and looks_like_msgpack(values[0]) else _JSON
        )
        try:
            records: list[Record] = list(map(syntax.plain, values))
        except (ValueError, RecursionError, msgspec.DecodeError):
            return None
        empty = [record for record in records if record.text is None and not record.has_content]
        return None if empty or max(map(len, values)) > MAX_RECORD_BYTES else records

    def message_outcomes(
        self, value: bytes | None, partition: str, offset: int, time: int | None
    ) -> list[Outcome]:
        """A Kafka message, live or recorded."""
        return complete(self.message(value), f"{partition}:{offset}", partition, time)

    def value(self, value: object) -> list[Parsed]:
        elements = value if isinstance(value, list) else [value]
        return [parsed for element in elements for parsed in self._element(element)] or [Skipped()]

    def _element(self, value: object) -> list[Parsed]:
        if value is None:
            return [Skipped()]
        if not isinstance(value, dict):
            return [Broken("unparsable", f"not a record, but a bare {type(value).__name__}")]
        if value.keys() >= _DUMPED:
            return self._dumped(value)
        if value.get("event") == "update" and isinstance(value.get("payload"), str):
            return self.json(value["payload"])  # Mastodon's streaming API
        if self.fields.paths.keys() & {"text", "vector"} and self.fields.has_content(value):
            return [self.fields.record(value)]
        return [self.fields.record(*found) for found in posts_in(value)] or [Skipped()]

    def _dumped(self, message: Mapping[str, Any]) -> list[Parsed]:
        """A line of `kcat -J`, read as the message that it was."""
        payload, partition = message["payload"], f"{message['topic']}:{message['partition']}"
        parsed = self.message(payload.encode()) if isinstance(payload, str) else self.value(payload)
        for place, record in enumerate(parsed, start=1):
            if isinstance(record, Record):
                position = f"{partition}:{message['offset']}" + (
                    f"#{place}" if len(parsed) > 1 else ""
                )
                record.id = position if record.id is None else record.id
                record.source = partition if record.source is None else record.source
                record.time = message.get("ts") if record.time is None else record.time
        return parsed

    def _parse(self, syntax: _Syntax, data: bytes | str) -> list[Parsed]:
        if len(data) > MAX_RECORD_BYTES:
            return [TOO_LARGE]
        try:
            if self._takes_plain:
                with suppress(
                    msgspec.DecodeError
                ):  # most records are plain, and need no dictionary
                    if (record := syntax.plain(data)).has_content:
                        return [record]
            return self.value(syntax.any(data))
        except msgspec.DecodeError as error:
            cause = str(error).rpartition("malformed: ")[2]
            return [
                Broken("unparsable", f"not valid {syntax.name}: {cause[:1].lower()}{cause[1:]}")
            ]
        except UnicodeError:
            is_line = isinstance(data, str)  # --encoding is only for files
            return [
                NOT_UTF8 if is_line else Broken("unparsable", f"not valid {syntax.name}: not UTF-8")
            ]
        except RecursionError:
            return [Broken("too_large", "the record is nested more than 500 levels deep")]
        except (TypeError, ValueError) as error:  # such as a map for a key
            return [Broken("unparsable", f"not a record: {error}")]


def looks_like_msgpack(data: bytes) -> bool:
    """Whether it starts as a map or an array. JSON and UTF-8 headers do not start so."""
    return bool(data) and (0x80 <= data[0] <= 0x9F or 0xDC <= data[0] <= 0xDF)


def _registry_of(value: bytes) -> str | None:
    if value[0] == 0 and len(value) >= 5:
        return f"Confluent Schema Registry (schema {int.from_bytes(value[1:5])})"
    return (
        "AWS Glue Schema Registry" if value[:2] in (b"\3\0", b"\3\5") and len(value) >= 18 else None
    )
