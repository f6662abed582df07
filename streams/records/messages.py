"""What the value of a Kafka message holds: JSON, msgpack, or plain text."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import compress
from typing import Any

from streams.records.record import MAX_RECORD_BYTES, Broken
from streams.records.syntax import JSON, MSGPACK, looks_like_msgpack

STRAY_TEXT = Broken("unparsable", "not valid JSON, but plain text in a topic of records")

_STARTS_AS_JSON = re.compile(
    r"""\s*+(\{\s*+(["'}]|\w+\s*:|[^}]*$)|\[\s*+([\[\]{"]|null|[-\d.eE+\s]+,|$)"""
    r"|(null|[-\d.eE+]++)\s*$|$)"
)
_HAS_A_JSON_FIELD = re.compile(r'":\s*(["\[{\d-]|true\b|false\b|null\b)')
_MARKUP = re.compile(r"\s*(<\?xml|<!DOCTYPE|<([\w:-]+)[\s>].*</\2>\s*$)", re.IGNORECASE | re.DOTALL)
_CONTROLS = re.compile("[\0-\x08\x0e-\x1a]")


class TopicCensus:
    """Counts each topic's plain texts and records.

    Where texts are the fewer, one is a producer's slip, such as an error message, and no post.
    """

    def __init__(self) -> None:
        self._readable: Counter[str] = Counter()
        self._texts: Counter[str] = Counter()

    def strays(
        self, topics: Sequence[str], values: Sequence[Any], texts: list[int], broken: list[int]
    ) -> list[int]:
        """Count some messages but the `broken`. Give the strays among the places of the `texts`."""
        self._readable.update(compress(topics, values))
        self._readable.subtract(topics[place] for place in broken)
        self._texts.update(topics[place] for place in texts)
        return [n for n in texts if 2 * self._texts[topics[n]] < self._readable[topics[n]]]


def message_value(data: bytes | Broken | None) -> Any:
    """What a message holds. Plain text is a post."""
    return as_post(value) if isinstance(value := value_or_text(data), str) else value


def as_post(text: str) -> dict[str, str]:
    return {"text": text}


def value_or_text(data: bytes | Broken | None) -> Any:
    """What a message holds. Plain text is given as a string, as is a string of JSON."""
    if not data or isinstance(data, Broken):
        return data or None
    if framed := _refusal_of_frame(data):
        return framed
    value = (MSGPACK if looks_like_msgpack(data) else JSON).value(data)
    return _plain_text(data) or value if isinstance(value, Broken) else value


def _plain_text(data: bytes) -> str | Broken | None:
    """None for what was meant to be JSON, so that a broken record does not pass for a post."""
    if len(data) > MAX_RECORD_BYTES:
        return None
    try:
        text = data.decode("utf-8-sig")
    except UnicodeError:
        return None
    if _MARKUP.match(text):
        return Broken("unparsable", "the value is XML or HTML, which is not read")
    is_json = _STARTS_AS_JSON.match(text) or _HAS_A_JSON_FIELD.search(text)
    return None if is_json or _CONTROLS.search(text) else text.strip()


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
