"""A stream of bytes whose start can be looked at, whether it is a file, a pipe or a member."""

import io
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

from streams.common.errors import UsageError

MAX_TEMPORARY_BYTES = 4 * 2**30

_HEAD_BYTES = 4096
_COPY_BYTES = 2**20


class DamageError(Exception):
    """The bytes cannot be read beyond this point."""


class Damage(NamedTuple):
    """A part of a file that is lost. It counts as one rejected record."""

    position: str
    detail: str


class Content(io.RawIOBase):
    """Bytes whose first few can be looked at beforehand, even on a pipe.

    Damaged bytes end early and set `damage`, so that all before it is still read.
    `file` is the same bytes on a disk, if they are there.
    """

    def __init__(self, read: Callable[[int], bytes], file: IO[bytes] | None = None) -> None:
        self.damage: str | None = None
        self.bytes_read = 0
        self.file = file
        self._is_lent = False
        self._read = read
        self.head = b""
        while len(self.head) < 24 and (more := self._more(_HEAD_BYTES)):
            self.head += more
        self._unread = self.head

    @property
    def position(self) -> int:
        """How far reading has come, through this object or through `as_file`."""
        if self.file and self._is_lent:  # a buffer's `tell` is not safe while a thread reads
            return getattr(self.file, "raw", self.file).tell()
        return self.bytes_read

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.read1(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def read1(self, size: int) -> bytes:
        """Up to that many bytes, without waiting for more than the first."""
        data = self._unread or self._more(size)
        data, self._unread = data[:size], data[size:]
        self.bytes_read += len(data)
        return data

    def take(self, size: int) -> bytes:
        """That many bytes or a few more, unless they end before."""
        size -= len(self._unread)
        pieces, self._unread = [self._unread] if self._unread else [], b""
        while size > 0 and (more := self._more(size)):
            pieces.append(more)
            size -= len(more)
        self.bytes_read += len(data := b"".join(pieces))
        return data

    def put_back(self, data: bytes) -> None:
        self._unread, self.bytes_read = data + self._unread, self.bytes_read - len(data)

    @contextmanager
    def as_file(self, name: str) -> Iterator[IO[bytes]]:
        """The bytes, none of them read yet, for a reader that seeks. They are copied if need be."""
        if self.file:
            self.file.seek(0)
            self._is_lent = True
            try:
                yield self.file
            finally:
                self.bytes_read, self._is_lent = self.file.seek(0, io.SEEK_END), False
            return
        with self._copied(name) as copy:
            yield copy

    def _copied(self, name: str) -> IO[bytes]:
        advice = "unpack or save it, and give that file"
        try:
            room, copy = temporary_room(), tempfile.TemporaryFile()  # noqa: SIM115
            while (data := self.take(_COPY_BYTES)) and copy.tell() + len(data) <= room:
                copy.write(data)
            copy.seek(0)
        except OSError as error:
            cause = f"cannot be copied to a temporary file ({cause_of(error)})"
            raise UsageError(f"{name} {cause}: {advice}") from None
        if data:
            copy.close()
            cause = f"needs a temporary file of more than {room / 2**30:.1f} GiB"
            raise UsageError(f"{name} {cause}: {advice}")
        return copy

    def _more(self, size: int) -> bytes:
        try:
            return b"" if self.damage else self._read(size)
        except DamageError as error:
            self.damage = str(error)
        except OSError as error:
            self.damage = f"the rest cannot be read: {cause_of(error)}"
        return b""


def temporary_room() -> int:
    """The most that one temporary file may take."""
    return min(MAX_TEMPORARY_BYTES, shutil.disk_usage(tempfile.gettempdir()).free // 2)


def cause_of(error: BaseException) -> str:
    """A library's complaint, short enough to go into one of our sentences."""
    cause = (getattr(error, "strerror", None) or str(error) or type(error).__name__).strip()
    return (cause[:1].lower() + cause[1:]).partition("\n")[0][:120].rstrip(".")
