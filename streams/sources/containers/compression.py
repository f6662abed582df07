"""Unpacking gzip, Zstandard, bzip2 and xz, a little at a time."""

import bz2
import gzip
import io
import lzma
import sys
import zlib
from collections.abc import Callable
from typing import Any

from streams.sources.containers.kinds import Kind
from streams.sources.content import Content, DamageError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_WINDOW_LOG = 31
"""Windows of up to 2 GiB are allowed, as `zstd --long=31` makes them for Reddit's dumps."""

_STEP_BYTES = 2**16
"""A step that meets damage gives nothing, so steps are small."""

_DECOMPRESSORS: dict[Kind, Callable[[], Any]] = {
    Kind.ZSTD: lambda: zstd.ZstdDecompressor(
        options={zstd.DecompressionParameter.window_log_max: _WINDOW_LOG}
    ),
    Kind.BZIP2: bz2.BZ2Decompressor,
    Kind.XZ: lambda: lzma.LZMADecompressor(memlimit=2**_WINDOW_LOG),
}


def unpacked(packed: Content, kind: Kind) -> Content:
    """What all the streams in `packed` hold, up to any damage."""
    step: Callable[[int], bytes]
    if kind is Kind.GZIP:
        step = gzip.GzipFile(fileobj=io.BufferedReader(packed)).read1
    else:
        step = _Streams(packed, _DECOMPRESSORS[kind]).read1

    def read(size: int) -> bytes:
        try:
            data = step(size)
        except (EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
            fault = "is damaged or cut short here"
            if "memory" in str(error).lower():
                fault = "needs more than 2 GiB of memory from here on, or is damaged"
            raise DamageError(packed.damage or f"the {kind.value} data {fault}") from None
        if not data and packed.damage:
            raise DamageError(packed.damage)
        return data

    return Content(read)


class _Streams:
    """Compressed streams end to end, as `cat` and parallel compressors make them.

    BZ2File and LZMAFile will not do: they take a damaged later stream for the end of the file.
    """

    def __init__(self, packed: Content, new_decompressor: Callable[[], Any]) -> None:
        self._packed, self._new_decompressor = packed, new_decompressor
        self._stream = new_decompressor()

    def read1(self, size: int) -> bytes:
        while True:
            if self._stream.eof:
                if not (data := self._after_padding(self._stream.unused_data)):
                    return b""
                self._stream = self._new_decompressor()
            elif not self._stream.needs_input:
                data = b""
            elif not (data := self._packed.read1(_STEP_BYTES)):
                raise EOFError
            output: bytes = self._stream.decompress(data, min(size, _STEP_BYTES))
            if output:
                return output

    def _after_padding(self, data: bytes) -> bytes:
        while not (data := data.lstrip(b"\0")):
            if not (data := self._packed.read1(_STEP_BYTES)):
                break
        return data
