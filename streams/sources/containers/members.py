"""Which members a path holds: itself, or the files, sheets and arrays packed in it.

A path is gone through once for its records. Only if it has none is it gone through again for its
pictures and videos, so the media of an account's archive do not drown its posts.
"""

import logging
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import IO, Generic, TypeVar

from streams.common.errors import UsageError
from streams.sources import arrays
from streams.sources.containers import archives, side_files
from streams.sources.containers.archives import Packed
from streams.sources.containers.compression import unpacked
from streams.sources.containers.kinds import (
    COMPRESSED,
    DOCUMENT,
    MEDIA,
    PYTORCH,
    Foreign,
    Kind,
    kind_of,
)
from streams.sources.containers.left_out import LeftOut
from streams.sources.containers.pipes import Rewindable
from streams.sources.containers.sheets import opened_workbook
from streams.sources.content import Content, Damage, DamageError, cause_of

log = logging.getLogger(__name__)

STANDARD_INPUT = "-"
MAX_LAYERS = 5

_PACKING_SUFFIX = re.compile(r"(\.(gz|zstd?|bz2|xz|lzma))+$", re.IGNORECASE)

_Part = TypeVar("_Part")


@dataclass(frozen=True)
class Member:
    """Bytes in one format, with all packing taken off. A sheet has `rows` in their place.

    `name` is distinct from every other member's. `is_inner` says that it was found in an archive,
    a folder or among several sheets, so that an error in it only leaves it out. `place`
    counts the members of its kind that were read before it in its `folder`.
    """

    name: str
    content: Content
    kind: Kind = Kind.RECORDS
    is_inner: bool = False
    layers: int = 0
    place: int = 0
    rows: Iterator[list[str]] | None = None

    @property
    def folder(self) -> str:
        return self.name.rpartition("/")[0]

    @property
    def suffix(self) -> str:
        return self._unpacked_name.suffix.lower()

    @property
    def source(self) -> str:
        """For its records that name none."""
        return self.name if self.is_inner else self._unpacked_name.stem

    @property
    def _unpacked_name(self) -> PurePath:
        return PurePath(_PACKING_SUFFIX.sub("", self.name))


