"""Looking at the first records of the input topics, for the settings that the user left open."""

import math
from collections.abc import Collection, Mapping

from streams.config.requested import FIRST_ITEMS, POSTS_TO_CHOOSE_OBJECTIVE
from streams.kafka.connection import Connection
from streams.kafka.reader import BULK_READING, Reader, block_of, partition_of
from streams.kafka.registry_gate import RegistryGate
from streams.kafka.reports import Stall
from streams.records.parser import Parser
from streams.records.record import Broken, Post

_SETTLE = 1.0


class Survey:
    """A sample of the first posts of the input topics.

    It takes an equal share from each partition, and the pipeline reads them again.
    """

    def __init__(
        self,
        connection: Connection,
        enough: int,
        reading: Mapping[str, str],
        first_offsets: Mapping[str, int],
    ) -> None:
        """Start a survey. With fewer than `enough` posts, it waits a little longer for more."""
        self._first_offsets = first_offsets
        self._reader = Reader(connection, {**BULK_READING, "queued.min.messages": FIRST_ITEMS})
        self._posts: dict[str, list[Post]] = {}
        self._unframer = connection.registry.open() if connection.registry else None
        self._parser = Parser(reading, self._unframer)
        if self._unframer:
            self._reader = RegistryGate(
                self._reader, self._unframer, lambda: "key_is_id" in reading
            )
        self._rejection: str | None = None
        self._enough = enough
        self._first_at = math.inf

    @property
    def complaint(self) -> Stall | None:
        """Why it finds no item, as the stall that this becomes if it lasts."""
        if self._unframer and (trouble := self._unframer.trouble):
            return Stall("registry", trouble)
        if self._rejection:
            return Stall("no_usable_item", f"no record so far is an item: {self._rejection}")
        return None

    def sample(self, partitions: Collection[str], now: float) -> list[Post] | None:
        """The sample, once it is complete."""
        if new := [partition for partition in partitions if partition not in self._posts]:
            self._reader.start({partition: self._first_offsets.get(partition) for partition in new})
            self._posts |= {partition: [] for partition in new}
        entries = block_of(messages := self._reader.poll(), self._parser).entries()
        for message, (position, outcomes) in zip(messages, entries, strict=True):
            self._posts[partition_of(message)] += [one for one in outcomes if isinstance(one, Post)]
            if broken := [outcome for outcome in outcomes if isinstance(outcome, Broken)]:
                self._rejection = f"{position} cannot be used: {broken[0].detail}"
        share = max(math.ceil(FIRST_ITEMS / max(1, len(self._posts))), POSTS_TO_CHOOSE_OBJECTIVE)
        self._reader.stop([name for name, posts in self._posts.items() if len(posts) >= share])
        sample = [post for posts in self._posts.values() for post in posts[:share]]
        self._rejection = None if sample else self._rejection
        self._first_at = min(self._first_at, now if sample else math.inf)
        patience = _SETTLE if len(sample) >= self._enough else 30 * _SETTLE
        return sample if len(sample) >= FIRST_ITEMS or now - self._first_at > patience else None

    def close(self) -> None:
        self._reader.close()
