"""Reading files of any format that we know, as one stream of entries."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import PurePath

from streams.common.errors import UsageError
from streams.records.blocks import Block, one_by_one
from streams.records.record import Broken, Entry, Notice, Post, complete
from streams.records.values import Parser, looks_like_msgpack
from streams.sources import arrays
from streams.sources.documents import ARCHIVE_PREFIX
from streams.sources.lines import text_lines
from streams.sources.opening import STANDARD_INPUT, Content, check_readable, opened
from streams.sources.recording import Recording, is_recording
from streams.sources.runs import Found, Run, read_runs, starts_plain
from streams.sources.sequences import read_json, read_msgpack
from streams.sources.tables.records import table_records
from streams.sources.video.feeds import VideoReader, is_video
from streams.text.encodings import marked_encoding

_GIVE_UP_AFTER = 1000
_FOREIGN = {
    b"PK\x03\x04": "a zip or Excel file",
    b"\xd0\xcf\x11\xe0": "an Excel file",
    b"PAR1": "Parquet",
    b"Obj\x01": "Avro",
}


class Files:
    """All the files are checked before any is read. `size` is None if one is a pipe."""

    def __init__(
        self, paths: Sequence[str], parser: Parser | None = None, videos: VideoReader | None = None
    ) -> None:
        sizes = [check_readable(path) for path in paths]
        self.size = None if None in sizes else sum(size or 0 for size in sizes)
        self._paths = paths
        self._parser = parser or Parser()
        self._videos = videos or VideoReader(paths)
        self._stored: Content | None = None
        self._bytes_before = 0

    @property
    def bytes_read(self) -> int:
        return self._bytes_before + (self._stored.bytes_read if self._stored else 0)

    def __iter__(self) -> Iterator[Entry]:
        return one_by_one(self.parts(in_blocks=False))

    def parts(self, in_blocks: bool = True) -> Iterator[Entry | Block]:
        """Blocks are quicker, but on a pipe one must wait until it is full."""
        for path, name in zip(self._paths, names_of(self._paths), strict=True):
            with opened(path) as (stored, content):
                self._bytes_before, self._stored = self.bytes_read, stored
                if is_video(path, content.head):
                    yield from self._videos.read_file(path, name, stored)
                else:
                    yield from _unless_hopeless(_parts(content, name, self._parser, in_blocks))


def names_of(paths: Sequence[str]) -> list[str]:
    """Made-up ids carry a file's name, so two files must not share one."""
    names = ["stdin" if path == STANDARD_INPUT else PurePath(path).name for path in paths]
    uses = Counter(names)
    return [name if uses[name] == 1 else path for path, name in zip(paths, names, strict=True)]


def _parts(content: Content, name: str, parser: Parser, in_blocks: bool) -> Iterator[Entry | Block]:
    if is_recording(content.head):
        for message in Recording(content, name):
            partition, offset = f"{message.topic}:{message.partition}", message.offset
            outcomes = parser.message_outcomes(
                message.value, partition, offset, message.timestamp, message.key
            )
            yield Entry(f"{partition}:{offset}", outcomes)
        return
    unpacked = PurePath(name.removesuffix(".gz"))
    source = unpacked.stem

    def on_line(first: int, row: int) -> tuple[str, str, None]:
        return f"{name}:{first + row}", source, None

    for found in _reader(content, name, unpacked.suffix.lower(), parser, in_blocks):
        if isinstance(found, Run):
            yield Block(found.records, partial(on_line, found.first))
        else:
            position = f"{name}:{found[0]}"
            yield Entry(position, complete(found[1], position, source, None))
    if content.damage:
        yield Entry(f"{name}:end", [Broken("unparsable", content.damage)])


def _reader(
    content: Content, name: str, suffix: str, parser: Parser, in_runs: bool
) -> Iterator[Found]:
    """The content decides the format. The suffix helps when the first record is broken."""
    head = content.head
    if kind := _FOREIGN.get(head[:4]):
        raise UsageError(f"{name} is {kind}: unpack it, or save it as CSV or JSON Lines")
    if head.startswith(arrays.MAGIC):
        return arrays.read_npy(content, name)
    if suffix in (".msgpack", ".mpk") or (
        looks_like_msgpack(head) and suffix not in (".csv", ".tsv")
    ):
        return read_msgpack(content, parser)
    start = head.decode(marked_encoding(head) or "utf-8", "replace")
    pieces = text_lines(content, name, parser.reading.get("encoding"))
    starts_as_json = re.match(r"\s*(\{|\[\s*([\[\]{]|null|$))", start) or ARCHIVE_PREFIX.match(
        start
    )
    holds_json = suffix not in (".csv", ".tsv") and re.search(r'^\{"', start, re.MULTILINE)
    if starts_as_json or holds_json or suffix in (".json", ".jsonl", ".ndjson"):
        if in_runs and starts_plain(content, parser):
            return read_runs(content, name, parser)
        return read_json(pieces, parser)
    return table_records(content, name, parser)


def _unless_hopeless(entries: Iterator[Entry | Block]) -> Iterator[Entry | Block]:
    """A file in which we find no content at all is a wrong call, not so many broken records."""
    held, complaint = [], None
    for entry in entries:
        held.append(entry)
        if isinstance(entry, Block):
            return chain(held, entries)
        for outcome in entry.outcomes:
            if isinstance(outcome, Post) or (isinstance(outcome, Notice) and not complaint):
                return chain(held, entries)
            if isinstance(outcome, Broken) and outcome.reason in ("no_content", "schema_registry"):
                complaint = complaint or f"{entry.position}: {outcome.detail}"
        if len(held) == _GIVE_UP_AFTER:
            break
    if complaint:
        raise UsageError(complaint)
    return chain(held, entries)
