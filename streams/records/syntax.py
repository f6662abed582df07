"""JSON and msgpack: from bytes to a whole value, or to the reason why they hold none."""

import json
import re
from collections.abc import Callable
from typing import Any

import msgspec

from streams.records.record import MAX_RECORD_BYTES, TOO_LARGE, Broken

NOT_UTF8 = Broken("unparsable", "the text is not valid UTF-8; --encoding names another")
TOO_DEEP = Broken("too_large", "the record is nested more than 500 levels deep")

_STARTS_AS_JSON = re.compile(
    r'\s*(\{\s*(["\'}]|\w+\s*:|$)|\[\s*([\[\]{"]|null|[-\d.eE+\s]+,|$)|null\s*$|[-\d.eE+]+\s*$|$)'
)
_MARKUP = re.compile(r"\s*(<\?xml|<!DOCTYPE|<([\w:-]+)[\s>].*</\2>\s*$)", re.IGNORECASE | re.DOTALL)
_CONTROLS = re.compile("[\0-\x08\x0e-\x1a]")


class Syntax:
    """One way of writing values. `codec` is msgspec's module for it."""

    def __init__(self, name: str, codec: Any, decode: Callable[[Any], Any]) -> None:
        self.name = name
        self.codec = codec
        self._decode = decode

    def value(self, data: bytes | str) -> Any:
        """All that some bytes hold, or a `Broken`."""
        if len(data) > MAX_RECORD_BYTES:
            return TOO_LARGE
        try:
            return self._decode(data)
        except msgspec.DecodeError as error:
            cause = str(error).rpartition("malformed: ")[2]
            return Broken("unparsable", f"not valid {self.name}: {cause[:1].lower()}{cause[1:]}")
        except UnicodeError:
            is_line = isinstance(data, str)  # --encoding is only for files
            return (
                NOT_UTF8 if is_line else Broken("unparsable", f"not valid {self.name}: not UTF-8")
            )
        except RecursionError:
            return TOO_DEEP
        except (TypeError, ValueError) as error:  # such as a map for a key
            return Broken("unparsable", f"not a record: {error}")


def _any_json(data: bytes | str) -> Any:
    try:
        return msgspec.json.decode(data)
    except msgspec.DecodeError as strict_error:
        # Python writes NaN, a tweet may be cut inside an emoji, and `cat` leaves byte-order marks.
        text = data if isinstance(data, str) else data.decode()
        try:
            value = json.loads(text.removeprefix("\ufeff"))
        except ValueError:
            raise strict_error from None
        return json.loads(json.dumps(value, ensure_ascii=False).encode(errors="replace"))


JSON = Syntax("JSON", msgspec.json, _any_json)
MSGPACK = Syntax("msgpack", msgspec.msgpack, msgspec.msgpack.decode)


def looks_like_msgpack(data: bytes) -> bool:
    """Whether it starts as a map or an array. JSON and UTF-8 headers do not start so."""
    return bool(data) and (0x80 <= data[0] <= 0x9F or 0xDC <= data[0] <= 0xDF)


def message_value(data: bytes | Broken | None) -> Any:
    """What a Kafka message holds: JSON, msgpack, or plain text, which is a post."""
    if not data or isinstance(data, Broken):
        return data or None
    if framed := _refusal_of_frame(data):
        return framed
    if looks_like_msgpack(data):
        return MSGPACK.value(data)
    value = JSON.value(data)
    if isinstance(value, str):
        return {"text": value}
    return _plain_text(data) or value if isinstance(value, Broken) else value


def _plain_text(data: bytes) -> dict[str, str] | Broken | None:
    """None for what was meant to be JSON, so that a broken record does not pass for a post."""
    if len(data) > MAX_RECORD_BYTES:
        return None
    try:
        text = data.decode("utf-8-sig")
    except UnicodeError:
        return None
    if _MARKUP.match(text):
        return Broken("unparsable", "the value is XML or HTML, which is not read")
    is_json = _STARTS_AS_JSON.match(text) or '":' in text
    return None if is_json or _CONTROLS.search(text) else {"text": text.strip()}


def _refusal_of_frame(data: bytes) -> Broken | None:
    if data[0] == 0 and len(data) >= 5:
        registry = f"Confluent Schema Registry (schema {int.from_bytes(data[1:5])})"
        advice = ": give its URL as --schema-registry"
    elif data[:2] in (b"\3\0", b"\3\5") and len(data) >= 18:
        registry = "AWS Glue Schema Registry"
        advice = ", which is not read: write the topic as plain JSON or msgpack"
    else:
        return None
    return Broken("schema_registry", f"the value is framed for {registry}{advice}")
