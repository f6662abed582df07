"""The pipeline's own topics, and creating topics."""

import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass

from confluent_kafka import KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic, ResourceType

from streams.errors import RunError
from streams.formats.records import MAX_RECORD_BYTES
from streams.kafka.connection import PATIENCE, explained

log = logging.getLogger(__name__)

LARGEST_MESSAGE = MAX_RECORD_BYTES + 2**20

_MINUTE = 60_000
# Only closed segments are cleaned, so small ones are what keeps these topics bounded.
_SMALL_SEGMENTS = {"segment.ms": 10 * _MINUTE, "segment.bytes": 32 * 2**20}
_CONTROL = {"cleanup.policy": "delete", "retention.ms": 10 * _MINUTE, **_SMALL_SEGMENTS}
COMPACTED = {
    "cleanup.policy": "compact",
    "min.cleanable.dirty.ratio": 0.1,
    "delete.retention.ms": 10 * _MINUTE,
    **_SMALL_SEGMENTS,
}
_DEAD_LETTERS = {
    "cleanup.policy": "delete",
    "retention.ms": 14 * 24 * 60 * _MINUTE,
    "max.message.bytes": LARGEST_MESSAGE,
}


@dataclass(frozen=True)
class OwnTopics:
    """Each has one partition, because its order matters. Only Online-CSG has `accepted`."""

    requests: str
    replies: str
    state: str
    summary: str
    dead_letters: str
    accepted: str | None

    @staticmethod
    def of(name: str) -> "OwnTopics":
        roles = ("requests", "replies", "state", "summary", "dead-letters")
        topics = {role.replace("-", "_"): f"{name}.{role}" for role in roles}
        accepted = f"{name}.accepted" if name.endswith(".online-csg") else None
        return OwnTopics(**topics, accepted=accepted)

    def configs(self) -> dict[str, Mapping[str, object]]:
        return {
            self.requests: _CONTROL,
            self.replies: _CONTROL,
            self.state: COMPACTED,
            self.summary: COMPACTED,
            self.dead_letters: _DEAD_LETTERS,
            **({self.accepted: COMPACTED} if self.accepted else {}),
        }

    def ensure(self, admin: AdminClient) -> None:
        """Create those that are missing, or say what an administrator must create."""
        configs, existing = self.configs(), partition_counts(admin)
        refusals = {
            topic: refusal
            for topic in configs
            if topic not in existing and (refusal := create_topic(admin, topic, 1, configs[topic]))
        }
        if refusals:
            wanted = (
                f"{topic} ({', '.join(f'{key}={value}' for key, value in configs[topic].items())})"
                for topic in refusals
            )
            raise RunError(
                f"cannot create the pipeline's topics ({next(iter(refusals.values()))}). Ask an "
                f"administrator for these, with one partition each: {'; '.join(wanted)}"
            )
        kept = topic_config(admin, self.state)
        if "delete" in kept.get("cleanup.policy", "") and kept.get("retention.ms") != "-1":
            raise RunError(
                f"{self.state} deletes old records, and would lose the checkpoint: "
                "set its cleanup.policy to compact"
            )


def partition_counts(admin: AdminClient) -> dict[str, int]:
    # Asked for all topics at once, because some brokers create a topic that is asked for by name.
    with explained("list the topics"):
        topics = admin.list_topics(timeout=PATIENCE).topics
    return {name: len(topic.partitions) for name, topic in topics.items() if topic.partitions}


def create_topic(
    admin: AdminClient, topic: str, partitions: int, config: Mapping[str, object]
) -> str | None:
    """Create a topic unless it exists. Return the broker's reason if it refuses."""
    new = NewTopic(topic, partitions, config={key: str(value) for key, value in config.items()})
    try:
        admin.create_topics([new], request_timeout=PATIENCE)[topic].result()
    except KafkaException as error:
        if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
            return str(error.args[0].str())
    deadline = time.monotonic() + PATIENCE
    while topic not in partition_counts(admin) and time.monotonic() < deadline:
        time.sleep(0.05)  # brokers learn of a new topic a moment after the controller
    return None


def topic_config(admin: AdminClient, topic: str) -> dict[str, str]:
    """Empty if we are not allowed to see it."""
    resource = ConfigResource(ResourceType.TOPIC, topic)
    try:
        entries = admin.describe_configs([resource], request_timeout=PATIENCE)[resource].result()
    except KafkaException:
        return {}
    return {name: entry.value or "" for name, entry in entries.items()}


def partition_name(topic: str | None, partition: int | None) -> str:
    return f"{topic}:{partition}"


def named_partition(name: str, offset: int = -1001) -> TopicPartition:
    topic, _, partition = name.rpartition(":")
    return TopicPartition(topic, int(partition), offset)
