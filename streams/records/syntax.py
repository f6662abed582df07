"""JSON and msgpack: from bytes to a whole value, or to the reason why they hold none."""

import json
from collections.abc import Callable
from typing import Any

import msgspec

from streams.records.record import MAX_RECORD_BYTES, TOO_LARGE, Broken

NOT_UTF8 = Broken("unparsable", "the text is not valid UTF-8; --encoding names another")
TOO_DEEP = Broken("too_large", "the record is nested more than 500 levels deep")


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
