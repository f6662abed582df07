"""Lines of text from bytes in any usual encoding."""

import io
from collections.abc import Iterator
from functools import partial
from itertools import chain

from streams.records.record import MAX_RECORD_BYTES
from streams.sources.opening import Content
from streams.text.encodings import decoded, marked_encoding

_SMALL_CHUNK, _LARGE_CHUNK = 2**15, 2**18


def text_lines(content: Content, name: str, encoding: str | None = None) -> Iterator[str]:
    """Lines with their ends. One too long to be a record comes in pieces."""
    return chain.from_iterable(_pieces(content, name, encoding, _SMALL_CHUNK))


def whole_lines(pieces: Iterator[str]) -> Iterator[str]:
    """A line too long to be a record is cut, so that it never fills the memory."""
    for line in pieces:
        rest = line
        while len(rest) > MAX_RECORD_BYTES and rest[-1] not in "\r\n":
            rest = next(pieces, "")
        yield line


def line_batches(content: Content, name: str, encoding: str | None = None) -> Iterator[list[str]]:
    """The lines of `whole_lines`, as many at a time as have arrived. No batch is empty."""
    is_cut = False
    for pieces in _pieces(content, name, encoding, _LARGE_CHUNK):
        lines = pieces[1:] if is_cut else pieces
        is_cut = pieces[-1][-1] not in "\r\n"
        if lines:
            yield lines


def _pieces(content: Content, name: str, encoding: str | None, size: int) -> Iterator[list[str]]:
    """Lists of lines, of which only the last may lack its end."""
    chunks = iter(partial(content.read1, size), b"")
    begun: list[str] = []
    length = 0
    for text in decoded(chunks, name, marked_encoding(content.head) or encoding):
        begun.append(text)
        length += len(text)
        if "\n" not in text and "\r" not in text and length <= MAX_RECORD_BYTES:
            continue
        lines = _split("".join(begun))
        # A carriage return may be the first half of a line's end.
        is_open = lines[-1][-1] == "\r" or (
            lines[-1][-1] != "\n" and len(lines[-1]) <= MAX_RECORD_BYTES
        )
        begun = [lines.pop()] if is_open else []
        length = sum(map(len, begun))
        if lines:
            yield lines
    if length:
        yield _split("".join(begun))


def _split(text: str) -> list[str]:
    """Unlike `str.splitlines`, this leaves form feeds and Unicode's separators inside a line."""
    return io.StringIO(text, newline="").readlines()
