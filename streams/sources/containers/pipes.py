"""Going back to the start of an input, even of a pipe."""

import tempfile
from typing import IO, Any

from streams.common.errors import UsageError
from streams.sources.content import Content, temporary_room


class Rewindable:
    """An open input. What comes through a pipe is kept in a temporary file, until `forget`."""

    def __init__(self, file: Any, name: str) -> None:
        self._file, self._name = file, name
        self._is_on_disk = file.seekable() and file.tell() == 0
        self._kept: IO[bytes] | None = None
        if not self._is_on_disk:
            self._kept = tempfile.SpooledTemporaryFile(2**20)  # noqa: SIM115

    def first(self) -> Content:
        return Content(self._file.read1, self._file) if self._is_on_disk else Content(self._read)

    def again(self) -> Content:
        while self._kept and self._read(2**20):
            pass
        if not (file := self._file if self._is_on_disk else self._kept):
            raise UsageError(
                f"{self._name} holds only pictures or videos, and too many to keep from a pipe: "
                "unpack it, and give the folder"
            )
        file.seek(0)
        return Content(file.read, file)

    def forget(self) -> None:
        if self._kept:
            self._kept.close()
        self._kept = None

    def _read(self, size: int) -> bytes:
        data: bytes = self._file.read1(size)
        if self._kept:
            try:
                self._kept.write(data)
                # The room shrinks as we fill it, which only errs on the safe side.
                if self._kept.tell() > 2**20 and self._kept.tell() > temporary_room():
                    self.forget()
            except OSError:
                self.forget()
        return data
