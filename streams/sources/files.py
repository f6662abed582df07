"""Reading files of any format that we know, as one stream of entries."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import PurePath

from streams.common.errors import UsageError
from streams.records.blocks import Block, one_by_one
from streams.records.record import Broken, Entry, Notice, Post, Record, complete
from streams.records.values import Parser, looks_like_msgpack
from streams.sources.arrays import Vectors, read_npy
from streams.sources.columnar import read_columns
from streams.sources.containers.kinds import MEDIA, Kind
from streams.sources.containers.members import STANDARD_INPUT, Member, Members
from streams.sources.content import Content, Damage
from streams.sources.documents import ARCHIVE_PREFIX
from streams.sources.lines import text_lines
from streams.sources.opening import check_readable
from streams.sources.recording import Recording, is_recording
from streams.sources.runs import Found, Run, read_runs, starts_plain
from streams.sources.sequences import read_json, read_msgpack
from streams.sources.tables.reading import read_table
from streams.sources.tables.records import table_records
from streams.sources.tables.sheet import read_sheet
from streams.sources.video.feeds import VideoReader
from streams.text.encodings import marked_encoding

_GIVE_UP_AFTER = 1000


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
        self._members: Members[Entry | Block] | None = None
        self._bytes_before = 0

    @property
    def bytes_read(self) -> int:
        return self._bytes_before + (self._members.bytes_read if self._members else 0)

    def __iter__(self) -> Iterator[Entry]:
        return one_by_one(self.parts(in_blocks=False))

    def parts(self, in_blocks: bool = True) -> Iterator[Entry | Block]:
        """Blocks are quicker, but on a pipe one must wait until it is full."""
        for path, name in zip(self._paths, names_of(self._paths), strict=True):
            members = Members(path, name, partial(self._read, in_blocks=in_blocks), _has_item)
            self._bytes_before, self._members = self.bytes_read, members
            for part in members:
                yield _rejected(part) if isinstance(part, Damage) else part

    def _read(self, member: Member, in_blocks: bool) -> Iterator[Entry | Block]:
        if member.kind in MEDIA:
            return self._videos.read(member)
        return _unless_hopeless(_parts(member, self._parser, in_blocks), member)


def names_of(paths: Sequence[str]) -> list[str]:
    """Made-up ids carry a file's name, so two files must not share one."""
    names = ["stdin" if path == STANDARD_INPUT else PurePath(path).name or path for path in paths]
    uses = Counter(names)
    return [name if uses[name] == 1 else path for path, name in zip(paths, names, strict=True)]


def _parts(member: Member, parser: Parser, in_blocks: bool) -> Iterator[Entry | Block]:
    content, name, source = member.content, member.name, member.source
    if is_recording(content.head):
        for message in Recording(content, name):
            partition, offset = f"{message.topic}:{message.partition}", message.offset
            outcomes = parser.message_outcomes(
                message.value, partition, offset, message.timestamp, message.key
            )
            yield Entry(f"{partition}:{offset}", outcomes)
        return

    def on_line(first: int, row: int) -> tuple[str, str, None]:
        return f"{name}:{first + row}", source, None

    for found in _reader(member, parser, in_blocks):
        if isinstance(found, Damage):
            yield _rejected(found)
        elif isinstance(found, Run):
            yield Block(found.records, partial(on_line, found.first))
        else:
            position = f"{name}:{found[0]}"
            yield Entry(position, complete(found[1], position, source, None))
    if content.damage:
        yield _rejected(Damage(f"{name}:end", content.damage))


def _rejected(damage: Damage) -> Entry:
    return Entry(damage.position, [Broken("unparsable", damage.detail)])


def _reader(member: Member, parser: Parser, in_runs: bool) -> Iterator[Found | Damage]:
    content, name = member.content, member.name
    if member.kind is Kind.RECORDS:
        yield from _text_or_msgpack(content, name, member.suffix, parser, in_runs)
    elif member.rows is not None:
        yield from table_records(read_sheet(member.rows, name, parser.reading), parser)
    else:
        is_npy = member.kind is Kind.NPY
        for batch in (
            read_npy(content, name) if is_npy else read_columns(content, name, member.kind)
        ):
            if isinstance(batch, Damage):
                yield batch
            elif isinstance(batch, Vectors):
                yield from enumerate(([Record(vector=v)] for v in batch.rows.tolist()), batch.first)
            else:
                yield from enumerate(map(parser.value, batch.rows()), batch.first)


def _text_or_msgpack(
    content: Content, name: str, suffix: str, parser: Parser, in_runs: bool
) -> Iterator[Found]:
    """The content decides the format. The suffix helps when the first record is broken."""
    head = content.head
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
    return table_records(read_table(content, name, parser.reading), parser)


def _has_item(part: Entry | Block) -> bool:
    return isinstance(part, Block) or any(isinstance(o, Post | Notice) for o in part.outcomes)


def _unless_hopeless(entries: Iterator[Entry | Block], member: Member) -> Iterator[Entry | Block]:
    """A file in which we find no content at all is a wrong call, not so many broken records.

    In an archive or a folder, so is one whose records are broken in any other way.
    """
    held, complaint = [], None
    for entry in entries:
        held.append(entry)
        if isinstance(entry, Block):
            return chain(held, entries)
        for outcome in entry.outcomes:
            if isinstance(outcome, Post) or (isinstance(outcome, Notice) and not complaint):
                return chain(held, entries)
            if isinstance(outcome, Broken) and (
                member.is_inner or outcome.reason in ("no_content", "schema_registry")
            ):
                complaint = complaint or f"{entry.position}: {outcome.detail}"
        if len(held) == _GIVE_UP_AFTER:
            break
    if complaint:
        raise UsageError(complaint)
    return chain(held, entries)
