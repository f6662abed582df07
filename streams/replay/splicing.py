"""Replacing single values inside JSON or msgpack, while every other byte stays as it is.

Decoding a record and encoding it again would change its spacing, escapes and numbers.
"""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

import msgpack

from streams.records.syntax import looks_like_msgpack

Edit = Callable[[str, Any], Any]
"""A function from a key and a value under it to the new value, or to None to leave it."""

_JSON_TOKEN = re.compile(rb'("(?:[^"\\]++|\\.)*+")(\s*:)?|-?\d[\d.eE+-]*', re.DOTALL)
_MAP_MARKS = {*range(0x80, 0x90), 0xDE, 0xDF}
_ARRAY_MARKS = {*range(0x90, 0xA0), 0xDC, 0xDD}
# MongoDB wraps a value in these keys, which do not name it.
_WRAPPERS = {"$date", "$numberLong", "$numberInt", "$numberDouble", "$numberDecimal"}

_Span = tuple[str, int, int]


def spliced(data: bytes, wanted: Callable[[str], bool], edit: Edit) -> bytes:
    """`data` after an `edit` of each single value whose nearest key is `wanted`, in order.

    `data` must be well formed. The elements of an array are under the array's key.
    """
    if looks_like_msgpack(data):
        spans, decode, encode = _msgpack_spans(data), msgpack.unpackb, msgpack.packb
    else:
        spans, decode, encode = _json_spans(data), _from_json, _to_json
    pieces: list[bytes] = []
    copied_to = 0
    for key, start, end in spans:
        if wanted(key) and (new := edit(key, decode(data[start:end]))) is not None:
            pieces += data[copied_to:start], encode(new)
            copied_to = end
    return b"".join([*pieces, data[copied_to:]])


def _json_spans(data: bytes) -> Iterator[_Span]:
    key = ""
    for token in _JSON_TOKEN.finditer(data):
        if not token[2]:
            yield key, token.start(), token.end()
        elif (name := _from_json(token[1])) not in _WRAPPERS:
            key = name


def _from_json(token: bytes) -> Any:
    is_simple_text = token.startswith(b'"') and b"\\" not in token
    return token[1:-1].decode() if is_simple_text else json.loads(token)


def _to_json(value: object) -> bytes:
    return json.dumps(value).encode()


def _msgpack_spans(data: bytes) -> Iterator[_Span]:
    reader = msgpack.Unpacker(strict_map_key=False)
    reader.feed(data)

    def spans_under(key: str) -> Iterator[_Span]:
        start = reader.tell()
        if data[start] in _MAP_MARKS:
            for _ in range(reader.read_map_header()):
                name = str(reader.unpack())
                yield from spans_under(key if name in _WRAPPERS else name)
        elif data[start] in _ARRAY_MARKS:
            for _ in range(reader.read_array_header()):
                yield from spans_under(key)
        else:
            reader.skip()
            yield key, start, reader.tell()

    return spans_under("")
