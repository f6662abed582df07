"""A file's text in large blocks of whole lines, as UTF-8 whatever it was saved in."""

import codecs
from collections.abc import Iterator
from functools import partial
from itertools import chain

from streams.common.errors import UsageError
from streams.records.record import MAX_RECORD_BYTES
from streams.sources.content import Content
from streams.text.encodings import decoded, marked_encoding

BLOCK_BYTES = 2**20


def text_blocks(content: Content, path: str, encoding: str | None) -> Iterator[bytes]:
    """`encoding` is that of a file that is not UTF-8. Bytes that are no text stay as they are."""
    rest = b""
    for chunk in _as_utf8(content, path, encoding):
        text = rest + chunk
        # A last carriage return may be the first half of a line's end.
        end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
        if len(rest := text[end:]) > MAX_RECORD_BYTES:
            raise UsageError(f"{path} has a line of over {MAX_RECORD_BYTES // 2**20} MiB")
        if end:
            yield text[:end]
    if content.damage:
        raise UsageError(f"{path}: {content.damage}")
    yield rest


def is_utf8(text: bytes) -> bool:
    try:
        return text.isascii() or bool(text.decode())
    except UnicodeDecodeError:
        return False


def _as_utf8(content: Content, path: str, encoding: str | None) -> Iterator[bytes]:
    chunks: Iterator[bytes] = iter(partial(content.take, BLOCK_BYTES), b"")
    if marked := marked_encoding(content.head):
        encoding = marked
    else:
        for chunk in chunks:
            if not chunk.isascii() or b"\0" in chunk:
                # The option may be meant for another file of the same command.
                if b"\0" not in chunk and _starts_as_utf8(chunk):
                    encoding = None
                chunks = chain([chunk], chunks)
                break
            yield chunk
    for text in decoded(chunks, path, encoding):
        yield text.encode(errors="surrogateescape")


def _starts_as_utf8(chunk: bytes) -> bool:
    """Whether it is UTF-8, but perhaps for a last character that is cut."""
    try:
        codecs.getincrementaldecoder("utf-8")().decode(chunk)
    except UnicodeDecodeError:
        return False
    return True
