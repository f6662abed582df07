"""The version of the stored format, and decoding any version that this release reads.

Version 5 knew no topic, budget or quota. In version 4 every window had sets. Version 3 knew no
deletions. Version 2 had no topic ids either, and a clock of two times. Version 1 had no panes.
Items are written as version 2 and sets as version 4, as only the settings tell if they have groups.
"""

from typing import TypeVar

import msgspec

from coordinator.protocol import wire

VERSION, OLDEST_VERSION = 6, 1

_Body = TypeVar("_Body")


def decode(data: bytes, decoder: "msgspec.msgpack.Decoder[_Body]") -> _Body:
    return wire.decode(VERSION, data, decoder, OLDEST_VERSION)
