"""A worker's reading from a real broker, while the test decides when its leader answers."""

from contextlib import closing

import pytest

from coordinator.state.settings import Settings
from streams.kafka.connection import Connection
from streams.kafka.reader import BULK_READING, Reader
from streams.services import intake as reading
from tests.support.cluster import Cluster
from tests.support.commands import wait_until
from tests.support.pipelines import Pipeline

POSTS = 8000


@pytest.mark.parametrize(("limit", "size"), [("_AHEAD_RECORDS", 3000), ("_AHEAD_BYTES", 2**21)])
def test_behind_a_full_buffer_it_decodes_ahead_up_to_a_limit(
    embedded, start, monkeypatch, limit, size
):
    monkeypatch.setattr(reading, limit, size)
    pipeline = Pipeline(embedded.address, start)
    pipeline.create(1)
    pipeline.send([{"id": n, "text": f"storm{n} ferry", "weight": 1} for n in range(POSTS)])
    partition = f"{pipeline.topic}:0"
    cluster = Cluster(Settings(k=2, objective_options={"smoothing": 1.0}), [partition])
    worker = cluster.workers[partition]

    def has_read(count, leader_answers):
        intake.read()
        cluster.settle() if leader_answers else worker.step(cluster.now)
        return intake.records_read[partition] >= count

    with closing(Reader(Connection(embedded.address), BULK_READING, strict=True)) as reader:
        intake = reading.Intake(worker, reader, on_broken=pytest.fail)
        wait_until(lambda: has_read(3000, False), "it has read ahead")
        assert not any(has_read(5600, False) for _ in range(1000))
        assert worker.buffers.fullest() == worker.settings.buffer
        cluster.flush()
        wait_until(lambda: has_read(POSTS, True), "it reads on")
    cluster.flush()
    assert cluster.checkpoint.totals.items_seen == POSTS
