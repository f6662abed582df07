"""One JSON or msgpack value: a record, or an array of them."""

from typing import Any

import msgspec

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


class _Format:
    def __init__(self, name: str, decoder: Any) -> None:
        self._name = name
        self._outer = decoder(Record | list[msgspec.Raw] | None, strict=False)
        self._inner = decoder(Record | None, strict=False)

    def parse(self, data: bytes | str) -> list[Parsed]:
        if len(data) > MAX_RECORD_BYTES:
            return [TOO_LARGE]
        value = self._decode(self._outer, data)
        if isinstance(value, list):
            return [self._decode(self._inner, element) for element in value] or [Skipped()]
        return [value]

    def _decode(self, decoder: Any, data: bytes | str | msgspec.Raw) -> Any:
        try:
            value = decoder.decode(data)
        except msgspec.ValidationError as error:
            return wrong_field(error)
        except msgspec.DecodeError as error:
            cause = str(error).rpartition("malformed: ")[2]
            return Broken("unparsable", f"not valid {self._name}: {cause[:1].lower()}{cause[1:]}")
        except UnicodeError:
            return NOT_UTF8
        except RecursionError:
            return Broken("too_large", "the record is nested more than 500 levels deep")
        return Skipped() if value is None else value


parse_json = _Format("JSON", msgspec.json.Decoder).parse
parse_msgpack = _Format("msgpack", msgspec.msgpack.Decoder).parse


def wrong_field(error: msgspec.ValidationError) -> Broken:
    cause, _, path = str(error).replace("`", "").partition(" - at $.")
    if not path:
        return Broken("unparsable", f"not a record: {cause.lower()}")
    return Broken("field", f"{path}: {cause.lower().replace(' | null', '')}")


def looks_like_msgpack(data: bytes) -> bool:
    """Whether it starts as a map or an array. JSON and UTF-8 headers do not start so."""
    return bool(data) and (0x80 <= data[0] <= 0x9F or 0xDC <= data[0] <= 0xDF)


def parse_message(value: bytes | None) -> list[Parsed]:
    """The value of a Kafka message."""
    if not value:
        return [Skipped()]
    if looks_like_msgpack(value):
        return parse_msgpack(value)
    return parse_json(value.removeprefix(b"\xef\xbb\xbf"))


def message_outcomes(
    value: bytes | None, partition: str, offset: int, time: int | None
) -> list[Outcome]:
    """A Kafka message, live or recorded."""
    return complete(parse_message(value), f"{partition}:{offset}", partition, time)
