"""What only Apache Kafka has: compaction, retention, transactions and growing topics."""

import json

from confluent_kafka import ConsumerGroupTopicPartitions, TopicPartition
from confluent_kafka.admin import NewPartitions

from streams.kafka.topics import topic_config
from tests.support.commands import fetch, wait_until
from tests.support.pipelines import counted


def posts(start, stop):
    return [{"id": n, "weight": n, "text": f"word{n}"} for n in range(start, stop)]


def test_new_partitions_are_picked_up_and_group_offsets_follow_the_checkpoint(on_apache):
    pipeline = on_apache
    pipeline.create(1)
    pipeline.send(posts(0, 10))
    coordinator, _ = pipeline.coordinator(), pipeline.worker()
    counted(coordinator, 10)
    pipeline.admin.create_partitions([NewPartitions(pipeline.topic, 2)])[pipeline.topic].result()
    wait_until(
        lambda: coordinator.metric(f"lag_records[{pipeline.topic}:1]", None) == 0, "it shows"
    )
    pipeline.send(posts(10, 15), partition=1)
    counted(coordinator, 15)

    def committed():
        group = ConsumerGroupTopicPartitions(f"{pipeline.name}.workers")
        [answer] = pipeline.admin.list_consumer_group_offsets([group]).values()
        return {place.partition: place.offset for place in answer.result().topic_partitions}

    wait_until(lambda: committed() == {0: 10, 1: 5}, "lag monitors see the progress")
    policies = {
        role: topic_config(pipeline.admin, f"{pipeline.name}.{role}")["cleanup.policy"]
        for role in ("state", "summary", "requests")
    }
    assert policies == {"state": "compact", "summary": "compact", "requests": "delete"}


def test_offsets_lost_to_retention_are_reported(on_apache):
    pipeline = on_apache
    pipeline.create(1)
    pipeline.send(posts(0, 10))
    coordinator, worker = pipeline.coordinator(), pipeline.worker()
    counted(coordinator, 10)
    worker.stop()
    pipeline.send(posts(10, 50))
    [deletion] = pipeline.admin.delete_records([TopicPartition(pipeline.topic, 0, 35)]).values()
    deletion.result()
    pipeline.worker().logged("offsets 10 to 34 were deleted unread")
    counted(coordinator, 25)
    counted(coordinator, 25, "offsets_lost_total")


def test_aborted_transactions_do_not_count_and_markers_leave_no_lag(on_apache):
    pipeline = on_apache
    pipeline.create(1)
    producer = pipeline.producer(**{"transactional.id": pipeline.name})
    producer.init_transactions()
    for end in (producer.commit_transaction, producer.abort_transaction):
        producer.begin_transaction()
        for post in posts(0, 7):
            producer.produce(pipeline.topic, json.dumps(post))
        producer.flush()
        end()
    coordinator, _ = pipeline.coordinator(), pipeline.worker()
    counted(coordinator, 7)
    wait_until(
        lambda: coordinator.metric(f"lag_records[{pipeline.topic}:0]", 1) == 0, "no lag is left"
    )
    assert (coordinator.metric("items_seen_total"), fetch(f"{coordinator.url}/readyz")[0]) == (
        7,
        200,
    )


def test_the_state_topic_stays_bounded_and_opens_after_compaction(on_apache):
    pipeline, state = on_apache, f"{on_apache.name}.state"
    pipeline.create(1)
    hasty = {"segment_ms": 100, "delete_retention_ms": 100, "min_cleanable_dirty_ratio": 0}
    pipeline.create(1, state, cleanup_policy="compact", **hasty)
    pipeline.send(posts(0, 200))
    flags = "-k", 3, "--buffer", 2, "--no-prefilter", "--objective", "keywords"
    coordinator, _ = pipeline.coordinator(*flags), pipeline.worker()
    counted(coordinator, 200)
    sent = 200

    def is_small():
        nonlocal sent
        pipeline.send(posts(sent, sent := sent + 1))  # only a new write closes the last segment
        counted(coordinator, sent)
        return len(pipeline.read(state)) < 60

    wait_until(is_small, "the old checkpoints are gone")
    assert pipeline.read(state)[-1].offset() > 400
    before = coordinator.summary()
    coordinator.stop()
    counted(coordinator := pipeline.coordinator(*flags), sent)
    assert coordinator.summary() == before


def test_a_state_topic_that_would_expire_is_refused(on_apache):
    on_apache.create(1, f"{on_apache.name}.state", retention_ms=86_400_000)
    assert "cleanup.policy to compact" in on_apache.run("coordinator", "--topics=a", code=1).stderr
