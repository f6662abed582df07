"""The files in a folder, a zip or a tar, each with a way to open it."""

import copy
import lzma
import os
import re
import stat
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from streams.common.errors import UsageError
from streams.sources.containers.compression import unpacked
from streams.sources.containers.kinds import Kind
from streams.sources.content import Content, DamageError, cause_of

_ZIP_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error),
    *(EOFError, NotImplementedError, OSError, OverflowError, ValueError),
)
_TAR_ERRORS = (tarfile.TarError, IndexError, OverflowError, RecursionError, ValueError)
_ZIP_METHODS = {12: Kind.BZIP2, 14: Kind.XZ, 93: Kind.ZSTD, 95: Kind.XZ}
_ENCRYPTED, _HAS_END_MARK = 1, 2
_STEP_BYTES = 2**20


class Packed(NamedTuple):
    """A file at `path` in its container. `open` takes the name by which errors should call it."""

    path: str
    open: Callable[[str], AbstractContextManager[Content]]


def natural_order(path: str) -> list[list[str | int]]:
    """A key by which frame2 comes before frame10."""
    parts = (re.split(r"([0-9]{1,30})", part.casefold()) for part in path.split("/"))
    return [[int(run) if n % 2 else run for n, run in enumerate(runs)] for runs in parts]


def paths_in_folder(folder: Path) -> list[str]:
    """At any depth, in natural order. Hidden folders are not entered, nor links to folders."""
    found: list[Path] = []

    def list_anyway(error: OSError) -> None:
        found.append(Path(error.filename))  # opening it will tell the user why it is left out

    for parent, folders, files in os.walk(folder, onerror=list_anyway):
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [Path(parent, name) for name in files]
    return sorted(sorted(path.relative_to(folder).as_posix() for path in found), key=natural_order)


def in_folder(folder: Path) -> Iterator[Packed]:
    return (Packed(path, partial(_on_disk, folder / path)) for path in paths_in_folder(folder))


@contextmanager
def _on_disk(path: Path, name: str) -> Iterator[Content]:
    try:
        if stat.S_IFMT(path.stat().st_mode) not in (stat.S_IFREG, stat.S_IFDIR):
            raise UsageError(f"{name} is not a regular file")  # a pipe would never end
        file = path.open("rb")
    except OSError as error:
        raise UsageError(f"{name} cannot be read: {cause_of(error)}") from None
    with file:
        yield Content(file.read1, file)


def in_zip(file: IO[bytes], name: str) -> list[Packed]:
    try:
        archive = zipfile.ZipFile(file)
    except _ZIP_ERRORS:
        raise UsageError(
            f"{name} is a zip or a workbook that is damaged or cut short before its index: "
            "fetch it again, or mend it with zip -FF"
        ) from None
    return [
        Packed(path, partial(_zipped, archive, info))
        for info in archive.infolist()
        if not (path := info.filename.replace("\\", "/")).endswith("/")
        and not stat.S_ISLNK(info.external_attr >> 16)
    ]


@contextmanager
def _zipped(archive: zipfile.ZipFile, info: zipfile.ZipInfo, name: str) -> Iterator[Content]:
    if info.flag_bits & _ENCRYPTED:
        raise UsageError(f"{name} is encrypted: unpack it with its password")
    method = info.compress_type
    if method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, *_ZIP_METHODS):
        known_as = zipfile.compressor_names.get(method, f"method {method}")  # type: ignore[attr-defined]
        raise UsageError(f"{name} is packed by {known_as}, which is not read: unpack it first")
    try:
        # zipfile unpacks the rarer methods with no bound on memory, so we take those as stored.
        member: Any = archive.open(_as_stored(info) if method in _ZIP_METHODS else info)
    except _ZIP_ERRORS as error:
        raise UsageError(f"{name} is damaged: {cause_of(error)}") from None

    def read(size: int) -> bytes:
        try:
            return bytes(member.read1(min(size, 2**16)))
        except _ZIP_ERRORS:
            raise DamageError("the zip data is damaged or cut short here") from None

    with member:
        content = Content(read)
        if method == zipfile.ZIP_LZMA:  # zip has its own header in place of that of .lzma
            size = 2**64 - 1 if info.flag_bits & _HAS_END_MARK else info.file_size
            start = content.take(9)
            content.put_back(start[4:9] + size.to_bytes(8, "little") + start[9:])
        if method in _ZIP_METHODS:
            content = _checked(unpacked(content, _ZIP_METHODS[method]), info.CRC)
        yield content


