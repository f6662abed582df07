"""One JSON or msgpack value: a record, or an array of them."""

from collections.abc import Mapping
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

NOT_UTF8 = Broken("unparsable", "the text is not valid UTF-8")


class _Syntax:
    def __init__(self, name: str, decoder: Any) -> None:
        self.name = name
        self.plain = decoder(Record).decode
        self.any = decoder().decode


_JSON = _Syntax("JSON", msgspec.json.Decoder)
_MSGPACK = _Syntax("msgpack", msgspec.msgpack.Decoder)


class Parser:
    """`reading` holds the user's field options."""

    def __init__(self, reading: Mapping[str, str] | None = None) -> None:
        self.fields = Fields(reading or {})

    def json(self, data: bytes | str) -> list[Parsed]:
        return self._parse(_JSON, data)

    def msgpack(self, data: bytes) -> list[Parsed]:
        return self._parse(_MSGPACK, data)

    def message(self, value: bytes | None) -> list[Parsed]:
        """The value of a Kafka message."""
        if not value:
            return [Skipped()]
        if looks_like_msgpack(value):
            return self.msgpack(value)
        return self.json(value.removeprefix(b"\xef\xbb\xbf"))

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
        return [self.fields.record(value)]

    def _parse(self, syntax: _Syntax, data: bytes | str) -> list[Parsed]:
        if len(data) > MAX_RECORD_BYTES:
            return [TOO_LARGE]
        try:
            if not self.fields.paths:
                try:  # most records are plain, and need no dictionary
                    if (record := syntax.plain(data)).has_content:
                        return [record]
                except msgspec.ValidationError:
                    pass
            return self.value(syntax.any(data))
        except msgspec.DecodeError as error:
            cause = str(error).rpartition("malformed: ")[2]
            return [
                Broken("unparsable", f"not valid {syntax.name}: {cause[:1].lower()}{cause[1:]}")
            ]
        except UnicodeError:
            return [NOT_UTF8]
        except RecursionError:
            return [Broken("too_large", "the record is nested more than 500 levels deep")]
        except (TypeError, ValueError) as error:  # such as a map for a key
            return [Broken("unparsable", f"not a record: {error}")]


def looks_like_msgpack(data: bytes) -> bool:
    """Whether it starts as a map or an array. JSON and UTF-8 headers do not start so."""
    return bool(data) and (0x80 <= data[0] <= 0x9F or 0xDC <= data[0] <= 0xDF)
