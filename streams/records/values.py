"""One JSON or msgpack value: a record, or an array of them."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

import msgspec

from streams.records.debezium import UNAVAILABLE, Change, change_in
from streams.records.deletions import notice_in
from streams.records.fields import FIELDS_OF_AN_ACCOUNT_EVENT, Fields
from streams.records.keys import name_by_key
from streams.records.record import (
    MAX_RECORD_BYTES,
    TOO_LARGE,
    Broken,
    Outcome,
    Parsed,
    Record,
    Skipped,
    complete,
)
from streams.records.shapes import posts_in

_DUMPED = {"topic", "partition", "offset", "payload"}
_STATUS_EVENTS = ("update", "status.update")
NOT_UTF8 = Broken("unparsable", "the text is not valid UTF-8; --encoding names another")


class _Syntax:
    def __init__(self, name: str, codec: Any, any_value: Callable[[Any], Any]) -> None:
        self.name = name
        self.plain = codec.Decoder(Record).decode
        self.deletion = codec.encode(Record(deleted=True))
        self.any = any_value

    def spare_the_account(self, record: Record, data: bytes | str) -> Record:
        """A deleted record with any field of a post, even an empty one, closes no account."""
        if record.deleted and not record.id and self.any(data).keys() - FIELDS_OF_AN_ACCOUNT_EVENT:
            record.source = record.source_id = None
        return record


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


_JSON = _Syntax("JSON", msgspec.json, _any_json)
_MSGPACK = _Syntax("msgpack", msgspec.msgpack, msgspec.msgpack.decode)


class Unframing(Protocol):
    """Puts JSON or a `Broken` in the place of each value that is framed for a schema registry."""

    def plain(
        self, values: Sequence[bytes | None], are_keys: bool = False
    ) -> list[bytes | Broken | None]: ...


class Parser:
    """`reading` holds the user's field options."""

    def __init__(
        self, reading: Mapping[str, str] | None = None, unframer: Unframing | None = None
    ) -> None:
        self.unframer = unframer
        self.reading = reading or {}
        self.fields = Fields(self.reading)
        self.key_is_id = "key_is_id" in self.reading
        self._takes_plain = not (self.fields.paths or "date_order" in self.reading)

    def json(self, data: bytes | str) -> list[Parsed]:
        return self._parse(_JSON, data)

    def msgpack(self, data: bytes) -> list[Parsed]:
        return self._parse(_MSGPACK, data)

    def message(self, value: bytes | None, key: bytes | None = None) -> list[Parsed]:
        """The value of a Kafka message, and its key."""
        if self.unframer:
            [plain_value] = self.unframer.plain([value])
            [plain_key] = self.unframer.plain([key if self.key_is_id else None], are_keys=True)
            if isinstance(plain_value, Broken):
                return [plain_value]
            if isinstance(plain_key, Broken):
                return [plain_key]
            value, key = plain_value, plain_key
        if not value and key and self.key_is_id:
            value = _JSON.deletion
        return self._keyed(self._message_value(value), key)

    def _keyed(self, parsed: list[Parsed], key: bytes | None) -> list[Parsed]:
        """One key cannot be the id of several records, so those keep their own."""
        if key and self.key_is_id and len(parsed) == 1 and isinstance(parsed[0], Record):
            name_by_key(parsed[0], key)
        return parsed

    def _message_value(self, value: bytes | None) -> list[Parsed]:
        if not value:
            return [Skipped()]
        if registry := _registry_of(value):
            advice = (
                ": give its URL as --schema-registry"
                if value[0] == 0
                else ", which is not read: write the topic as plain JSON or msgpack"
            )
            return [Broken("schema_registry", f"the value is framed for {registry}{advice}")]
        if looks_like_msgpack(value):
            return self.msgpack(value)
        return self.json(value.removeprefix(b"\xef\xbb\xbf"))

    def plain(
        self, values: Sequence[Any], keys: Sequence[bytes | None] = ()
    ) -> list[Record] | None:
        """The records of many lines or messages, if each is one plain post or notice.

        `keys` are the messages' keys, where those are ids.
        """
        first = next(filter(None, values), None)
        syntax = _MSGPACK if isinstance(first, bytes) and looks_like_msgpack(first) else _JSON
        if keys:
            pairs = zip(values, keys, strict=True)
            values = [value or (key and syntax.deletion) for value, key in pairs]
        if not (self._takes_plain and values and all(values)):
            return None
        try:
            records: list[Record] = list(map(syntax.plain, values))
        except (ValueError, RecursionError, msgspec.DecodeError):
            return None
        textless = [record for record in records if record.text is None and not record.deleted]
        if not all(record.has_content or record.is_notice for record in textless):
            return None
        for row in [row for row, record in enumerate(records) if record.deleted and not record.id]:
            syntax.spare_the_account(records[row], values[row])
        for record, key in zip(records, keys, strict=False):
            if key:
                name_by_key(record, key)
        return None if max(map(len, values)) > MAX_RECORD_BYTES else records

    def message_outcomes(
        self,
        value: bytes | None,
        partition: str,
        offset: int,
        time: int | None,
        key: bytes | None = None,
    ) -> list[Outcome]:
        """A Kafka message, live or recorded."""
        return complete(self.message(value, key), f"{partition}:{offset}", partition, time)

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
        if value.get("event") in _STATUS_EVENTS and isinstance(value.get("payload"), str):
            return self._streamed_status(value)
        if change := change_in(value):
            return self._changed_row(change)
        if self.fields.paths.keys() & {"text", "vector"} and self.fields.has_content(value):
            return [self.fields.record(value)]
        if notice := notice_in(value, batch_of_users=self.fields.paths.get("source") == "id"):
            if isinstance(notice, Record) and notice.id is not None:
                notice.id = self.fields.given_id(value) or notice.id
            return [notice]
        return [self.fields.record(*found) for found in posts_in(value)] or [Skipped()]

    def _streamed_status(self, event: Mapping[str, Any]) -> list[Parsed]:
        """A new or an edited status from Mastodon's streaming API."""
        parsed = self.json(event["payload"])
        for record in parsed:
            if isinstance(record, Record) and event["event"] == "status.update":
                record.edited = record.edited or True
        return parsed

    def _changed_row(self, change: Change) -> list[Parsed]:
        if change.row is None:
            return [Skipped()]
        record = self.fields.record(change.row, change.known, envelope=change.envelope)
        return [Skipped() if isinstance(record, Record) and record.text == UNAVAILABLE else record]

    def _dumped(self, message: Mapping[str, Any]) -> list[Parsed]:
        """A line of `kcat -J`, read as the message that it was."""
        payload, partition = message["payload"], f"{message['topic']}:{message['partition']}"
        key = message.get("key") if self.key_is_id else None
        if key is not None:
            key = key.encode() if isinstance(key, str) else msgspec.json.encode(key)
        if isinstance(payload, str | None):
            parsed = self.message((payload or "").encode(), key)
        else:
            parsed = self._keyed(self.value(payload), key)
        for place, record in enumerate(parsed, start=1):
            if not isinstance(record, Record):
                continue
            record.time = message.get("ts") if record.time is None else record.time
            if not record.is_notice:  # which must not get a made-up name
                position = f"{partition}:{message['offset']}" + (
                    f"#{place}" if len(parsed) > 1 else ""
                )
                record.id = position if record.id is None else record.id
                record.source = partition if record.source is None else record.source
        return parsed

    def _parse(self, syntax: _Syntax, data: bytes | str) -> list[Parsed]:
        if len(data) > MAX_RECORD_BYTES:
            return [TOO_LARGE]
        try:
            if self._takes_plain:
                with suppress(
                    msgspec.DecodeError
                ):  # most records are plain, and need no dictionary
                    if (record := syntax.plain(data)).has_content or record.is_notice:
                        return [syntax.spare_the_account(record, data)]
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
