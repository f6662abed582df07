"""Cutting a JSON file into values: one a line, unless the first line is only the start of one."""

import io
from collections.abc import Generator, Iterator
from itertools import chain, compress, count
from operator import not_

from streams.records.record import MAX_RECORD_BYTES, Broken
from streams.records.syntax import JSON
from streams.sources.content import Content
from streams.sources.documents import ARCHIVE_PREFIX, read_document
from streams.sources.encoded import RUN_BYTES, Cut, Encoded, Numbered, in_runs
from streams.sources.lines import text_lines, whole_lines


def read_json(content: Content, name: str, encoding: str | None, is_live: bool) -> Iterator[Cut]:
    """Lines of UTF-8 are cut as bytes, which is quickest. All else is first made into text."""
    number = 1
    if encoding is None:
        number, encoding = yield from _utf8_lines(content, is_live)
    pieces = text_lines(content, name, encoding)
    yield from in_runs(_values(pieces) if number == 1 else _lines(pieces, number), is_live)


def _utf8_lines(content: Content, is_live: bool) -> Generator[Cut, None, tuple[int, str | None]]:
    """Read for as long as this way works. Return the next line's number, and what is known."""
    number, encoding, rest = 1, None, b""
    while more := content.read1(RUN_BYTES) if is_live else content.take(RUN_BYTES):
        lines = io.BytesIO(more).readlines()
        lines[0] = rest + lines[0]
        rest = b"" if lines[-1].endswith(b"\n") else lines.pop()
        is_first_beyond_ascii = encoding is None and not all(map(bytes.isascii, lines))
        if (
            (is_first_beyond_ascii and not _is_utf8(b"".join(lines)))
            or (number == 1 and lines and not (lines[0][:1] == b"{" and _is_whole(lines[0])))
            or len(rest) > MAX_RECORD_BYTES
            or (number == 1 and _has_bare_returns(more))
        ):
            rest = b"".join([*lines, rest])
            break
        encoding = "utf-8" if is_first_beyond_ascii else encoding
        if (run := _without_blanks(lines, number)).values:
            yield run
        number += len(lines)
    content.put_back(rest)
    return number, encoding


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeError:
        return False
    return True


def _has_bare_returns(chunk: bytes) -> bool:
    """Whether a line ends in a carriage return alone, as on old Macs."""
    return b"\r" in chunk and chunk.count(b"\r") - chunk.endswith(b"\r") > chunk.count(b"\r\n")


def _without_blanks(lines: list[bytes], first: int) -> Encoded:
    if not any(is_blank := list(map(bytes.isspace, lines))):
        return Encoded(range(first, first + len(lines)), lines)
    is_kept = list(map(not_, is_blank))
    return Encoded(list(compress(count(first), is_kept)), list(compress(lines, is_kept)))


def _values(pieces: Iterator[str]) -> Iterator[Numbered]:
    ahead = _up_to_content(pieces)
    first = ahead[-1].strip() if ahead else ""
    is_document = bool(ARCHIVE_PREFIX.match(first))
    if first[:1] in ("[", "{") and not _is_whole(first):
        ahead += _up_to_content(pieces)
        is_document = (
            first[0] == "[" or not ahead[-1].startswith("{") or len(first) > MAX_RECORD_BYTES
        )
        is_document &= first[0] == "[" or len(ahead) > 1
    whole = chain(ahead, pieces)
    return read_document(whole) if is_document else _lines(whole, 1)


def _lines(pieces: Iterator[str], first: int) -> Iterator[Numbered]:
    numbered = enumerate(whole_lines(pieces), start=first)
    return ((number, line) for number, line in numbered if not line.isspace())


def _up_to_content(pieces: Iterator[str]) -> list[str]:
    taken = []
    for piece in pieces:
        taken.append(piece)
        if not piece.isspace():
            break
    return taken


def _is_whole(line: bytes | str) -> bool:
    return not isinstance(JSON.value(line), Broken)
