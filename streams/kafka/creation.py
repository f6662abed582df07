"""Asking the brokers for new topics, through their passing troubles and their policies."""

import logging
import time
from collections.abc import Mapping

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient, ClusterMetadata, NewTopic

from streams.common.errors import RunError
from streams.kafka.concessions import Config, TopicSpec, conceded, is_compacted, nearest_allowed
from streams.kafka.failover import FAILOVER, UNANSWERED, through_failover
from streams.kafka.replication import USUAL_REPLICAS, expected_replicas, known_brokers

log = logging.getLogger(__name__)

_TOO_FEW_BROKERS = KafkaError.INVALID_REPLICATION_FACTOR
_EXISTS = KafkaError.TOPIC_ALREADY_EXISTS
_ABOUT_THE_SPEC = (
    _TOO_FEW_BROKERS,
    KafkaError.POLICY_VIOLATION,
    KafkaError.INVALID_CONFIG,
    KafkaError.INVALID_REQUEST,
)
_PASSING = (*UNANSWERED, KafkaError.NOT_CONTROLLER, KafkaError.THROTTLING_QUOTA_EXCEEDED)


class RefusedError(Exception):
    """The cluster will not create the topic. The message says why."""


class TopicCreator:
    """A maker of topics with at least `replicas`, or else with as many as it can, up to three.

    It asks for three however many brokers are listed, because a KRaft cluster also gives replicas
    to a broker that is away. All its topics share one wait for missing brokers.
    """

    def __init__(self, admin: AdminClient, cluster: ClusterMetadata, replicas: int | None) -> None:
        self._admin, self._cluster, self._replicas = admin, cluster, replicas
        self._deadline = time.monotonic() + FAILOVER

    def create(self, topic: str, partitions: int, settings: Mapping[str, object]) -> None:
        """Create a topic with the best spec that is allowed, unless another process just has."""
        config = {key: str(value) for key, value in settings.items()}
        spec = TopicSpec.matched(self._replicas or USUAL_REPLICAS, config)
        error = self._request(topic, partitions, spec)
        if error is not None and error.code() in _ABOUT_THE_SPEC:
            spec = self._negotiate(topic, partitions, config)
            error = self._request(topic, partitions, spec)
        if error is None:
            self._tell(topic, config, spec)
        elif error.code() != _EXISTS:
            raise RefusedError(error.str())

    def _negotiate(self, topic: str, partitions: int, config: Config) -> TopicSpec:
        refusals: list[KafkaError] = []

        def allows(spec: TopicSpec) -> bool:
            error = self._request(topic, partitions, spec, validate_only=True)
            if error is None or error.code() == _EXISTS:
                return True
            if error.code() not in _ABOUT_THE_SPEC:
                raise RefusedError(error.str())  # or an outage would cost the topic a setting
            refusals.append(error)
            return False

        if spec := nearest_allowed(config, self._replicas, allows):
            return spec
        if is_compacted(config) and nearest_allowed({}, self._replicas, allows):
            raise RefusedError(
                "the cluster allows neither compaction nor unlimited retention, "
                f"so what {topic} holds would expire"
            )
        if others := [error for error in refusals if error.code() != _TOO_FEW_BROKERS]:
            raise RefusedError(others[0].str())
        asked = f"--replicas {self._replicas} is more than the cluster can give: "
        raise RefusedError((asked if self._replicas else "") + refusals[0].str())

    def _request(
        self, topic: str, partitions: int, spec: TopicSpec, validate_only: bool = False
    ) -> KafkaError | None:
        """Ask for a topic, and return the refusal if there is one.

        Ask until the answer is not one that a broker's return would change.
        """
        new = NewTopic(topic, partitions, spec.replicas, config=dict(spec.config))
        earlier: set[int] = set()

        def ask(timeout: float) -> None:
            answers = self._admin.create_topics(
                [new], request_timeout=timeout, validate_only=validate_only
            )
            answers[topic].result()

        def may_pass(error: KafkaError) -> bool:
            earlier.add(error.code())
            if error.code() == _TOO_FEW_BROKERS:
                one_is_away = spec.replicas <= known_brokers(self._cluster)
                return one_is_away and time.monotonic() < self._deadline
            return error.code() in _PASSING

        try:
            through_failover(self._admin, ask, may_pass)
            return None
        except KafkaException as exception:
            error: KafkaError = exception.args[0]
        if error.code() in _PASSING:
            raise RunError(f"cannot create the topic {topic}: {error.str()}")
        if error.code() == _EXISTS and earlier.intersection(UNANSWERED):
            return None  # a request of ours was carried out, though its answer did not come
        return error

    def _tell(self, topic: str, config: Config, got: TopicSpec) -> None:
        replicas = expected_replicas(self._cluster, self._replicas)
        if not self._replicas:
            replicas = max(replicas, got.replicas)  # more than we knew of is no concession
        wanted = TopicSpec(replicas, TopicSpec.matched(got.replicas, config).config)
        if concessions := conceded(wanted, got):
            log.warning("created %s, but the cluster refuses %s", topic, ", ".join(concessions))
        if is_compacted(config) and not is_compacted(got.config):
            log.warning("%s cannot be compacted, so it keeps everything and only grows", topic)
