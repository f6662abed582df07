"""Control messages of any size, in Kafka messages that any topic takes."""

import secrets
import struct

from confluent_kafka.admin import AdminClient

from coordinator.protocol.wire import MalformedError
from streams.kafka.topics import topic_config
from streams.kafka.writer import SAFE_BYTES

_LARGEST_PIECE, _FRAMING = 800_000, 4096
_KEY = struct.Struct(">QII")  # the message, the frame's place in it, and how many it has
_MOST_UNFINISHED = 1024  # every worker may be in the middle of one


def piece_size(admin: AdminClient, topic: str) -> int:
    """The size of frames or state chunks for a topic. Large ones go faster, if it takes them."""
    limit = int(topic_config(admin, topic).get("max.message.bytes") or 0)
    return max(SAFE_BYTES, min(_LARGEST_PIECE, limit - _FRAMING))


def split(data: bytes, size: int = SAFE_BYTES) -> list[tuple[bytes | None, bytes]]:
    """The keys and values of a message's frames. One that fits in a single frame needs no key."""
    if len(data) <= size:
        return [(None, data)]
    message, starts = secrets.randbits(64), range(0, len(data), size)
    return [
        (_KEY.pack(message, n, len(starts)), data[at : at + size]) for n, at in enumerate(starts)
    ]


class Joiner:
    """The receiving end of `split`, which joins frames into messages.

    A message that loses a frame is lost, which the protocol allows.
    """

    def __init__(self) -> None:
        self._unfinished: dict[tuple[int, int], dict[int, bytes]] = {}

    def add(self, key: bytes | None, value: bytes | None) -> bytes | None:
        """The whole message, if this frame completes one."""
        if key is None:
            return value or b""
        if len(key) != _KEY.size:
            raise MalformedError("its key is not that of a frame")
        message, place, count = _KEY.unpack(key)
        frames = self._unfinished.setdefault((message, count), {})
        frames[place] = value or b""
        if len(frames) == count:
            del self._unfinished[message, count]
            return b"".join(frames[place] for place in sorted(frames))
        if len(self._unfinished) > _MOST_UNFINISHED:
            del self._unfinished[next(iter(self._unfinished))]
        return None
