"""JSON that is not one value a line: arrays of any size, indented objects, Twitter's archive."""

import re
from collections.abc import Iterator

from streams.records.record import MAX_RECORD_BYTES, TOO_LARGE, Broken, Parsed
from streams.records.values import Parser

ARCHIVE_PREFIX = re.compile(r"\s*(window\.YTD\.[\w.]+|Grailbird\.data\.\w+)\s*=")

_INSIDE = re.compile(r'(?:[^"{}\[\]]++|"(?:[^"\\\r\n]++|\\.)*+")*+')
_BETWEEN = re.compile(r"[\s,;\]]*")
_BARE = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^\s,\]{]+')


def read_document(pieces: Iterator[str], parser: Parser) -> Iterator[tuple[str, list[Parsed]]]:
    """Each object at the top or in an array there, by the line that it starts on."""
    held: list[str] = []
    carried, line, depth, size, start, on_line = "", 1, 0, 0, "", 0
    for piece in pieces:
        text, carried, at, begun = carried + piece, "", 0, 0
        if not depth and (prefix := ARCHIVE_PREFIX.match(text)):
            at = prefix.end()
        while at < len(text):
            if not depth:
                at = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
                if at == len(text) or text[at] == "[":
                    at += 1
                    continue
                on_line += 1
                start, begun = f"{line}#{on_line}" if on_line > 1 else str(line), at
                if text[at] != "{":
                    at = _BARE.match(text, at).end()  # type: ignore[union-attr]
                    yield start, parser.json(text[begun:at])
                    continue
            at = _INSIDE.match(text, at).end()  # type: ignore[union-attr]
            if at == len(text):
                break
            if text[at] == '"':  # a string with no end in this piece
                if text[-1] not in "\r\n" and len(text) - at <= MAX_RECORD_BYTES:
                    text, carried = text[:at], text[at:]
                break
            depth, at = depth + (1 if text[at] in "{[" else -1), at + 1
            if not depth:
                whole = "".join([*held, text[begun:at]])
                yield start, [TOO_LARGE] if size > MAX_RECORD_BYTES else parser.json(whole)
                held, size = [], 0
        if depth:
            size += len(text) - begun
            held = [] if size > MAX_RECORD_BYTES else held
            held.append(text[begun:])
        if piece[-1] in "\r\n":
            line, on_line = line + 1, 0
    if depth:
        yield (
            start,
            [Broken("unparsable", "this object is never closed, so the file ends inside it")],
        )
