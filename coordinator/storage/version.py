"""The version of the stored format, and decoding any version that this release reads.

In version 4 every window had sets. Version 3 knew no deletions. Version 2 had no topic ids either,
and a clock of two times. Version 1 had no panes. Items are the same since version 2 and sets since
version 4, and are written as those.
"""

from typing import TypeVar

import msgspec

from coordinator.protocol import wire

VERSION, OLDEST_VERSION = 5, 1

_Body = TypeVar("_Body")


def decode(data: bytes, decoder: "msgspec.msgpack.Decoder[_Body]") -> _Body:
    return wire.decode(VERSION, data, decoder, OLDEST_VERSION)
