"""Looking at a pipeline's input topics: which exist, where they end, and what ails them."""

import time
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import AdminClient, TopicDescription

from coordinator.event_time.position import topic_of
from coordinator.event_time.probe import OffsetProbe
from streams.kafka.connection import Connection
from streams.kafka.ends import NO_LEADER, PATIENCE, EndsFinder
from streams.kafka.replication import MIN_IN_SYNC
from streams.kafka.topics import partition_name, topic_config

_NO_ID = "AAAAAAAAAAAAAAAAAAAAAA"  # from brokers before Kafka 2.8
_DRAWS = 16
_ABSENT = (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError.TOPIC_AUTHORIZATION_FAILED)


@dataclass(frozen=True)
class InputState:
    """The input at one moment. `readable` has the ends that stop at an open transaction.

    `absent` says why a topic is not there, and `unavailable` why a partition has no end in `probe`.
    """

    probe: OffsetProbe = field(default_factory=OffsetProbe)
    readable: Mapping[str, int] = field(default_factory=dict)
    topic_ids: Mapping[str, str] = field(default_factory=dict)
    absent: Mapping[str, str] = field(default_factory=dict)
    unavailable: Mapping[str, str] = field(default_factory=dict)


class InputTopics:
    """An inspector of input topics.

    A topic's partitions stay listed once they were seen, until the topic is made anew.
    """

    def __init__(self, connection: Connection, admin: AdminClient) -> None:
        self._admin = admin
        self._written = EndsFinder(connection, uncommitted=True)
        self._readable = EndsFinder(connection)
        self._counts: Counter[str] = Counter()
        self._ids: dict[str, str] = {}
        self._min_in_sync: dict[str, int] = {}
        self._last_failed = False

    def inspect(self, topics: Collection[str]) -> InputState:
        """The topics' state now. Raises KafkaException if the brokers do not answer at all."""
        self._admin.poll(0)  # or its log and error events pile up
        self._avoid_silent_controller()
        asked_at, present = time.monotonic(), round(1000 * time.time())
        self._last_failed = True
        described, absent = self._describe(topics)
        self._last_failed = False
        partitions = [partition_name(t, p) for t in topics for p in range(self._counts[t])]
        leaderless, too_few = self._faults(described)
        asked = [p for p in partitions if topic_of(p) in described and p not in leaderless]
        written, failures = self._written.find(asked)
        readable, more_failures = self._readable.find(written)
        unavailable = failures | more_failures | too_few | leaderless
        ends = {name: end for name, end in written.items() if name not in unavailable}
        probe = OffsetProbe(asked_at, time.monotonic(), present, partitions, ends)
        topic_ids = {topic: self._ids[topic] for topic in topics if topic in self._ids}
        return InputState(probe, readable, topic_ids, absent, unavailable)

    def _avoid_silent_controller(self) -> None:
        """List the topics until a broker that answers is named as the controller.

        Only the "controller" gives topic ids, and the client would hammer one that is down. Under
        KRaft each listing names any broker as that, even a dead one that is still listed.
        """
        if self._last_failed or self._written.silent:
            for _ in range(_DRAWS):
                if (
                    self._admin.list_topics(timeout=PATIENCE).controller_id
                    not in self._written.silent
                ):
                    return

    def _describe(
        self, topics: Collection[str]
    ) -> tuple[dict[str, TopicDescription], dict[str, str]]:
        described, absent = {}, {}
        wanted = TopicCollection(list(topics))
        for topic, answer in self._admin.describe_topics(wanted, request_timeout=PATIENCE).items():
            try:
                described[topic] = found = answer.result()
            except KafkaException as error:
                if error.args[0].code() not in _ABSENT:
                    raise
                absent[topic] = error.args[0].str()
                continue
            if (topic_id := str(found.topic_id)) not in (self._ids.get(topic), _NO_ID):
                self._ids[topic], self._counts[topic] = topic_id, 0
            # Partitions are never removed, so a broker that lists fewer is out of date.
            self._counts[topic] = max(self._counts[topic], len(found.partitions))
        return described, absent

    def _faults(
        self, described: Mapping[str, TopicDescription]
    ) -> tuple[dict[str, str], dict[str, str]]:
        """The partitions that have no leader, and those with too few replicas to take a write."""
        leaderless: dict[str, str] = {}
        too_few: dict[str, str] = {}
        for topic, description in described.items():
            places = {partition_name(topic, place.id): place for place in description.partitions}
            short = {name: p for name, p in places.items() if len(p.isr) < len(p.replicas)}
            leaderless |= {name: NO_LEADER for name, p in places.items() if not p.leader}
            if not short:
                self._min_in_sync.pop(topic, None)  # so that a change is seen
                continue
            if topic not in self._min_in_sync:
                setting = topic_config(self._admin, topic).get(MIN_IN_SYNC)
                self._min_in_sync[topic] = int(setting or 1)
            too_few |= {
                name: f"fewer than its {MIN_IN_SYNC} are in sync"
                for name, place in short.items()
                if len(place.isr) < self._min_in_sync[topic]
            }
        return leaderless, too_few
