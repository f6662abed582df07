"""Recordings of Kafka topics: format version 1.

A recording is msgpack values one after another. The first is ["sievecast-recording", 1, a map
from topic to its number of partitions]. Then come the messages, each as an array of the fields of
`Recorded`. The last is nil, by which a whole recording is told from one that was cut short.
"""

import logging
from collections.abc import Iterator, Mapping

import msgspec
from msgspec import Struct

from coordinator.protocol.wire import Count
from streams.common.errors import UsageError
from streams.sources.msgpack_values import msgpack_values
from streams.sources.opening import Content

log = logging.getLogger(__name__)

VERSION = 1
END = msgspec.msgpack.encode(None)

_NAME = "sievecast-recording"
_MAGIC = b"\x93" + msgspec.msgpack.encode(_NAME)
_LARGEST_VALUE = 2**30


class Recorded(Struct, array_like=True):
    topic: str
    partition: Count
    offset: Count
    timestamp: int | None
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]


_MESSAGE = msgspec.msgpack.Decoder(Recorded | None)


def header(partitions: Mapping[str, int]) -> bytes:
    return msgspec.msgpack.encode((_NAME, VERSION, partitions))


def is_recording(head: bytes) -> bool:
    return head.startswith(_MAGIC)


class Recording:
    """`partitions` gives the topics. Iterating gives every message that is whole."""

    def __init__(self, content: Content, name: str) -> None:
        if not is_recording(content.head):
            raise UsageError(f"{name} is not a recording; `sievecast produce` sends other files")
        self._name = name
        self._values = msgpack_values(content, _LARGEST_VALUE)
        try:
            first = next(self._values)
            _, version, rest = msgspec.msgpack.decode(first, type=tuple[str, int, msgspec.Raw])
            if version != VERSION:
                raise UsageError(
                    f"{name} has format version {version}; this release reads {VERSION}"
                )
            self.partitions = msgspec.msgpack.decode(rest, type=dict[str, Count])
        except (EOFError, OverflowError, ValueError, msgspec.DecodeError):
            raise UsageError(f"{name} is damaged or cut short in its header") from None

    def __iter__(self) -> Iterator[Recorded]:
        count, fault = 0, "is cut short"
        try:
            for value in self._values:
                if (message := _MESSAGE.decode(value)) is None:
                    if next(self._values, None) is None:
                        return
                    fault = "goes on past its end mark, and is read only up to there,"
                    break
                if message.topic not in self.partitions:
                    raise ValueError
                if message.partition >= self.partitions[message.topic]:  # added while recording
                    self.partitions[message.topic] = message.partition + 1
                yield message
                count += 1
        except EOFError:
            pass
        except (OverflowError, ValueError, msgspec.DecodeError):
            fault = "is damaged"
        log.warning("%s %s after %s whole messages", self._name, fault, f"{count:,}")
