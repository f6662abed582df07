"""What a worker reads does not grow with the pipeline, and it still knows where it stands."""

import pytest

from coordinator.protocol.messages import Commit, Positions, Round, Snapshot
from coordinator.protocol.wire import MalformedError
from coordinator.worker.arrivals import Arrivals
from coordinator.worker.worker import Worker
from tests.support.cluster import Cluster
from tests.support.examples import arrivals_of, random_example

EXAMPLE = random_example(2, 120)
SETTINGS = EXAMPLE.settings(k=5, buffer=200)


def bytes_read_in_a_flush(workers, partitions_each):
    """By the worker that has all the posts, while every partition moves on."""
    cluster = Cluster(SETTINGS, [f"{number:03}" for number in range(workers)])
    for name, worker in cluster.workers.items():
        worker.assign([f"{name}:{number}" for number in range(partitions_each)])
    cluster.settle()
    for name, worker in cluster.workers.items():
        for number in range(partitions_each):
            worker.offer(Arrivals.gap(f"{name}:{number}", 7))
    cluster.offer("000", EXAMPLE.records)
    before = (effort := cluster.workers["000"].effort).bytes_to_workers
    cluster.flush()
    assert len(cluster.checkpoint.positions) == workers * partitions_each + 1
    return effort.bytes_to_workers - before


def test_what_a_worker_reads_in_a_flush_grows_neither_with_partitions_nor_with_workers():
    assert bytes_read_in_a_flush(1, 1) == bytes_read_in_a_flush(1, 50)
    assert bytes_read_in_a_flush(1, 1) == bytes_read_in_a_flush(20, 3)


def test_lanes_change_no_result_and_each_has_only_its_own_workers_rows():
    one, three = (Cluster(SETTINGS, "abc", lanes=lanes) for lanes in (1, 3))
    for cluster in one, three:
        for place, name in enumerate("abc"):
            cluster.offer(name, EXAMPLE.records[30 * place : 30 * place + 60])  # some twice
        cluster.flush()
    assert one.summary.items == three.summary.items
    assert len(one.sent(Round)[0].excluded) > 1
    for field in "excluded", "fetch":
        parts = getattr(one.sent(Round)[0], field)
        dealt = [{name: parts[name]} if name in parts else {} for name in "abc"]
        assert [getattr(copy, field) for copy in three.sent(Round)[:3]] == dealt


def test_a_newcomer_costs_the_other_lanes_nothing():
    cluster = Cluster(SETTINGS, "ab", lanes=2)
    cluster.offer("a", EXAMPLE.records)
    cluster.flush()
    before = cluster.workers["b"].effort.bytes_to_workers
    cluster.workers["a"] = newcomer = Worker("successor")
    newcomer.assign(["a"])
    cluster.settle()
    assert newcomer.positions["a"].offset == 120
    assert cluster.workers["b"].effort.bytes_to_workers == before


def test_workers_that_start_one_after_another_share_snapshots():
    cluster = Cluster(SETTINGS, "a")
    for number in range(50):
        cluster.now += 0.001
        cluster.workers[str(number)] = Worker(str(number))
        cluster.settle()
    cluster.wait(0.25)
    assert not any(worker.is_behind for worker in cluster.workers.values())
    assert len(cluster.sent(Snapshot)) == 2


def test_a_commit_names_only_the_spans_that_did_not_count():
    cluster = Cluster(SETTINGS, "abc")
    cluster.workers["b"].assign(["a"])
    cluster.settle()
    cluster.offer("a", EXAMPLE.records[:10])
    cluster.offer("c", EXAMPLE.records[20:])
    cluster.workers["b"].offer(arrivals_of(EXAMPLE.records[:20], ["a"] * 20))
    cluster.flush()
    [commit] = cluster.sent(Commit)
    assert {name: at.offset for name, at in commit.positions.items()} == {"a": 10}
    for worker in cluster.workers.values():
        assert all(at == cluster.checkpoint.position(p) for p, at in worker.positions.items())


def test_a_worker_that_wrongly_takes_its_span_as_counted_is_sent_back(monkeypatch):
    cluster = Cluster(EXAMPLE.settings(k=5, buffer=200, max_delay=60.0), "ab")
    cluster.offer("a", EXAMPLE.records[:60])
    cluster.offer("b", EXAMPLE.records[60:])
    unheard, step = cluster.workers["b"], cluster.workers["b"].step
    with monkeypatch.context() as patch:
        patch.setattr(unheard, "step", lambda now: step(now) and [])
        cluster.wait(2 * SETTINGS.timeout)
        cluster.flush()
    assert (unheard.positions["b"].offset, cluster.checkpoint.position("b").offset) == (60, None)
    cluster.wait(SETTINGS.heartbeat)
    assert cluster.sent(Positions)[-1].positions.keys() == {"b"}
    unheard.offer(arrivals_of(EXAMPLE.records[60:], ["b"] * 60))
    cluster.flush()
    assert cluster.summary.stats.items_seen == 120


def test_a_worker_on_a_lane_that_the_leader_does_not_know_is_named():
    cluster, stray = Cluster(SETTINGS, "a", lanes=2), Worker("stray")
    stray.lane = 2
    [status] = stray.step(0.0)
    with pytest.raises(MalformedError, match=r"partition 2 .* restart the coordinators"):
        cluster.leader.receive(status.data, 0.0)
    assert "stray" not in cluster.leader.workers
