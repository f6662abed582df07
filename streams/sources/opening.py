"""Opening an input: a file or standard input, gzipped or not."""

import gzip
import io
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from streams.common.errors import UsageError

STANDARD_INPUT = "-"
_HEAD_BYTES = 4096


class Content(io.RawIOBase):
    """Bytes whose first few can be looked at beforehand, even on a pipe.

    A damaged archive ends early and sets `damage`, so that all before it is still read.
    """

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self.damage: str | None = None
        self.bytes_read = 0
        self._read = read
        self.head = b""
        while len(self.head) < 24 and (more := self._more(_HEAD_BYTES)):
            self.head += more
        self._unread = self.head

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._unread or self._more(len(buffer))
        data, self._unread = data[: len(buffer)], data[len(buffer) :]
        buffer[: len(data)] = data
        self.bytes_read += len(data)
        return len(data)

    def take(self, size: int) -> bytes:
        """That many bytes or a few more, unless they end before."""
        pieces, self._unread = [self._unread], b""
        size -= len(pieces[0])
        while size > 0 and (more := self._more(size)):
            pieces.append(more)
            size -= len(more)
        self.bytes_read += len(data := b"".join(pieces))
        return data

    def put_back(self, data: bytes) -> None:
        self._unread, self.bytes_read = data + self._unread, self.bytes_read - len(data)

    def _more(self, size: int) -> bytes:
        try:
            return b"" if self.damage else self._read(size)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            self.damage = "the gzip data is damaged or cut short here"
            return b""


def check_readable(path: str) -> int | None:
    """Raise if a file cannot be read, and return its size if it has one."""
    if path == STANDARD_INPUT:
        return None
    with _explained(path):
        if Path(path).is_fifo() or Path(path).is_char_device():
            return None  # opening it just to look would use it up
        with Path(path).open("rb"):
            return Path(path).stat().st_size


@contextmanager
def opened(path: str) -> Iterator[tuple[Content, Content]]:
    """The bytes as stored, to measure progress by, and the bytes they unpack to."""
    with _explained(path):
        file: Any = sys.stdin.buffer if path == STANDARD_INPUT else Path(path).open("rb")  # noqa: SIM115
    with file:
        stored = Content(file.read1)
        is_gzip = stored.head.startswith(b"\x1f\x8b")
        unpacker = gzip.GzipFile(fileobj=io.BufferedReader(stored)) if is_gzip else None
        yield stored, Content(unpacker.read1) if unpacker else stored


@contextmanager
def _explained(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UsageError(f"cannot read {path}: {(error.strerror or str(error)).lower()}") from None
