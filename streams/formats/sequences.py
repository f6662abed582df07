"""Files of values one after another: JSON Lines and msgpack."""

import io
from collections.abc import Iterator

import msgpack

from streams.formats.opening import Content
from streams.formats.records import MAX_RECORD_BYTES, TOO_LARGE, Broken, Parsed
from streams.formats.values import Parser

Numbered = Iterator[tuple[int, list[Parsed]]]
"""What a file holds, by line or by the number of the value."""


def bounded_lines(text: io.TextIOWrapper) -> Iterator[str]:
    """A line too long to be a record is cut, so that it never fills the memory."""
    while line := text.readline(MAX_RECORD_BYTES + 1):
        rest = line
        while len(rest) > MAX_RECORD_BYTES and rest[-1] not in "\r\n":
            rest = text.readline(MAX_RECORD_BYTES + 1)
        yield line


def read_json_lines(content: Content, parser: Parser) -> Numbered:
    for number, line in enumerate(bounded_lines(content.text()), start=1):
        if not line.isspace():
            yield number, parser.json(line.removeprefix("\ufeff"))  # files joined with cat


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