class Members(Generic[_Part]):
    """Iterating gives what `read` makes of each member of `path`, and any damage between them.

    `read` raises UsageError to refuse a member. `is_item` tells which of its parts show that a
    member holds data. With `only_media`, records are not looked for. Unless `quiet`, one warning
    at the end lists the members that were left out.
    """

    def __init__(
        self,
        path: str,
        name: str,
        read: Callable[[Member], Iterable[_Part]],
        is_item: Callable[[_Part], bool] = lambda part: True,
        *,
        only_media: bool = False,
        quiet: bool = False,
    ) -> None:
        self._path, self._name, self._read, self._is_item = path, _as_text(name), read, is_item
        self._only_media = self._wants_media = only_media
        self._left_out, self._quiet = LeftOut(self._name), quiet
        self._items = self._parts = self._media_passed = 0
        self._places: Counter[tuple[str, Kind]] = Counter()
        self._input: Rewindable | None = None
        self._stored: Content | None = None
        self._bytes_before = 0

    @property
    def bytes_read(self) -> int:
        """Of those on the disk or in the pipe, to measure progress by."""
        return self._bytes_before + (self._stored.position if self._stored else 0)

    def __iter__(self) -> Iterator[_Part | Damage]:
        with ExitStack() as stack:
            if self._path == STANDARD_INPUT or not Path(self._path).is_dir():
                self._input = Rewindable(stack.enter_context(open_input(self._path)), self._name)
                stack.callback(self._input.forget)
            yield from self._whole(self._input.first() if self._input else None)
            if self._media_passed and not self._items:
                self._wants_media, self._bytes_before, self._stored = True, 0, None
                self._left_out = LeftOut(self._name)
                yield from self._whole(self._input.again() if self._input else None)
        if self._left_out and not self._parts:
            raise UsageError(f"{self._name} holds nothing that can be read: {self._left_out}")
        if self._left_out and not self._quiet:
            log.warning("%s: left out %s", self._name, self._left_out)

    def _whole(self, stored: Content | None) -> Iterator[_Part | Damage]:
        self._stored = stored
        if stored:
            return self._unpack(Member(self._name, stored))
        return self._each(archives.in_folder(Path(self._path)), self._name, layers=0)

    def _unpack(self, member: Member) -> Iterator[_Part | Damage]:
        name, content = member.name, member.content
        kind = kind_of(content.head, _PACKING_SUFFIX.sub("", name))
        if kind not in (*COMPRESSED, Kind.TAR, Kind.ZIP, Kind.WORKBOOK):
            yield from self._leaf(member, kind)
            return
        if member.layers == MAX_LAYERS:
            raise UsageError(f"{name} is packed more than {MAX_LAYERS} layers deep: unpack it")
        member = replace(member, layers=member.layers + 1)
        if kind in COMPRESSED:
            yield from self._unpack(replace(member, content=unpacked(content, kind)))
        elif kind is Kind.TAR and not self._wants_media:
            try:
                yield from self._each(archives.in_tar(content), name, member.layers)
            except DamageError as error:
                if self._items or not self._media_passed:  # or else the second pass will tell
                    yield from self._damage(name, str(error))
        else:
            with content.as_file(name) as file:
                readers = {Kind.TAR: self._tar_of_media, Kind.ZIP: self._zip}
                yield from readers.get(kind, self._workbook)(member, file)

    def _tar_of_media(self, member: Member, file: IO[bytes]) -> Iterator[_Part | Damage]:
        files, damage = archives.in_tar_file(file)
        yield from self._each(files, member.name, member.layers)
        yield from self._damage(member.name, member.content.damage or damage)

    def _zip(self, member: Member, file: IO[bytes]) -> Iterator[_Part | Damage]:
        """Several formats are zips inside."""
        files = archives.in_zip(file, member.name)
        paths = {packed.path for packed in files}
        if paths & {"xl/workbook.xml", "xl/workbook.bin"} or (
            b"opendocument.spreadsheet" in member.content.head[:128]
            or (paths >= {"mimetype", "content.xml"} and member.suffix == ".ods")
        ):
            yield from self._workbook(member, file)
        elif paths & {"[Content_Types].xml", "META-INF/manifest.xml", "META-INF/container.xml"}:
            raise UsageError(DOCUMENT.refusal(member.name))
        elif any(path.endswith("/data.pkl") for path in paths) and any(
            path.endswith("/version") for path in paths
        ):
            raise UsageError(PYTORCH.refusal(member.name))
        elif paths and all(path.endswith(".npy") and "/" not in path for path in paths):
            yield from self._npz(member, files)
        else:
            yield from self._each(files, member.name, member.layers)

    def _npz(self, member: Member, files: list[Packed]) -> Iterator[_Part | Damage]:
        by_key, headers = {packed.path.removesuffix(".npy"): packed for packed in files}, {}
        for key, packed in by_key.items():
            with packed.open(name := f"{member.name}/{key}") as content:
                headers[key] = arrays.read_header(content, name)
        chosen = arrays.chosen_arrays(headers, member.name)
        for key, header in headers.items():
            if key not in chosen:
                self._left_out.add(f"{member.name}/{key}", f"{header}, beside {chosen[0]}")
        if len(chosen) > 1:
            wanted = (by_key[key]._replace(path=key) for key in chosen)
            yield from self._each(wanted, member.name, member.layers)
            return
        with by_key[chosen[0]].open(member.name) as content:
            yield from self._leaf(replace(member, content=content), Kind.NPY)

    def _workbook(self, member: Member, file: IO[bytes]) -> Iterator[_Part | Damage]:
        with opened_workbook(file, member.name) as workbook:
            for sheet in workbook.hidden:
                self._left_out.add(f"{member.name}/{sheet}", "a hidden sheet")
            has_others = not all(map(side_files.is_notes, workbook.shown))
            for sheet, rows in workbook:
                whole = replace(member, rows=rows)
                if len(workbook.shown) == 1:
                    yield from self._leaf(whole, Kind.SHEET)
                elif side_files.is_notes(sheet) and has_others:
                    self._left_out.add(f"{member.name}/{sheet}", "notes")
                else:
                    one = replace(whole, name=f"{member.name}/{sheet}", is_inner=True)
                    yield from self._or_left_out(one.name, self._leaf(one, Kind.SHEET))

    def _each(self, files: Iterable[Packed], holder: str, layers: int) -> Iterator[_Part | Damage]:
        if self._wants_media:
            files = sorted(files, key=lambda packed: archives.natural_order(packed.path))
        uses: Counter[str] = Counter()
        for packed in files:
            if side_files.is_litter(packed.path):
                continue
            name = f"{holder.rstrip('/')}/{_as_text(packed.path).removeprefix('./')}"
            uses[name] += 1  # an archive may hold one name twice
            name += f"#{uses[name]}" if uses[name] > 1 else ""
            yield from self._or_left_out(name, self._file(packed, name, layers))
        if not uses:
            raise UsageError(f"{holder} holds no files")

    def _file(self, packed: Packed, name: str, layers: int) -> Iterator[_Part | Damage]:
        with packed.open(name) as content:
            if is_in_folder := not layers:
                self._stored = content
            try:
                if why := side_files.why_no_data(packed.path, content.head):
                    raise UsageError(why)
                yield from self._unpack(Member(name, content, is_inner=True, layers=layers))
            finally:
                if is_in_folder and content.file:
                    self._bytes_before += content.file.seek(0, 2)
                    self._stored = None

    def _or_left_out(self, name: str, parts: Iterator[_Part | Damage]) -> Iterator[_Part | Damage]:
        parts_before = self._parts
        try:
            yield from parts
        except UsageError as error:
            if self._parts == parts_before:
                self._left_out.add(name, str(error))
            else:
                yield from self._damage(name, f"the rest is not read: {error}")

    def _leaf(self, member: Member, kind: Kind | Foreign) -> Iterator[_Part]:
        if not (member.is_inner or self._wants_media):
            self._forget_input()
        if self._only_media and not (member.is_inner or member.layers or kind in MEDIA):
            kind = Kind.VIDEO  # FFmpeg knows more formats than we have marks for
        if isinstance(kind, Foreign):
            raise UsageError(kind.refusal(member.name))
        if kind in MEDIA and member.is_inner and not self._wants_media:
            self._media_passed += 1
            raise UsageError("pictures and videos are read only where there are no records")
        if kind not in MEDIA and self._wants_media:
            raise UsageError(f"{member.name} is no picture or video")
        has_item, place = False, self._places[member.folder, kind]
        self._places[member.folder, kind] += 1
        for part in self._read(replace(member, kind=kind, place=place)):
            self._parts += 1
            if not has_item and (has_item := self._is_item(part)):
                self._items += 1
                if not self._wants_media:
                    self._forget_input()
            yield part

    def _damage(self, name: str, detail: str | None) -> Iterator[Damage]:
        if detail:
            self._parts += 1
            yield Damage(f"{name}:end", detail)

    def _forget_input(self) -> None:
        """There will be no second pass."""
        if self._input:
            self._input.forget()


def open_input(path: str) -> IO[bytes]:
    try:
        return sys.stdin.buffer if path == STANDARD_INPUT else Path(path).open("rb")
    except OSError as error:
        raise UsageError(f"cannot read {path}: {cause_of(error)}") from None


def _as_text(name: str) -> str:
    """A file's name may have any bytes, and an id must be text."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")
