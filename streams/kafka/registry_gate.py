"""A reader that holds messages back until their schemas are at hand."""

from collections.abc import Callable, Collection, Mapping

from confluent_kafka import Message

from streams.kafka.reader import Reader, partition_of
from streams.sources.registry.unframing import Unframer


class RegistryGate(Reader):
    """`poll` never waits for the schema registry, and gives only what `unframer` can read at once.

    While it holds messages it reads no more, and shows no end, since that lies behind them.
    """

    def __init__(self, reader: Reader, unframer: Unframer, reads_keys: Callable[[], bool]) -> None:
        self.ends, self.out_of_range, self.reading = {}, set(), set()
        self._reader, self._unframer, self._reads_keys = reader, unframer, reads_keys
        self._held: list[Message] | None = None
        self._held_ends: dict[str, int] = {}

    def start(self, offsets: Mapping[str, int | None]) -> None:
        self.stop(offsets)
        self._reader.start(offsets)
        self.reading.update(offsets)

    def stop(self, partitions: Collection[str]) -> None:
        if not (stopping := self.reading.intersection(partitions)):
            return
        self._reader.stop(stopping)
        self.reading -= stopping
        self.out_of_range -= stopping
        for partition in stopping:
            self.ends.pop(partition, None)
            self._held_ends.pop(partition, None)
        if self._held:
            self._held = [one for one in self._held if partition_of(one) not in stopping]

    def offsets(self, partition: str) -> tuple[int, int]:
        return self._reader.offsets(partition)

    def poll(self, wait: float = 0.0, most: int = 2000) -> list[Message]:
        if self._held is None:
            self._held = self._reader.poll(wait, most)
            self._held_ends = dict(self._reader.ends)
            if self._held:
                keys = map(Message.key, self._held) if self._reads_keys() else ()
                self._unframer.prepare([*map(Message.value, self._held), *keys])
        if not self._unframer.is_ready:
            self.ends, self.out_of_range = {}, set()
            return []
        messages, self._held = self._held, None
        self.ends, self.out_of_range = self._held_ends, set(self._reader.out_of_range)
        return messages

    def close(self) -> None:
        self._unframer.close()
        self._reader.close()
