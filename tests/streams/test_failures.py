"""Apache Kafka under load, with each part of the pipeline killed in turn."""

import json
import signal
import threading
import time
from collections import Counter

import numpy as np
import pytest

from coordinator.summary import iso_time
from tests.support.commands import wait_until
from tests.support.examples import random_posts
from tests.support.pipelines import Pipeline, apache_kafka, counted

DAY = 1_709_596_800_000
WINDOW = 60_000
PER_WINDOW = 2000


class Load(threading.Thread):
    """Some 2,000 posts a second, which is a window's worth, over four partitions."""

    def __init__(self, pipeline):
        super().__init__(daemon=True)
        self.sent, self.failures = 0, []
        self._pipeline, self._finish = pipeline, threading.Event()
        self._producer = pipeline.producer(**{"reconnect.backoff.max.ms": 500})
        self._posts = random_posts(np.random.default_rng(0), 5003)

    def run(self):
        while not self._finish.wait(0.05):
            for _ in range(100):
                self._send(DAY + self.sent * WINDOW // PER_WINDOW, self.sent % 4)
            self._producer.poll(0)

    def finish(self):
        """Return the items of each window, after posts so much later that they close them all."""
        self._finish.set()
        self.join()
        starts = Counter(DAY + n // PER_WINDOW * WINDOW for n in range(self.sent))
        for partition in [0, 1, 2, 3] * 2:
            self._send(max(starts) + 5 * WINDOW, partition)
        assert (self._producer.flush(60), self.failures) == (0, [])
        return {iso_time(start): count for start, count in starts.items()}

    def _send(self, at, partition):
        post = self._posts[self.sent % len(self._posts)] | {"id": self.sent, "time": at}
        report = {"on_delivery": lambda error, _: error and self.failures.append(error)}
        self._producer.produce(
            self._pipeline.topic, json.dumps(post), partition=partition, **report
        )
        self.sent += 1


class Trial:
    """Two coordinators and two workers, with the default six-second session and timeout."""

    def __init__(self, pipeline):
        self.pipeline = pipeline
        pipeline.create(4)
        flags = "-k5", "--epsilon=0.2", "--objective=keywords", "--window=1m", "--lateness=0"
        self.workers = [pipeline.worker(), pipeline.worker()]
        self.leader = pipeline.coordinator(*flags)
        counted(self.leader, 1, "leader")
        self.standby = pipeline.coordinator(*flags)
        self.standby.logged("standing by")
        for worker in self.workers:
            worker.logged(r"reading \S+, \S+\n")
        self.load = Load(pipeline)
        self.load.start()
        wait_until(lambda: self.leader.metric("items_seen_total") > PER_WINDOW, "it is at work")

    def resumes(self, leader, after, record):
        """Wait until more is counted than was sent by now, which needs every partition."""
        start, sent = time.monotonic(), self.load.sent
        wait_until(lambda: leader.metric("items_seen_total") > sent, "the backlog is taken")
        wait_until(lambda: leader.metric("open_windows") < 5, "windows close again")
        record(f"seconds to resume after {after}", round(time.monotonic() - start, 1))

    def ends_exactly(self, leader):
        expected, finals = self.load.finish(), {}
        counted(leader, self.load.sent)
        counted(leader, 0, "items_late_total")
        for summary in self.pipeline.summaries():
            if summary["final"]:
                assert finals.setdefault(summary["window"]["start"], summary) == summary
        assert {start: final["stats"]["items_seen"] for start, final in finals.items()} == expected


@pytest.fixture
def record(record_property):
    """Times are reported and never asserted. `pytest -rP` shows them."""
    return lambda name, value: (record_property(name, value), print(name, value))


def test_a_worker_is_killed(on_apache, record):
    trial = Trial(on_apache)
    trial.workers[0].stop(signal.SIGKILL)
    trial.resumes(trial.leader, "SIGKILL of a worker", record)
    trial.ends_exactly(trial.leader)


def test_the_coordinator_is_killed(on_apache, record):
    trial = Trial(on_apache)
    wait_until(lambda: trial.standby.summary()["items"], "the standby serves the summary too")
    trial.leader.stop(signal.SIGKILL)
    trial.resumes(trial.standby, "SIGKILL of the coordinator", record)
    trial.ends_exactly(trial.standby)


def test_the_coordinator_freezes_and_wakes_beside_its_successor(on_apache, record):
    trial = Trial(on_apache)
    trial.leader.send(signal.SIGSTOP)
    trial.resumes(trial.standby, "SIGSTOP of the coordinator", record)
    trial.leader.send(signal.SIGCONT)
    trial.leader.logged("no longer leading")
    trial.ends_exactly(trial.standby)
    assert trial.leader.metric("leader") == 0


def test_the_broker_restarts(tmp_path, start, record):
    with apache_kafka(tmp_path / "kafka") as kafka:
        trial = Trial(Pipeline(kafka.address, start))
        kafka.stop()
        kafka.start()
        leader = Whoever(trial.leader, trial.standby)
        trial.resumes(leader, "a broker restart", record)
        trial.ends_exactly(leader)
        for service in (*trial.workers, trial.leader, trial.standby):
            assert service.stop() == 0


class Whoever:
    """After an outage either coordinator may lead."""

    def __init__(self, *coordinators):
        self._coordinators = coordinators

    def metric(self, name):
        return max(coordinator.metric(name) for coordinator in self._coordinators)
