"""Cutting a file of msgpack into its values."""

import io
from collections.abc import Iterator

import msgpack

from streams.records.record import MAX_RECORD_BYTES, TOO_LARGE, Broken
from streams.sources.content import Content
from streams.sources.encoded import Numbered


def read_msgpack(content: Content) -> Iterator[Numbered]:
    number = 0
    try:
        for number, value in enumerate(msgpack_values(content, MAX_RECORD_BYTES), start=1):
            yield number, value
    except EOFError:
        yield number + 1, Broken("unparsable", "the file ends in the middle of a value")
    except OverflowError:
        yield number + 1, Broken("too_large", f"{TOO_LARGE.detail}, so the rest is not read")
    except ValueError:
        yield number + 1, Broken("unparsable", "not valid msgpack, so the rest cannot be read")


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
