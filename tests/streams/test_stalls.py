"""Each stall shows everywhere that an operator looks, and the remedy in the docs ends it."""

import json
import re
import signal
import time
from contextlib import contextmanager
from typing import get_args

import pytest
from playwright.sync_api import expect

from coordinator.event_time.probe import OffsetProbe
from coordinator.event_time.windows import Windows
from coordinator.protocol import messages
from coordinator.state.settings import Settings
from streams.kafka.embedded import embedded_broker
from streams.kafka.inputs import InputState
from streams.kafka.reports import Reason
from streams.services.stalls import Diagnosis
from tests.support.cluster import Cluster
from tests.support.commands import fetch, summary_of, wait_until
from tests.support.needs import ROOT
from tests.support.operating import Operator
from tests.support.pipelines import Pipeline, counted

HASTY = "--timeout=1s", "--window=2s", "--lateness=0", "--idle-after=1s"


def post(age=0):
    return {"text": "storm", "weight": 1, "time": round(1000 * (time.time() - age))}


@pytest.mark.long_trial
def test_stalls_from_a_missing_topic_to_a_producer_with_a_stopped_clock(
    on_apache, visit, prometheus
):
    pipeline, first, second = on_apache, *(f"{on_apache.topic}:{n}" for n in (0, 1))
    coordinator = pipeline.coordinator("--objective=logdet", *HASTY)
    operator = Operator(pipeline, coordinator, visit, prometheus)
    operator.sees("no_topic", pipeline.topic)
    pipeline.create(2)
    operator.sees_all_clear()

    pipeline.send([b"\xff"], 0)
    operator.sees("no_usable_item", f"{first}:0")
    pipeline.send([post() | {"vector": [0, 1]}], 0)
    operator.sees("no_worker", f"2 records wait in {first}")
    pipeline.worker()
    operator.sees_all_clear()

    producer = pipeline.producer(**{"transactional.id": pipeline.name})
    producer.init_transactions()
    producer.begin_transaction()
    producer.produce(pipeline.topic, json.dumps(post() | {"vector": [1, 0]}), partition=1)
    producer.flush()
    pipeline.send([post() | {"vector": [1, 1]}], 0)
    status = operator.sees("transaction", second)
    assert status["holding"] == {
        "partition": second,
        "why": "a producer's transaction is still open",
    }
    assert coordinator.metric(f"lag_records[{second}]") == 1
    producer.commit_transaction()
    operator.sees_all_clear()
    counted(coordinator, 3)
    wait_until(lambda: coordinator.metric("open_windows") == 0, "the held windows close")
    assert coordinator.metric("items_late_total") == 0

    stuck = json.dumps(post(age=60) | {"vector": [2, 2]})
    with pipeline.repeating(stuck, partition=1):
        counted_late = coordinator.logged(rf"items from {second} were late")
        pipeline.send([post() | {"vector": [3, 3]}], 0)
        operator.sees("old_times", f"{second} holds the window")
        wait_until(lambda: prometheus.alerts("SievecastLateItems"), f"{counted_late[0]} alerts")
    operator.sees_all_clear()
    wait_until(lambda: coordinator.metric("open_windows") == 0, "the held window closes")


@pytest.mark.long_trial
def test_stalls_of_the_brokers_the_coordinator_and_a_worker(start, visit, prometheus, tmp_path):
    env = {"PYTHONPATH": str(ROOT), "GATE": str(gate := tmp_path / "gate")}
    objective = "--objective=tests.support.own_objectives:Hanging"
    with embedded_broker() as broker:
        (pipeline := Pipeline(broker.address, start)).create(1)
        coordinator = pipeline.coordinator(objective, "--timeout=1s", env=env)
        worker = pipeline.worker(objective, env=env)
        operator = Operator(pipeline, coordinator, visit, prometheus, others=[worker])
        pipeline.send([post()])
        counted(coordinator, 1)

        with frozen(broker.process.process):
            operator.sees("brokers", "the brokers do not", in_status=False)
            worker.logged(r"stalled \(brokers\)")
            assert fetch(f"{coordinator.url}/healthz")[0] == 200, "a restart would not help"
        operator.sees_all_clear()

        with frozen(coordinator.process):
            worker.logged(r"stalled \(no_coordinator\)")
            assert "no leader was heard" in fetch(f"{worker.url}/readyz")[1]
            operator.sees_alert("no_coordinator")
            assert summary_of("pipelines", "status", *pipeline.flags)["stall"]["reason"] == (
                "no_coordinator"
            )
            expect(operator.page.locator("#state")).not_to_contain_text("live")
        worker.logged(r"no longer stalled \(no_coordinator\)")

        pipeline.send([post() | {"weight": 666}])
        operator.sees("no_worker", pipeline.topic)
        worker.logged(r"stalled \(hung\): the worker has done nothing")
        assert fetch(f"{worker.url}/healthz")[0] == fetch(f"{worker.url}/readyz")[0] == 503
        operator.sees_alert("hung")
        assert worker.stop() == 1
        gate.touch()
        worker = pipeline.worker(objective, env=env)
        counted(coordinator, 2)
        operator.sees_all_clear()
        assert (worker.stop(), coordinator.stop()) == (0, 0)