def _as_stored(info: zipfile.ZipInfo) -> zipfile.ZipInfo:
    stored = copy.copy(info)
    stored.compress_type, stored.file_size = zipfile.ZIP_STORED, info.compress_size
    del stored.CRC  # it is of the unpacked bytes
    return stored


def _checked(content: Content, expected_crc: int) -> Content:
    crc = 0

    def read(size: int) -> bytes:
        nonlocal crc
        crc = zlib.crc32(data := content.read1(size), crc)
        if not data and (content.damage or crc != expected_crc):
            raise DamageError(content.damage or "the zip data is damaged: its checksum is wrong")
        return data

    return Content(read)


def in_tar(content: Content) -> Iterator[Packed]:
    """As they stream by, so each can be opened only until the next is asked for.

    Tars that were joined with `cat` are all read. Raises DamageError after the last sound file.
    """
    tape = _Tape(content)
    while tape.skip_zeros():
        for info in _headers(tape):
            yield Packed(info.name, partial(_stretch, content.read1, info.size))
    if content.damage:
        raise DamageError(content.damage)


def in_tar_file(file: IO[bytes]) -> tuple[list[Packed], str | None]:
    """Files that can be opened in any order, and the damage that ended the list, if any."""

    def open_at(offset: int, size: int, name: str) -> AbstractContextManager[Content]:
        file.seek(offset)
        return _stretch(file.read, size, name)

    found, content = [], Content(file.read)
    tape = _Tape(content)
    try:
        while tape.skip_zeros():
            for info in _headers(tape):
                found.append(Packed(info.name, partial(open_at, info.offset_data, info.size)))
    except DamageError as error:
        return found, str(error)
    return found, None


def _headers(tape: "_Tape") -> Iterator[tarfile.TarInfo]:
    """Of the regular files, up to the end mark. The tape is at each file's first byte."""
    last = ""
    try:
        archive: Any = tarfile.TarFile(fileobj=tape)  # type: ignore[arg-type]
        while info := archive.next():
            archive.members.clear()  # or it would keep every header
            last = f", in or after {info.name}"
            if info.size < 0:
                break
            if info.isreg() and not info.issparse():
                yield info
        # tarfile takes a bad or missing header for the end.
        if tape.last_read == bytes(tarfile.BLOCKSIZE):
            return
    except _TAR_ERRORS:
        pass
    raise DamageError((tape.content.damage or "the tar is damaged or cut short here") + last)


@contextmanager
def _stretch(read: Callable[[int], bytes], size: int, name: str) -> Iterator[Content]:
    def read_within(most: int) -> bytes:
        nonlocal size
        size -= len(data := read(min(most, size)) if size else b"")
        return data

    yield Content(read_within)


class _Tape:
    """A stream as the file that tarfile reads headers from. It seeks only forwards."""

    def __init__(self, content: Content) -> None:
        self.content = content
        self.last_read = b""

    def tell(self) -> int:
        return self.content.bytes_read

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _STEP_BYTES:
            raise tarfile.ReadError("no header is so long")
        data = self.content.take(size)
        self.content.put_back(data[size:])
        self.last_read = data[:size]
        return self.last_read

    def seek(self, offset: int) -> None:
        if offset < self.tell():
            raise tarfile.ReadError("a header points backwards")
        while (gap := offset - self.tell()) and self.content.read1(min(gap, _STEP_BYTES)):
            pass

    def skip_zeros(self) -> bool:
        """Whether anything follows them."""
        while data := self.content.read1(2**16):
            if rest := data.lstrip(b"\0"):
                self.content.put_back(rest)
                return True
        return False
