"""JSON Lines read in large chunks of bytes, for as long as they are UTF-8."""

import io
from collections.abc import Iterator
from typing import NamedTuple

from streams.records.record import Parsed, Record
from streams.records.values import Parser
from streams.sources.lines import text_lines
from streams.sources.opening import Content
from streams.sources.sequences import read_lines

_CHUNK_BYTES = 3 * 2**20


class Run(NamedTuple):
    """Plain records on the lines from `first` on."""

    first: int
    records: list[Record]


Found = tuple[int | str, list[Parsed]] | Run


def starts_plain(content: Content, parser: Parser) -> bool:
    content.put_back(chunk := content.take(_CHUNK_BYTES))
    line = chunk.partition(b"\n")[0]
    return line.startswith(b"{") and "encoding" not in parser.reading and bool(parser.plain([line]))


def read_runs(content: Content, name: str, parser: Parser) -> Iterator[Found]:
    number, encoding = 1, None
    while True:
        chunk = content.take(_CHUNK_BYTES)
        *lines, rest = chunk.split(b"\n")
        if records := parser.plain(lines):
            yield Run(number, records)
            number += len(records)
        elif texts := _decoded(chunk[: len(chunk) - len(rest)]):
            yield from read_lines(iter(texts), parser, number)
            number += len(texts)
        else:  # the last line, a very long one, or another encoding
            content.put_back(chunk)
            yield from read_lines(text_lines(content, name, encoding), parser, number)
            return
        content.put_back(rest)
        if not (encoding or chunk[: len(chunk) - len(rest)].isascii()):
            encoding = "utf-8"


def _decoded(lines: bytes) -> list[str]:
    try:
        return io.StringIO(lines.decode(), newline="").readlines()
    except UnicodeError:
        return []
