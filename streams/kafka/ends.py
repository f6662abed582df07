"""Where the input partitions end, asked in the background so that an outage blocks no flush."""

import math
import threading
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from confluent_kafka import IsolationLevel, KafkaException
from confluent_kafka.admin import AdminClient, OffsetSpec

from streams.errors import RunError
from streams.kafka.topics import named_partition, partition_counts, partition_name

_PATIENCE = 2.0


@dataclass(frozen=True)
class Ends:
    """At the time `asked_at`, each of the `partitions` had no more records than its offset says."""

    asked_at: float = -math.inf
    partitions: Collection[str] = ()
    offsets: dict[str, int] = field(default_factory=dict)


class EndsWatcher:
    """`latest` stays as it was while the brokers do not answer."""

    def __init__(
        self,
        admin: AdminClient,
        partitions: Callable[[], Collection[str]],
        interval: Callable[[], float],
    ) -> None:
        self.latest = Ends()
        self._admin, self._partitions, self._interval = admin, partitions, interval
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="ends", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join(_PATIENCE)

    def _watch(self) -> None:
        while not self._closed.is_set():
            try:
                self._admin.poll(0)  # or its log and error events pile up
                asked_at, partitions = time.monotonic(), list(self._partitions())
                offsets = self._offsets(partitions) if partitions else {}
                if offsets or not partitions:
                    self.latest = Ends(asked_at, partitions, offsets)
            except (KafkaException, RunError):
                pass
            self._closed.wait(self._interval())

    def _offsets(self, partitions: list[str]) -> dict[str, int]:
        answers = self._admin.list_offsets(
            {named_partition(name): OffsetSpec.latest() for name in partitions},
            isolation_level=IsolationLevel.READ_COMMITTED,
            request_timeout=_PATIENCE,
        )
        return {
            partition_name(place.topic, place.partition): answer.result().offset
            for place, answer in answers.items()
            if answer.exception() is None
        }


class PartitionFinder:
    """Lists the partitions that some topics have now."""

    def __init__(self, admin: AdminClient, topics: Collection[str]) -> None:
        self._admin = admin
        self._counts = dict.fromkeys(topics, 0)

    def __call__(self) -> list[str]:
        if all(self._counts.values()):
            listings = (self._admin.list_topics(topic, _PATIENCE).topics for topic in self._counts)
            found = {name: len(t.partitions) for topics in listings for name, t in topics.items()}
        else:
            found = partition_counts(self._admin)
        # Partitions are never removed, so a broker that lists fewer is out of date.
        self._counts = {topic: max(n, found.get(topic, 0)) for topic, n in self._counts.items()}
        return [partition_name(topic, p) for topic, n in self._counts.items() for p in range(n)]
