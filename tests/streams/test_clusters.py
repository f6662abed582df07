"""Three brokers: replication, the managed services' topic rules, and faults under a live load."""

import json
import time
from contextlib import ExitStack, suppress

import pytest
from confluent_kafka import ElectionType, KafkaException, TopicPartition

from deploy.kafka.local_cluster import NODES
from streams.kafka.connection import Connection
from streams.kafka.inputs import InputTopics
from tests.support.commands import wait_until
from tests.support.operating import Operator
from tests.support.pipelines import counted
from tests.support.three_brokers import ClusterPipeline, others, three_brokers
from tests.support.topic_checks import TopicChecks
from tests.support.trials import LiveTrial

pytestmark = pytest.mark.long_trial

OUTAGE = 30


@pytest.fixture
def resources():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def cluster(tmp_path, resources):
    return resources.enter_context(three_brokers(tmp_path / "kafka"))


@pytest.fixture
def managed(cluster, start):
    """A pipeline with a replicated input topic, under rules like Confluent Cloud's."""
    pipeline = ClusterPipeline(cluster, start, "confluent")
    wait_until(lambda: len(pipeline.admin.list_topics(timeout=30).brokers) == 3, "all have joined")
    pipeline.create(LiveTrial.PARTITIONS)
    return pipeline


def test_topics_are_replicated_and_a_broker_is_killed(cluster, managed, start, resources, tmp_path):
    checks = TopicChecks(cluster, start, tmp_path)
    checks.replicas_follow_the_brokers_or_the_option()
    checks.a_broker_that_is_about_to_return_is_waited_for()
    checks.existing_topics_with_too_few_replicas_are_named()
    checks.the_pipeline_runs_with_what_each_service_allows()
    checks.a_checkpoint_that_would_expire_is_refused()

    trial = LiveTrial(managed, resources)
    checks.has_what_confluent_allows(trial)
    leaders = managed.leaders()
    victim = leaders.pop(trial.EMPTY)
    assert victim in leaders.values(), "it leads a busy partition too"
    with checks.services_start_just_after_the_loss_of(victim):
        cluster.kill([victim])
    wait_until(lambda: {*managed.leaders().values()} <= {*others(victim)}, "the others lead")
    checks.a_broker_that_is_away_still_gets_its_replica()
    trial.resumes()
    trial.ends_exactly()


def test_a_partition_without_a_leader_is_a_stall_until_its_broker_is_back(
    cluster, start, visit, prometheus
):
    pipeline = ClusterPipeline(cluster, start)
    wait_until(lambda: len(pipeline.admin.list_topics(timeout=30).brokers) == 3, "all have joined")
    pipeline.create(1, replicas=1, in_sync=1)
    coordinator, _ = pipeline.coordinator("--objective=keywords"), pipeline.worker()
    operator = Operator(pipeline, coordinator, visit, prometheus)
    pipeline.send([{"text": "storm"}])
    counted(coordinator, 1)
    cluster.kill([victim := pipeline.leaders()[0]])
    operator.sees("offline", f"the brokers do not serve {pipeline.topic}:0")
    cluster.start([victim])
    operator.sees_all_clear()
    pipeline.send([{"text": "comet"}])
    counted(coordinator, 2)


def test_a_rolling_restart(cluster, managed, resources):
    trial = LiveTrial(managed, resources)
    for node in NODES:
        cluster.nodes[node].stop()
        managed.wait_until_in_sync(others(node))
        assert node not in managed.leaders().values()
        cluster.start([node])
        managed.wait_until_in_sync()
    trial.resumes()
    trial.ends_exactly()


def test_a_preferred_leader_election(cluster, managed, resources):
    preferred = managed.leaders()
    # A broker does not get its partitions back by restarting, so the election has work to do.
    deposed = preferred[LiveTrial.EMPTY]
    cluster.nodes[deposed].stop()
    managed.wait_until_in_sync(others(deposed))
    cluster.start([deposed])
    managed.wait_until_in_sync()

    trial = LiveTrial(managed, resources)
    moving = [number for number, leader in managed.leaders().items() if leader != preferred[number]]
    assert {trial.EMPTY} < {*moving}
    places = [TopicPartition(managed.topic, number) for number in moving]
    managed.admin.elect_leaders(ElectionType.PREFERRED, places).result()
    wait_until(lambda: managed.leaders() == preferred, "the leaders have moved")
    trial.resumes()
    trial.ends_exactly()


def connections_while_watching(cluster, topic, seconds):
    """How many a coordinator's clients open, once a first look has shown who does not answer."""
    opened, until = {}, time.monotonic() + seconds

    def note(text):
        stats = json.loads(text)
        opened[stats["name"]] = sum(broker["connects"] for broker in stats["brokers"].values())

    connection = Connection(
        cluster.address, "test", {"stats_cb": note, "statistics.interval.ms": 100}
    )
    inputs, counts = InputTopics(connection, connection.admin()), []
    while time.monotonic() < until:
        with suppress(KafkaException):
            if inputs.inspect([topic]).unavailable:
                counts.append(sum(opened.values()))
    assert len(counts) > 2
    return counts[-1] - counts[1]


def test_two_brokers_are_away_for_thirty_seconds(cluster, managed, resources):
    trial = LiveTrial(managed, resources)
    # The one that stays goes on answering for its partitions, though nothing can be added to them.
    away = others(managed.leaders()[trial.EMPTY])
    cluster.kill(away)
    sent = trial.load.sent
    assert connections_while_watching(cluster, managed.topic, OUTAGE) < 200 * OUTAGE
    assert trial.whoever.metric("items_seen_total") <= sent < trial.load.sent
    cluster.start(away)
    managed.wait_until_in_sync()
    trial.resumes()
    trial.ends_exactly()
