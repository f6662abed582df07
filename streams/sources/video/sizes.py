"""The size that an AVI, FLV or ASF file claims to have.

These do not store how long the last frame lasts, so times alone cannot show that they are whole.
"""

import re
import struct
from typing import IO, NamedTuple

_HEADER_BYTES = 4096
_AVI = re.compile(rb"RIFF(?!\xff{4})(.{4})AVI ", re.DOTALL)
_FLV = re.compile(rb"FLV.*?\x08filesize\0(.{8})", re.DOTALL)
# The ids of the header and of the file's properties, whose length and own id precede the size.
_ASF = re.compile(
    b"%b.*?%b.{24}(.{8})"
    % (
        re.escape(bytes.fromhex("3026b2758e66cf11a6d900aa0062ce6c")),
        re.escape(bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")),
    ),
    re.DOTALL,
)


class Sizes(NamedTuple):
    declared: float
    actual: int


def sizes_of(file: IO[bytes]) -> Sizes | None:
    """None for a pipe, and for other formats. The file is left at its start."""
    if not file.seekable():
        return None
    head, actual = file.read(_HEADER_BYTES), file.seek(0, 2)
    file.seek(0)
    if found := _AVI.match(head):
        return Sizes(8 + int.from_bytes(found[1], "little"), actual)
    if found := _FLV.match(head):
        return Sizes(struct.unpack(">d", found[1])[0], actual)
    if found := _ASF.match(head):
        return Sizes(int.from_bytes(found[1], "little"), actual)
    return None
