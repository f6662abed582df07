"""The offloading decision service: it plans again and again, from subscriptions and live rates."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from itertools import chain

import msgspec
import numpy as np
from confluent_kafka import Message

from coordinator.event_time.position import topic_of
from sieves.arrays import Floats
from sieves.graph import Links
from streams.common.errors import RunError, UsageError
from streams.kafka.connection import Connection
from streams.kafka.ends import Ends, watch_ends
from streams.kafka.reader import BULK_READING, Reader, offset_of, partition_of
from streams.kafka.topics import COMPACTED, create_topic, partition_counts, partition_name
from streams.kafka.writer import PROMPT_WRITING, Writer
from streams.planning.plans import OffloadPlan
from streams.services import metrics

log = logging.getLogger(__name__)

Planner = Callable[[Sequence[str], Links, Floats], OffloadPlan]


class DecisionService:
    """The service that plans from a topic of subscriptions, and publishes each decision.

    A subscription's key is the subscriber, and its value a JSON array of Kafka topics. A topic's
    rate is how far its offsets moved in the last `every` seconds, scaled to `per` seconds.
    """

    def __init__(
        self,
        connection: Connection,
        resources: ExitStack,
        subscriptions: str,
        every: float,
        per: float,
    ) -> None:
        self.readings: metrics.Readings = {}
        self._connection, self._per, self._every = connection, per, every
        self._admin = connection.reach()
        self._topic = f"{connection.name}.decisions"
        self._interests: dict[bytes, list[str]] = {}
        self._watched: set[str] = set()
        self._plans = self._broken = 0
        self._planned_at = -math.inf
        self._source = subscriptions
        self._reader = resources.enter_context(closing(Reader(connection, BULK_READING)))
        self._writer = resources.enter_context(
            closing(Writer(connection, {**PROMPT_WRITING, "linger.ms": 20}))
        )
        self._decided = self._earlier_decisions()
        if not self._follow_partitions(partition_counts(self._admin)):
            raise UsageError(
                f"with --every, --subscriptions names a topic, and there is no {subscriptions}"
            )
        self._take(self._reader.until_end())
        self._counts: Mapping[str, int] = {}
        self._ends = watch_ends(connection, self._partitions, lambda: every)
        resources.callback(self._ends.close)

    @property
    def topic_count(self) -> int:
        return len(self._decided)

    def problem(self) -> str | None:
        is_fresh = time.monotonic() - self._planned_at < 3 * self._every + 15
        return None if is_fresh else "there is no recent plan"

    def plans(self, planner: Planner) -> Iterator[OffloadPlan]:
        """A plan for each period, which is published before it is given."""
        before = Ends()
        while True:
            self._take(self._reader.poll(0.1))
            if (now := self._ends.latest) is before:
                continue
            self._follow_partitions(self._counts)
            if before.asked_at > -math.inf:
                yield self._plan(planner, before, now)
            before = now

    def _plan(self, planner: Planner, before: Ends, now: Ends) -> OffloadPlan:
        started, moved = time.monotonic(), Counter[str]()
        for partition in now.offsets.keys() & before.offsets.keys():
            moved[topic_of(partition)] += max(0, now.offsets[partition] - before.offsets[partition])
        lists = self._interests.values()
        topics = list(dict.fromkeys(chain.from_iterable(lists)))
        numbers = {topic: number for number, topic in enumerate(topics)}
        owners = np.fromiter(map(numbers.__getitem__, chain.from_iterable(lists)), np.int64)
        members = np.repeat(np.arange(len(lists)), [len(topics_of) for topics_of in lists])
        audiences = Links.of(owners, members, len(topics), len(lists))
        rates = np.array([moved[topic] for topic in topics], np.float64)
        rates *= self._per / (now.asked_at - before.asked_at)
        plan = planner(topics, audiences, rates)
        silent = {topic for topic in topics if not moved[topic]}  # these cost nothing
        served = silent.union(map(str, plan.topics))
        self._publish({topic: b"serve" if topic in served else b"offload" for topic in topics})
        self._plans, self._planned_at = self._plans + 1, time.monotonic()
        self.readings = {
            metrics.PLANS: self._plans,
            metrics.PLAN_SECONDS: self._planned_at - started,
            metrics.PLAN_VALUE: plan.value,
            metrics.PLAN_UPPER_BOUND: {} if plan.upper_bound is None else plan.upper_bound,
            metrics.PLAN_SUBSCRIBERS: plan.subscribers,
            metrics.PLAN_COST: plan.cost,
            metrics.PLAN_CAPACITY: plan.capacity,
            metrics.PLAN_TOPICS: {"serve": len(served), "offload": len(topics) - len(served)},
            metrics.PLAN_REJECTED: self._broken,
        }
        return plan

    def _publish(self, decisions: dict[str, bytes]) -> None:
        """Send the decisions that changed. A topic that nobody wants any more gets a tombstone."""
        for topic in sorted(decisions.keys() | self._decided.keys()):
            if decisions.get(topic) != self._decided.get(topic):
                self._writer.send(self._topic, decisions.get(topic), key=topic, partition=0)
        self._writer.flush()
        self._decided = decisions

    def _earlier_decisions(self) -> dict[str, bytes]:
        replicas = self._connection.replicas
        if refusal := create_topic(self._admin, self._topic, 1, COMPACTED, replicas):
            raise RunError(f"cannot create the compacted topic {self._topic}: {refusal}")
        with closing(Reader(self._connection, BULK_READING)) as reader:
            reader.start({partition_name(self._topic, 0): None})
            last = {
                (m.key() or b"").decode(errors="replace"): m.value() for m in reader.until_end()
            }
        return {topic: decision for topic, decision in last.items() if decision}

    def _take(self, messages: Iterable[Message]) -> None:
        for message in messages:
            key, value = message.key(), message.value()
            try:
                if key is None:
                    raise ValueError("it has no key to name the subscriber")
                if topics := [] if value is None else msgspec.json.decode(value, type=list[str]):
                    self._interests[key] = topics
                else:
                    self._interests.pop(key, None)
                self._watched.update(topics)
            except (ValueError, msgspec.DecodeError) as error:
                self._broken += 1
                log.warning("%s:%d rejected: %s", partition_of(message), offset_of(message), error)

    def _follow_partitions(self, counts: Mapping[str, int]) -> int:
        partitions = {partition_name(self._source, n) for n in range(counts.get(self._source, 0))}
        if new := partitions - self._reader.reading:
            self._reader.start(dict.fromkeys(new))
        return len(partitions)

    def _partitions(self) -> list[str]:
        self._admin.poll(0)  # or its log and error events pile up
        self._counts = counts = partition_counts(self._admin)
        return [
            partition_name(topic, n)
            for topic, count in counts.items()
            if topic in self._watched
            for n in range(count)
        ]
