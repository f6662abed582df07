"""Reading files of any format that we know, as one stream of entries."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import NamedTuple

from streams.formats.opening import STANDARD_INPUT, Content, check_readable, opened
from streams.formats.recording import Recording, is_recording
from streams.formats.records import Broken, Outcome, complete
from streams.formats.sequences import Numbered, read_json_lines, read_msgpack
from streams.formats.tables import read_table
from streams.formats.values import Parser, looks_like_msgpack


class Entry(NamedTuple):
    """What one line, value or message held, and a `position` by which a person can find it."""

    position: str
    outcomes: list[Outcome]


class Files:
    """All the files are checked before any is read. `size` is None if one is a pipe."""

    def __init__(self, paths: Sequence[str], parser: Parser | None = None) -> None:
        sizes = [check_readable(path) for path in paths]
        self.size = None if None in sizes else sum(size or 0 for size in sizes)
        self._paths = paths
        self._parser = parser or Parser()
        self._opened: list[Content] = []

    @property
    def bytes_read(self) -> int:
        return sum(stored.bytes_read for stored in self._opened)

    def __iter__(self) -> Iterator[Entry]:
        names = Counter(PurePath(path).name for path in self._paths)
        for path in self._paths:
            # Made-up ids carry this name, so two files must not share it.
            name = PurePath(path).name if names[PurePath(path).name] == 1 else path
            with opened(path) as (stored, content):
                self._opened.append(stored)
                yield from _entries(
                    content, "stdin" if path == STANDARD_INPUT else name, self._parser
                )


def _entries(content: Content, name: str, parser: Parser) -> Iterator[Entry]:
    if is_recording(content.head):
        for message in Recording(content, name):
            partition, offset = f"{message.topic}:{message.partition}", message.offset
            outcomes = parser.message_outcomes(message.value, partition, offset, message.timestamp)
            yield Entry(f"{partition}:{offset}", outcomes)
        return
    unpacked = PurePath(name.removesuffix(".gz"))
    number = 0
    for number, parsed in _reader(content, name, unpacked.suffix.lower(), parser):
        position = f"{name}:{number}"
        yield Entry(position, complete(parsed, position, unpacked.stem, None))
    if content.damage:
        yield Entry(f"{name}:{number + 1}", [Broken("unparsable", content.damage)])


def _reader(content: Content, name: str, suffix: str, parser: Parser) -> Numbered:
    """The content decides the format. The suffix helps when the first record is broken."""
    if looks_like_msgpack(content.head) or suffix in (".msgpack", ".mpk"):
        return read_msgpack(content, parser)
    lines = [line.strip() for line in content.head.decode(content.encoding, "replace").splitlines()]
    starts_as_json = next(filter(None, lines), "").startswith(("{", "["))
    holds_json = suffix not in (".csv", ".tsv") and any(line.startswith('{"') for line in lines)
    if starts_as_json or holds_json or suffix in (".json", ".jsonl", ".ndjson"):
        return read_json_lines(content, parser)
    return read_table(content, name, parser)
