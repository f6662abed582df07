"""Sharing the input partitions among workers, through a consumer group."""

import logging
from collections.abc import Callable, Collection, Mapping

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

from streams.common.errors import RunError
from streams.kafka.connection import Connection
from streams.kafka.topics import named_partition, partition_name

log = logging.getLogger(__name__)

GROUP_DEFAULTS = {
    "session.timeout.ms": 6000,
    "heartbeat.interval.ms": 500,
    "topic.metadata.refresh.interval.ms": 5000,  # how soon new partitions are noticed
}


class Membership:
    """A worker's seat in its consumer group. It only holds the seat, and a Reader reads.

    A full buffer can then simply stop reading: the group is still polled, nothing that was fetched
    is thrown away, and no seek or pause can race with a rebalance.
    """

    def __init__(
        self,
        connection: Connection,
        on_assign: Callable[[Collection[str]], None],
        on_revoke: Callable[[Collection[str]], None],
    ) -> None:
        self.partitions: set[str] = set()
        self._on_assign, self._on_revoke = on_assign, on_revoke
        self._topics: tuple[str, ...] = ()
        self._committed: dict[str, int] = {}
        rules = {
            "group.id": f"{connection.name}.workers",
            "group.protocol": "classic",
            "partition.assignment.strategy": "roundrobin",
        }
        self._consumer = connection.consumer(GROUP_DEFAULTS, rules)

    def subscribe(self, topics: tuple[str, ...]) -> None:
        if topics != self._topics:
            self._topics = topics
            self._consumer.subscribe(
                list(topics), on_assign=self._assigned, on_revoke=self._revoked
            )

    def poll(self) -> None:
        event = self._consumer.poll(0)
        if event is not None and (error := event.error()):
            if error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
                raise RunError(f"cannot join the workers' group: {error.str()}")
            log.warning("Kafka: %s", error.str())

    def commit(self, offsets: Mapping[str, int | None]) -> None:
        """Commit offsets for lag monitors. We never read them, so a failure costs nothing."""
        moved = {p: o for p, o in offsets.items() if o is not None and o != self._committed.get(p)}
        if moved:
            try:
                self._consumer.commit(offsets=[named_partition(*place) for place in moved.items()])
                self._committed |= moved
            except KafkaException as error:
                log.debug("group offsets not committed: %s", error)

    def close(self) -> None:
        self._consumer.close()

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        consumer.assign([])
        self.partitions = {partition_name(place.topic, place.partition) for place in partitions}
        self._committed = {}
        log.info("reading %s", ", ".join(sorted(self.partitions)) or "no partition")
        self._on_assign(self.partitions)

    def _revoked(self, _: Consumer, __: list[TopicPartition]) -> None:
        revoked, self.partitions = self.partitions, set()
        self._on_revoke(revoked)
