"""The pipeline's own topics, and creating topics."""

import difflib
import logging
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from confluent_kafka import KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, ClusterMetadata, ConfigResource, ResourceType

from streams.common.errors import RunError
from streams.kafka.connection import PATIENCE, explained
from streams.kafka.creation import RefusedError, TopicCreator
from streams.kafka.failover import UNANSWERED, through_failover
from streams.kafka.replication import warn_if_fragile
from streams.records.record import MAX_RECORD_BYTES

log = logging.getLogger(__name__)

LARGEST_MESSAGE = MAX_RECORD_BYTES + 2**20

_NEWS_DELAY = 2.0  # seconds by which one broker may learn of a new topic after another
_MINUTE = 60_000
SEGMENT_MS = 10 * _MINUTE
# Only closed segments are cleaned, so small ones are what keeps these topics bounded.
_SMALL_SEGMENTS = {"segment.ms": SEGMENT_MS, "segment.bytes": 32 * 2**20}
_CONTROL = {"cleanup.policy": "delete", "retention.ms": 10 * _MINUTE, **_SMALL_SEGMENTS}
COMPACTED = {
    "cleanup.policy": "compact",
    "min.cleanable.dirty.ratio": 0.1,
    "max.compaction.lag.ms": SEGMENT_MS,  # or one correction among many finals is never enough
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
    """The names of a pipeline's own topics.

    Each has one partition, because its order matters, but `requests` has one for each lane. Only
    Online-CSG has `accepted`.
    """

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

    def ensure(self, admin: AdminClient, replicas: int | None = None, lanes: int = 1) -> None:
        """Create the topics that are missing, or say what an administrator must create."""
        configs = self.configs()
        if refusals := _create_topics(admin, configs, {self.requests: lanes}, replicas):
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


def pipelines_among(topics: Collection[str]) -> list[str]:
    """The names of the pipelines that have their topics among these, or all but one."""
    names = {topic.rpartition(".")[0] for topic in topics}
    return sorted(n for n in names if sum(t in topics for t in OwnTopics.of(n).configs()) >= 4)


def no_such_pipeline(name: str, others: list[str]) -> str:
    """A sentence that helps with a mistyped name."""
    text = f"there is no pipeline named {name}"
    agents = [other for other in others if other.rpartition(".")[0] == name]
    if nearest := agents or difflib.get_close_matches(name, set(others) - {name}, 1, cutoff=0.75):
        return f"{text}. Did you mean {nearest[0]}?"
    return f"{text}; a coordinator makes one, and `sievecast pipelines list` shows them"


def partition_counts(admin: AdminClient) -> dict[str, int]:
    return _partition_counts(_metadata(admin))


def partition_count(admin: AdminClient, topic: str) -> int:
    """The partitions of a topic that should exist, though not every broker may know it yet."""
    deadline = time.monotonic() + PATIENCE
    while not (count := partition_counts(admin).get(topic, 0)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return count


def create_topic(
    admin: AdminClient,
    topic: str,
    partitions: int,
    config: Mapping[str, object],
    replicas: int | None = None,
) -> str | None:
    """Create a topic unless it exists, and warn if it then has too few replicas.

    Return the reason if the cluster refuses it.
    """
    return _create_topics(admin, {topic: config}, {topic: partitions}, replicas).get(topic)


def topic_config(admin: AdminClient, topic: str) -> dict[str, str]:
    """A topic's settings. Empty if we are not allowed to see them."""
    resource, known_by = ConfigResource(ResourceType.TOPIC, topic), time.monotonic() + _NEWS_DELAY

    def ask(timeout: float) -> dict[str, str]:
        answer = admin.describe_configs([resource], request_timeout=timeout)[resource]
        return {name: entry.value or "" for name, entry in answer.result().items()}

    def may_pass(error: KafkaError) -> bool:
        if error.code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
            return time.monotonic() < known_by
        return error.code() in UNANSWERED

    try:
        return through_failover(admin, ask, may_pass)
    except KafkaException as error:
        if error.args[0].code() in UNANSWERED:
            log.warning("cannot check the settings of %s: %s", topic, error.args[0].str())
        return {}


def _create_topics(
    admin: AdminClient,
    configs: Mapping[str, Mapping[str, object]],
    partitions: Mapping[str, int],
    replicas: int | None,
) -> dict[str, str]:
    """Create the topics that are missing, and return the reason for each that is refused.

    A topic that `partitions` does not name gets one.
    """
    cluster, refusals = _metadata(admin), {}
    existing, creator = _partition_counts(cluster), TopicCreator(admin, cluster, replicas)
    for topic, config in configs.items():
        if topic in existing:
            warn_if_fragile(cluster, topic, topic_config(admin, topic), replicas)
            continue
        try:
            creator.create(topic, partitions.get(topic, 1), config)
            partition_count(admin, topic)  # brokers learn of it a moment after the controller
        except RefusedError as error:
            refusals[topic] = str(error)
    return refusals


def _metadata(admin: AdminClient) -> ClusterMetadata:
    # Asked for all topics at once, because some brokers create a topic that is asked for by name.
    with explained("list the topics"):
        return admin.list_topics(timeout=PATIENCE)


def _partition_counts(cluster: ClusterMetadata) -> dict[str, int]:
    return {name: len(t.partitions) for name, t in cluster.topics.items() if t.partitions}


def partition_name(topic: str | None, partition: int | None) -> str:
    return f"{topic}:{partition}"


def named_partition(name: str, offset: int = -1001) -> TopicPartition:
    topic, _, partition = name.rpartition(":")
    return TopicPartition(topic, int(partition), offset)
