"""The protocol's rules, one at a time."""

from collections import Counter

import numpy as np
import pytest
from msgspec.structs import replace

from coordinator.event_time.windows import Windows
from coordinator.protocol import messages
from coordinator.protocol.messages import Commit, Reply, Round, Seal, Sealed, Snapshot
from coordinator.protocol.wire import MalformedError
from coordinator.state.settings import ContradictionError, Settings
from coordinator.worker.worker import Worker
from tests.support.cluster import Cluster
from tests.support.examples import arrivals_of, random_example

EXAMPLE = random_example(2, 300)


def loaded(**settings):
    cluster = Cluster(EXAMPLE.settings(**{"k": 10, "buffer": 200} | settings), "abc")
    for place, name in enumerate("abc"):
        cluster.offer(name, EXAMPLE.records[place::3])
    return cluster


def in_mid_flush(**settings):
    cluster = loaded(**settings)
    cluster.settle()
    cluster.leader.request_flush()
    while len(cluster.sent(Round)) < 4:
        cluster.exchange()
    return cluster


def test_an_item_crosses_once_and_workers_never_get_a_payload():
    cluster = loaded()
    cluster.flush()
    up = [payload["id"] for reply in cluster.sent(Reply) for payload in reply.items.payloads or ()]
    down = [request.update.items for request in cluster.sent(Round | Commit | Snapshot)]
    serials = [serial for items in down for serial in items.serials]
    assert len(up) == len(set(up)) == cluster.summary.stats.items_communicated < 300
    assert 0 < len(serials) == len(set(serials))
    assert all(items.payloads is None for items in down)


def test_a_round_is_one_request_and_one_reply_a_worker_for_all_thresholds():
    cluster = loaded()
    cluster.flush()
    rounds = cluster.sent(Round)
    assert len(rounds[0].orders) > 20
    assert [request.number for request in rounds] == list(range(1, len(rounds) + 1))
    assert set(Counter((r.worker, r.round) for r in cluster.sent(Reply)).values()) == {1}
    assert cluster.summary.stats.adaptive_rounds == len(rounds) + 1


def test_progress_is_saved_after_max_delay_and_an_idle_pipeline_saves_nothing():
    cluster = loaded(max_delay=2.0)
    cluster.wait(1.5)
    assert cluster.saved == []
    cluster.wait(60)
    assert [checkpoint.totals.items_seen for checkpoint in cluster.saved] == [300]
    cluster.offer("a", [{"id": "worthless", "weight": 0, "keywords": []}])
    cluster.wait(3)
    assert cluster.checkpoint.totals.items_seen == 301
    assert cluster.saved[1].windows[0].sets is cluster.saved[0].windows[0].sets


def test_a_full_buffer_stops_reading_and_drops_nothing():
    cluster = Cluster(EXAMPLE.settings(buffer=10, prefilter=False), "a")
    worker = cluster.workers["a"]
    cluster.offer("a", EXAMPLE.records)
    for _ in range(5):
        worker.step(0.0)  # its calls for a flush are lost
    assert (worker.buffers.fullest(), worker.buffers.waiting()) == (10, {"a"})
    cluster.wait(5)
    assert (cluster.summary.stats.items_seen, worker.buffers.waiting()) == (300, set())


def test_records_delivered_again_or_to_two_workers_count_once():
    cluster = Cluster(EXAMPLE.settings(buffer=500), "ab")
    cluster.workers["b"].assign(["a"])
    cluster.settle()
    for name in "abab":
        cluster.workers[name].offer(arrivals_of(EXAMPLE.records, ["a"] * 300))
    cluster.wait(5)
    assert cluster.summary.stats.items_seen == 300
    assert cluster.sent(Round)[0].refused == {"b": ["a"]}


def test_a_flush_that_loses_a_worker_leaves_no_trace_and_the_others_go_on():
    cluster = in_mid_flush()
    cluster.down.add("c")
    cluster.wait(5)
    assert (cluster.saved, cluster.summary.items) == ([], [])
    cluster.wait(5)
    assert cluster.checkpoint.positions.keys() == {"a", "b"}
    assert all(int(item["id"]) % 3 != 2 for item in cluster.summary.items)
    cluster.down.clear()
    cluster.wait(5)
    assert cluster.summary.stats.items_seen == 300


def test_a_worker_that_joins_late_gets_the_settings_and_the_offsets():
    cluster = loaded(k=7)
    cluster.flush()
    cluster.workers["a"] = newcomer = Worker("successor")
    newcomer.assign(["a"])
    cluster.settle()
    assert newcomer.settings.k == 7
    assert newcomer.buffers.partitions["a"].next_offset == 100


def test_old_messages_change_nothing():
    cluster = loaded()
    cluster.flush()
    before = cluster.summary
    for message in cluster.traffic[::-1]:
        if isinstance(message, messages.ToWorkers):
            cluster.workers["a"].receive(messages.encode(message), 0.0)
        else:
            cluster.leader.receive(messages.encode(message), 0.0)
        cluster.settle()
    assert cluster.summary == before


@pytest.mark.parametrize("kind", [Snapshot, Seal, Round, Sealed, Reply])
def test_damaged_messages_raise_only_the_protocols_error(kind):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(15):
        cluster = in_mid_flush()
        for _ in range(20):
            data = bytearray(messages.encode(cluster.sent(kind)[-1]))
            data[rng.integers(len(data))] = rng.integers(256)
            machine = cluster.leader if kind in (Sealed, Reply) else cluster.workers["a"]
            try:
                machine.receive(bytes(data), 0.0)
            except MalformedError:
                refused += 1
    assert refused > 0


def test_a_reply_that_does_not_fit_its_round_is_refused_and_the_flush_goes_on():
    cluster = in_mid_flush()
    stray = replace(cluster.sent(Reply)[-1], round=4, results=[])
    with pytest.raises(MalformedError, match="does not match"):
        cluster.leader.receive(messages.encode(stray), 0.0)
    cluster.settle()
    assert cluster.summary.stats.items_seen == 300


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"k": 50}, "with -k 20"),
        ({"epsilon": 0.2}, "with --epsilon 0.1"),
        ({"windows": Windows(60_000, 60_000)}, "without --window"),
        ({"objective_options": {"smoothing": 0.0}}, "with --smoothing 1.0"),
    ],
)
def test_settings_that_contradict_the_checkpoint_are_refused_with_the_way_out(change, advice):
    stored = Settings(objective_options={"smoothing": 1.0})
    replace(stored, buffer=5, seed=3, topics=("more",)).check_continues(stored)
    with pytest.raises(ContradictionError, match=f"{advice}.*--name"):
        replace(stored, **change).check_continues(stored)
