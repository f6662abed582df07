"""Files of values one after another: JSON Lines and msgpack."""

import io
import json
from collections.abc import Iterator
from itertools import chain

import msgpack

from streams.records.record import MAX_RECORD_BYTES, TOO_LARGE, Broken, Parsed
from streams.records.values import Parser
from streams.sources.documents import ARCHIVE_PREFIX, read_document
from streams.sources.lines import whole_lines
from streams.sources.opening import Content

Numbered = Iterator[tuple[int | str, list[Parsed]]]
"""What a file holds, by line or by the number of the value."""


def read_json(pieces: Iterator[str], parser: Parser) -> Numbered:
    """One value a line, unless the first line is only the start of one."""
    ahead = _up_to_content(pieces)
    first = ahead[-1].strip() if ahead else ""
    is_document = bool(ARCHIVE_PREFIX.match(first))
    if first[:1] in ("[", "{") and not _is_whole(first):
        ahead += _up_to_content(pieces)
        is_document = (
            first[0] == "[" or not ahead[-1].startswith("{") or len(first) > MAX_RECORD_BYTES
        )
        is_document &= first[0] == "[" or len(ahead) > 1
    if is_document:
        yield from read_document(chain(ahead, pieces), parser)
        return
    yield from read_lines(chain(ahead, pieces), parser)


def read_lines(pieces: Iterator[str], parser: Parser, first: int = 1) -> Numbered:
    for number, line in enumerate(whole_lines(pieces), start=first):
        if not line.isspace():
            yield number, parser.json(line.removeprefix("\ufeff"))  # files joined with cat


def _up_to_content(pieces: Iterator[str]) -> list[str]:
    taken = []
    for piece in pieces:
        taken.append(piece)
        if not piece.isspace():
            break
    return taken


def _is_whole(text: str) -> bool:
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return False
    return len(text) <= MAX_RECORD_BYTES


def read_msgpack(content: Content, parser: Parser) -> Numbered:
    number = 0
    try:
        for number, value in enumerate(msgpack_values(content, MAX_RECORD_BYTES), start=1):
            yield number, parser.msgpack(value)
    except EOFError:
        yield number + 1, [Broken("unparsable", "the file ends in the middle of a value")]
    except OverflowError:
        yield number + 1, [Broken("too_large", f"{TOO_LARGE.detail}, so the rest is not read")]
    except ValueError:
        yield number + 1, [Broken("unparsable", "not valid msgpack, so the rest cannot be read")]


def msgpack_values(content: io.RawIOBase, limit: int) -> Iterator[bytes]:
    """The bytes of each value. A bad string then spoils its own value, and not the stream."""
    unpacker = msgpack.Unpacker(max_buffer_size=2 * limit)
    pending, start = bytearray(), 0
    while data := content.read(2**16):
        unpacker.feed(data)
        pending += data
        try:
            while True:
                unpacker.skip()
                size, start = unpacker.tell() - start, unpacker.tell()
                yield bytes(pending[:size])
                del pending[:size]
        except msgpack.OutOfData:
            if len(pending) > limit:
                raise OverflowError from None
    if pending:
        raise EOFError
