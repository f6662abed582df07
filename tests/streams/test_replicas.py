"""Replicas on a single broker. test_clusters.py has three."""

import pytest

from streams.common.errors import RunError
from streams.ingest.sink import sink_to
from streams.kafka.connection import Connection
from tests.support.commands import write_records
from tests.support.needs import ROOT

TOO_MANY = "--replicas 2 is more than the cluster can give"


def test_one_broker_gives_one_replica_and_no_warning(pipeline, tmp_path):
    posts = write_records(tmp_path / "posts.jsonl", [{"text": "storm", "weight": 1}])
    for _ in ("new", "existing"):
        [line] = pipeline.run("produce", posts, "--topic", pipeline.topic).stderr.splitlines()
        assert "sent to" in line
    partitions = pipeline.admin.list_topics(timeout=10).topics[pipeline.topic].partitions
    assert {len(set(partition.replicas)) for partition in partitions.values()} == {1}


def test_no_command_creates_a_topic_with_fewer_replicas_than_asked(on_apache, tmp_path):
    pipeline, topic = on_apache, on_apache.topic
    posts = write_records(tmp_path / "posts.jsonl", [{"text": "storm"}])
    commands = [
        ("coordinator", "--topics", topic),
        ("produce", posts, "--topic", topic),
        ("replay", ROOT / "tests/fixtures/v1/posts.rec", "--topic", topic),
        ("plan", "offload", "--subscriptions", topic, "--every=1s", "--tau=1", "--capacity=1"),
    ]
    for running in [pipeline.start(*command, "--replicas=2") for command in commands]:
        assert running.process.wait(90) == 1, running.log
        assert TOO_MANY in running.log
    topics = pipeline.admin.list_topics(timeout=10).topics
    assert [name for name in topics if name.startswith(pipeline.name)] == []


def test_nor_does_ingest_for_its_topic_or_its_cursors(on_apache, apache, caplog):
    connection = Connection(apache.address, on_apache.name, replicas=2)

    def ingest():
        with sink_to(connection, on_apache.topic, 1, lambda: False) as sink:
            sink.resume("a feed")

    with pytest.raises(RunError, match=f"{on_apache.topic}: {TOO_MANY}"):
        ingest()
    on_apache.create(1)
    with pytest.raises(RunError, match=f"cursors: {TOO_MANY}"):
        ingest()
    assert f"{on_apache.topic} has 1 of the 2 replicas" in caplog.text