@pytest.mark.parametrize("falls_silent", [False, True])
def test_a_worker_that_is_too_slow_for_its_flushes_is_not_called_missing(falls_silent, monkeypatch):
    cluster, diagnosis = Cluster(Settings(), "a"), Diagnosis()
    receive = cluster.leader.receive

    def without_replies(data, now):
        is_reply = isinstance(messages.decode_reply(data), messages.Reply)
        cluster.down |= {"a"} if is_reply and falls_silent else set()
        return is_reply or receive(data, now)

    monkeypatch.setattr(cluster.leader, "receive", without_replies)
    cluster.offer("a", [{"id": "1", "weight": 1, "keywords": ["storm"]}])
    reasons = []
    for second in range(60):
        cluster.down = set() if second % 10 == 0 else cluster.down
        cluster.wait(1)
        diagnosis.examine(InputState(cluster.probe()), Settings(), cluster.leader)
        reasons.append(diagnosis.stall and diagnosis.stall.reason)
    assert (set(reasons[:19]), set(reasons[21:])) == ({None}, {"slow"})


def test_a_transaction_that_hides_a_new_pipelines_first_items_is_a_stall():
    diagnosis, reasons = Diagnosis(), []
    for second in range(25):
        state = InputState(
            OffsetProbe(second, second, 0, ["a:0"], {"a:0": 40}), readable={"a:0": 0}
        )
        diagnosis.examine(state, Settings(), None, is_starting=True)
        reasons.append(diagnosis.stall and diagnosis.stall.reason)
    assert (reasons[10], reasons[-1]) == (None, "transaction")


def stalls_of(times, seconds):
    """The stall of each second. `times` dates each partition's post of that second."""
    settings = Settings(k=1, epsilon=0.3, windows=Windows(60_000, 60_000, lateness=5000))
    cluster, diagnosis, found = Cluster(settings, list(times), start=0), Diagnosis(), []
    for second in range(seconds):
        for name, time_at in times.items():
            cluster.offer(name, [{"id": name, "at": time_at(second), "weight": 1, "keywords": []}])
        cluster.wait(1)
        diagnosis.examine(InputState(cluster.probe()), settings, cluster.leader)
        found.append(diagnosis.stall and diagnosis.stall.reason)
    return found


def test_times_that_creep_are_a_stall_once_a_window_is_due():
    found = stalls_of({"live": lambda s: 1000 * s, "creeping": lambda s: s}, 100)
    assert (set(found[:60]), set(found[70:])) == ({None}, {"old_times"})


def test_a_pause_of_the_leader_does_not_blame_an_idle_partition():
    windows = Windows(2000, 2000, lateness=0, idle_after=3000)
    settings = Settings(k=1, epsilon=0.3, windows=windows)
    cluster, diagnosis, found = Cluster(settings, ["idle", "stuck"], start=10**6), Diagnosis(), []
    cluster.offer("idle", [{"id": "1", "at": 10**6, "weight": 1, "keywords": []}])
    for second in range(70):
        cluster.offer("stuck", [{"id": "2", "at": 10**6 - 60_000, "weight": 1, "keywords": []}])
        cluster.now += 0.6 * settings.timeout * (second == 50)
        cluster.wait(1)
        diagnosis.examine(InputState(cluster.probe()), settings, cluster.leader)
        found.append(diagnosis.stall and diagnosis.stall.reason)
    assert set(found[45:]) == {"old_times"}


def test_a_pause_of_the_leader_does_not_hide_an_outage():
    windows = Windows(2000, 2000, lateness=0, idle_after=40_000)
    settings = Settings(k=1, epsilon=0.3, windows=windows)
    cluster, diagnosis, found = Cluster(settings, ["idle", "stuck"], start=10**6), Diagnosis(), []
    cluster.offer("idle", [{"id": "1", "at": 10**6, "weight": 1, "keywords": []}])
    for second in range(225):
        if second < 200:
            cluster.offer("stuck", [{"id": "2", "at": 10**6 - 60_000, "weight": 1, "keywords": []}])
        elif second == 200:
            cluster.now += 0.6 * settings.timeout
            cluster.away.add("stuck")
        cluster.wait(1)
        state = InputState(cluster.probe(), unavailable=dict.fromkeys(cluster.away, "down"))
        diagnosis.examine(state, settings, cluster.leader)
        found.append(diagnosis.stall and diagnosis.stall.reason)
    assert (found[199], found[-1]) == ("old_times", "offline")


def test_coarse_times_are_no_stall_once_they_have_moved_twice():
    assert set(stalls_of({"minutes": lambda s: s // 60 * 60_000}, 400)[135:]) == {None}


def test_every_reason_has_its_remedy_in_the_docs():
    rows = re.findall(r"^\| `([a-z_]+)` \|", (ROOT / "docs/alerts.md").read_text(), re.MULTILINE)
    assert rows == list(get_args(Reason))


@contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)
