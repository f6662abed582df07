"""Opening an input that must be one file: a table for a planner, or a recording."""

import csv
import io
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import chain, islice
from pathlib import Path

from streams.common.errors import UsageError
from streams.sources.columnar import Columns, read_columns
from streams.sources.containers.archives import paths_in_folder
from streams.sources.containers.kinds import Kind
from streams.sources.containers.members import STANDARD_INPUT, Member, Members, open_input
from streams.sources.content import Content, Damage, DamageError

__all__ = ["STANDARD_INPUT", "Content", "check_readable", "opened"]


def check_readable(path: str) -> int | None:
    """Raise if a file cannot be read, and return its size, or a folder's, if it has one."""
    if path == STANDARD_INPUT:
        return None
    with suppress(OSError):  # opening it will say why
        if Path(path).is_fifo() or Path(path).is_char_device():
            return None  # opening it just to look would use it up
        if Path(path).is_dir():
            files = (Path(path, inner) for inner in paths_in_folder(Path(path)))
            return sum(file.stat().st_size for file in files if file.is_file())
    if Path(path).is_dir():
        return None
    with open_input(path):
        return Path(path).stat().st_size


@contextmanager
def opened(path: str) -> Iterator[tuple[Member, Content]]:
    """The one member that a path holds, and its bytes. A sheet, Parquet and Arrow come as CSV.

    A second member is an error. A tar shows it only late, so it is raised on leaving.
    """

    def read(member: Member) -> Iterator[tuple[Member, Content]]:
        if member.kind is Kind.RECORDS:
            yield member, member.content
        elif member.rows is not None:
            if (table := _as_csv(member.rows)).head or table.damage:  # or it is a spare sheet
                yield member, table
        elif member.kind in (Kind.PARQUET, Kind.ARROW):
            yield member, _as_csv(_header_and_rows(member))
        else:
            raise UsageError(f"{member.name} is {member.kind.value}, which is of no use here")

    def in_turn() -> Iterator[tuple[Member, Content]]:
        for found in Members(path, path, read):
            if isinstance(found, Damage):
                raise UsageError(f"{path}: {found.detail}")
            yield found

    with closing(members := in_turn()):  # type: ignore[type-var]
        if (first := next(members, None)) is None:
            raise UsageError(f"{path} holds nothing that can be read")
        yield first
        if second := next(members, None):
            raise UsageError(
                f"{path} holds both {first[0].name} and {second[0].name}: give one alone"
            )


def first_bytes(path: str) -> bytes:
    """How a file's content starts, unpacked, or nothing if that cannot be seen without loss."""
    if path == STANDARD_INPUT and isinstance(sys.stdin.buffer, io.BufferedReader):
        return sys.stdin.buffer.peek()
    if check_readable(path) is not None:
        with suppress(UsageError), opened(path) as (_, content):
            return content.head
    return b""


def _as_csv(rows: Iterator[Sequence[object]]) -> Content:
    """In UTF-8, with every cell quoted. An empty row is an empty line."""
    unread = io.BytesIO()

    def read(size: int) -> bytes:
        nonlocal unread
        if not (data := unread.read(size)):
            writer = csv.writer(text := io.StringIO(), quoting=csv.QUOTE_ALL, lineterminator="\n")
            writer.writerows(row if row.count("") < len(row) else () for row in islice(rows, 256))
            unread = io.BytesIO(text.getvalue().encode(errors="replace"))
        return data or unread.read(size)

    return Content(read)


def _header_and_rows(member: Member) -> Iterator[tuple[object, ...]]:
    batches = read_columns(member.content, member.name, member.kind)
    for first in batches:
        if isinstance(first, Columns):
            yield tuple(first.columns)
        for batch in chain([first], batches):
            if isinstance(batch, Damage):
                raise DamageError(batch.detail)
            yield from zip(*batch.columns.values(), strict=True)
