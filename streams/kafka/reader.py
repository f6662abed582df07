"""Reading chosen partitions from chosen offsets, outside any group."""

import math
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import cast

from confluent_kafka import OFFSET_BEGINNING, KafkaError, Message

from streams.common.errors import RunError
from streams.kafka.connection import PATIENCE, Connection, Properties, explained
from streams.kafka.failover import through_failover
from streams.kafka.topics import named_partition, partition_name
from streams.records.blocks import Block
from streams.records.outcomes import Place
from streams.records.parser import Parser

# The embedded broker answers a fetch only when the wait is over, and stalls if it is very short.
CONTROL_READING: Properties = {"fetch.wait.max.ms": 25, "fetch.error.backoff.ms": 100}
BULK_READING: Properties = {
    "fetch.wait.max.ms": 100,
    "fetch.queue.backoff.ms": 10,
    "queued.min.messages": 20_000,
}

_CANNOT_GO_ON = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError._FATAL)


class Reader:
    """A consumer of chosen partitions, outside any group.

    `ends` holds the offset of each partition whose end was the last thing read from it. With
    `strict`, a partition whose offset no longer exists stops, and is put in `out_of_range`.
    """

    def __init__(self, connection: Connection, defaults: Properties, strict: bool = False) -> None:
        self.reading: set[str] = set()
        self.ends: dict[str, int] = {}
        self.out_of_range: set[str] = set()
        rules = {"auto.offset.reset": "error" if strict else "earliest"}
        self._consumer = connection.consumer(defaults, rules)

    def start(self, offsets: Mapping[str, int | None]) -> None:
        """Read each partition from its offset. None means the first record."""
        self.stop(offsets)
        places = [
            named_partition(p, OFFSET_BEGINNING if o is None else o) for p, o in offsets.items()
        ]
        self._consumer.incremental_assign(places)
        self.reading.update(offsets)

    def start_near_end(self, partition: str, back: int = 0) -> None:
        first, end = self.offsets(partition)
        self.start({partition: max(first, end - back)})

    def stop(self, partitions: Collection[str]) -> None:
        if stopping := self.reading.intersection(partitions):
            self._consumer.incremental_unassign([named_partition(name) for name in stopping])
            self.reading -= stopping
            self.out_of_range.difference_update(stopping)
            self.ends = {name: end for name, end in self.ends.items() if name not in stopping}

    def offsets(self, partition: str) -> tuple[int, int]:
        """The first offset and the end. The embedded broker may give too low an end."""
        ask = partial(self._consumer.get_watermark_offsets, named_partition(partition))
        with explained(f"read {partition}"):
            # Its leader may be lost, or not yet elected.
            return through_failover(self._consumer, ask, lambda e: e.code() not in _CANNOT_GO_ON)

    def poll(self, wait: float = 0.0, most: int = 2000) -> list[Message]:
        """The messages that have arrived. If none has, wait for the first and no longer."""
        events = self._consumer.consume(most, 0)
        if not events and wait and (first := self._consumer.poll(wait)) is not None:
            events = [first]
        if not self.ends and not any(map(Message.error, events)):
            return events
        messages = []
        for event in events:
            if (error := event.error()) is None:
                messages.append(event)
                if self.ends:
                    self.ends.pop(partition_of(event), None)
            elif error.code() == KafkaError._PARTITION_EOF:
                self.ends[partition_of(event)] = offset_of(event)
            elif error.code() == KafkaError._AUTO_OFFSET_RESET:
                self.out_of_range.add(partition_of(event))
            elif error.code() in _CANNOT_GO_ON:
                raise RunError(f"cannot read {event.topic()}: {error.str()}")
        return messages

    def until_end(self, *, stop_there: bool = False, within: float = math.inf) -> Iterator[Message]:
        """The messages until every partition has been at its end once, or has been stopped.

        With `stop_there`, each is stopped at its end. After `within` seconds the rest are given
        up. Raises RunError if the brokers fall silent.
        """
        unfinished, heard_at = set(self.reading), time.monotonic()
        deadline = heard_at + within
        while unfinished := (unfinished & self.reading) - self.ends.keys():
            if time.monotonic() > deadline:
                return
            if messages := self.poll(0.1):
                yield from messages
                heard_at = time.monotonic()
            elif time.monotonic() - heard_at > 3 * PATIENCE:
                raise RunError(f"the brokers stopped answering for {min(unfinished)}")
            if stop_there:
                self.stop(list(self.ends))

    def close(self) -> None:
        self._consumer.close()


def partition_of(message: Message) -> str:
    return partition_name(message.topic(), message.partition())


def offset_of(message: Message) -> int:
    return message.offset() or 0


def headers_of(message: Message) -> list[tuple[str, bytes | None]]:
    return cast(list[tuple[str, bytes | None]], message.headers() or [])


def timestamp_of(message: Message) -> int | None:
    kind, stamp = message.timestamp()
    return stamp if kind and stamp >= 0 else None


def block_of(messages: Sequence[Message], parser: Parser) -> Block:
    """What some messages hold."""

    def place_of(index: int) -> Place:
        partition = partition_of(message := messages[index])
        return Place(f"{partition}:{offset_of(message)}", partition, timestamp_of(message))

    keys = list(map(Message.key, messages)) if parser.key_is_id else []
    topics = cast(list[str], list(map(Message.topic, messages)))
    return parser.messages(topics, list(map(Message.value, messages)), keys, place_of)
