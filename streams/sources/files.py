"""Reading files of any format that we know, as one stream of entries."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import PurePath

from streams.common.errors import UsageError
from streams.records.blocks import Block, one_by_one
from streams.records.parser import Parser
from streams.records.record import Broken, Entry, Notice, Outcome, Post
from streams.sources.containers.kinds import MEDIA
from streams.sources.containers.members import STANDARD_INPUT, Member, Members
from streams.sources.content import Damage
from streams.sources.opening import check_readable
from streams.sources.record_files import Part, RecordFile, rejected
from streams.sources.video.feeds import VideoReader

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
        self._members: Members[Part] | None = None
        self._bytes_before = 0

    @property
    def bytes_read(self) -> int:
        return self._bytes_before + (self._members.bytes_read if self._members else 0)

    def __iter__(self) -> Iterator[Entry]:
        return one_by_one(self.parts(in_blocks=False))

    def parts(self, in_blocks: bool = True) -> Iterator[Part]:
        """Large blocks are quicker, but on a pipe one must wait until it is full."""
        for path, name in zip(self._paths, names_of(self._paths), strict=True):
            members = Members(path, name, partial(self._read, in_blocks=in_blocks), _has_item)
            self._bytes_before, self._members = self.bytes_read, members
            for part in members:
                yield rejected(part) if isinstance(part, Damage) else part

    def _read(self, member: Member, in_blocks: bool) -> Iterator[Part]:
        is_live = self.size is None and not in_blocks
        if member.kind in MEDIA:
            return self._videos.read(member, is_live)
        return _unless_hopeless(iter(RecordFile(member, self._parser, is_live)), member)


def names_of(paths: Sequence[str]) -> list[str]:
    """Made-up ids carry a file's name, so two files must not share one."""
    names = ["stdin" if path == STANDARD_INPUT else PurePath(path).name or path for path in paths]
    uses = Counter(names)
    return [name if uses[name] == 1 else path for path, name in zip(paths, names, strict=True)]


def _has_item(part: Part) -> bool:
    if isinstance(part, Block) and part.posts:
        return True
    return any(isinstance(one, Post | Notice) for _, one in _outcomes(part))


def _outcomes(part: Part) -> Iterator[tuple[str, Outcome]]:
    return ((position, one) for position, outcomes in one_by_one([part]) for one in outcomes)


def _unless_hopeless(parts: Iterator[Part], member: Member) -> Iterator[Part]:
    """A file in which we find no content at all is a wrong call, not so many broken records.

    In an archive or a folder, so is one whose records are broken in any other way.
    """
    held, complaint, seen = [], None, 0
    for part in parts:
        held.append(part)
        if isinstance(part, Block) and part.posts:
            return chain(held, parts)
        for position, outcome in _outcomes(part):
            seen += 1
            if isinstance(outcome, Notice) and not complaint:
                return chain(held, parts)
            if isinstance(outcome, Broken) and (
                member.is_inner or outcome.reason in ("no_content", "schema_registry")
            ):
                complaint = complaint or f"{position}: {outcome.detail}"
        if seen >= _GIVE_UP_AFTER:
            break
    if complaint:
        raise UsageError(complaint)
    return chain(held, parts)
