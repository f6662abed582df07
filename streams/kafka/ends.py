"""Where partitions end, asked in the background so that an outage blocks no flush."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from confluent_kafka import OFFSET_END, KafkaException

from coordinator.event_time.position import topic_of
from streams.common.errors import RunError
from streams.kafka.connection import Connection
from streams.kafka.topics import named_partition, partition_name

PATIENCE = 2.0
"""Seconds that a question may take, where another soon follows."""

NO_LEADER = "it has no leader"

_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Ends:
    """Where some partitions end.

    At the moment `asked_at`, each partition had no more to read than its offset.
    """

    asked_at: float = -math.inf
    offsets: dict[str, int] = field(default_factory=dict)


class Watcher(Generic[_Answer]):
    """A thread that asks the brokers one question again and again.

    `latest` is the last answer, and stays as it was while they fail.
    """

    def __init__(
        self, ask: Callable[[], _Answer], first: _Answer, interval: Callable[[], float]
    ) -> None:
        self.latest = first
        self._ask, self._interval = ask, interval
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="watcher", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join(PATIENCE)

    def _watch(self) -> None:
        while not self._closed.is_set():
            # The service reports an answer that has grown old, and the client logs the cause.
            with suppress(KafkaException, RunError):
                self.latest = self._ask()
            self._closed.wait(self._interval())


class EndsFinder:
    """A client that finds where partitions end.

    That is where an open transaction begins, unless `uncommitted` counts. It asks through a
    consumer. An admin client keeps asking a partition's old leader, and opens thousands of
    connections a second to one that is down. `silent` has the ids of the brokers that did not
    answer last time.
    """

    def __init__(self, connection: Connection, uncommitted: bool = False) -> None:
        self.silent: set[int] = set()
        level = "read_uncommitted" if uncommitted else "read_committed"
        self._consumer = connection.consumer({}, {"isolation.level": level})

    def find(self, partitions: Collection[str]) -> tuple[dict[str, int], dict[str, str]]:
        """Each partition's end, or else why there is none."""
        self._consumer.poll(0)  # or its log and error events pile up
        if not self.silent:
            offsets, failures = self._ask(partitions)
            if not failures:
                return offsets, failures
        # One broker's silence fails a whole request, so ask each by itself.
        offsets, failures, self.silent = {}, {}, set()
        for leader, led in self._by_leader(partitions).items():
            found, failed = self._ask(led) if leader >= 0 else ({}, dict.fromkeys(led, NO_LEADER))
            offsets, failures = offsets | found, failures | failed
            if not found:
                self.silent.add(leader)
        return offsets, failures

    def _by_leader(self, partitions: Collection[str]) -> dict[int, list[str]]:
        """The partitions by leader. Asking also tells the client of leaders that have moved."""
        leaders = {
            partition_name(topic, number): partition.leader
            for topic in set(map(topic_of, partitions))
            for listed in self._consumer.list_topics(topic, PATIENCE).topics.values()
            for number, partition in listed.partitions.items()
        }
        groups = defaultdict(list)
        for name in partitions:
            groups[leaders.get(name, -1)].append(name)
        return groups

    def _ask(self, partitions: Collection[str]) -> tuple[dict[str, int], dict[str, str]]:
        wanted = [named_partition(name, OFFSET_END) for name in partitions]
        try:
            answers = self._consumer.offsets_for_times(wanted, PATIENCE) if wanted else []
        except KafkaException:
            answers = []
        offsets = {
            partition_name(answer.topic, answer.partition): answer.offset
            for answer in answers
            if not answer.error and answer.offset >= 0
        }
        return offsets, {p: "its leader does not answer" for p in partitions if p not in offsets}


def watch_ends(
    connection: Connection, partitions: Callable[[], Collection[str]], interval: Callable[[], float]
) -> Watcher[Ends]:
    finder = EndsFinder(connection)

    def ask() -> Ends:
        asked_at, names = time.monotonic(), list(partitions())
        offsets, failures = finder.find(names)
        if names and not offsets:
            raise RunError(next(iter(failures.values())))
        return Ends(asked_at, offsets)

    return Watcher(ask, Ends(), interval)
