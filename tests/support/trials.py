"""Pipelines under a steady load, for tests that break something and then count."""

import json
import threading
import time
from collections import Counter

import numpy as np
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from coordinator.event_time.clock import MAJORITY
from coordinator.state.summary import iso_time
from tests.support.commands import wait_until
from tests.support.examples import random_posts
from tests.support.pipelines import counted


class Load(threading.Thread):
    """Posts dealt to the first `partitions` in turn. `time_of` gives the nth post's event time."""

    def __init__(self, pipeline, partitions, per_second, time_of):
        super().__init__(daemon=True)
        self.times, self._failures = [], []
        self._partitions, self._burst, self._time_of = partitions, per_second // 20, time_of
        self._topic, self._finish = pipeline.topic, threading.Event()
        outlasting = {"reconnect.backoff.max.ms": 500, "queue.buffering.max.messages": 10**6}
        self._producer = pipeline.producer(**outlasting)
        self._posts = random_posts(np.random.default_rng(0), 5003)

    @property
    def sent(self):
        return len(self.times)

    def run(self):
        while not self._finish.wait(0.05):
            for _ in range(self._burst):
                self.send(self._time_of(self.sent), self.sent % self._partitions)
            self._producer.poll(0)

    def send(self, at, partition):
        post = self._posts[self.sent % len(self._posts)] | {"id": self.sent, "time": at}
        report = {"on_delivery": lambda error, _: error and self._failures.append(error)}
        self._producer.produce(self._topic, json.dumps(post), partition=partition, **report)
        self.times.append(at)

    def stop(self):
        self._finish.set()
        self.join()

    def flush(self):
        assert (self._producer.flush(60), self._failures) == (0, [])


class Trial:
    """Two coordinators and two workers, with the default session, timeout and --idle-after."""

    WINDOW: int
    LATENESS: int
    PARTITIONS: int

    def __init__(self, pipeline, load):
        self.pipeline, self.load = pipeline, load
        windows = f"--window={self.WINDOW}ms", f"--lateness={self.LATENESS}ms"
        flags = "-k5", "--epsilon=0.2", "--objective=keywords", *windows
        self.workers = [pipeline.worker(), pipeline.worker()]
        self.leader = pipeline.coordinator(*flags)
        counted(self.leader, 1, "leader")
        self.standby = pipeline.coordinator(*flags)
        self.standby.logged("standing by")
        self.whoever = Whoever(self.leader, self.standby)
        half = ", ".join([r"\S+"] * (self.PARTITIONS // 2))
        for worker in self.workers:
            worker.logged(rf"reading {half}\n")
        load.start()

    def stops_cleanly(self):
        for service in (*self.workers, self.leader, self.standby):
            assert service.stop() == 0

    def _window_of(self, at):
        return iso_time(at // self.WINDOW * self.WINDOW)

    def _has_counted(self, leader, expected):
        """Check the total, and the final summaries against the `expected` items of each window."""
        counted(leader, self.load.sent)
        counted(leader, 0, "items_late_total")
        finals = {}
        for summary in self.pipeline.summaries():
            if summary["final"]:
                assert finals.setdefault(summary["window"]["start"], summary) == summary
        assert {start: final["stats"]["items_seen"] for start, final in finals.items()} == expected


class BackfillTrial(Trial):
    """Some 2,000 old posts a second, which is a window's worth, over all four partitions."""

    WINDOW, LATENESS, PARTITIONS = 60_000, 0, 4
    _DAY, _PER_WINDOW = 1_709_596_800_000, 2000

    def __init__(self, pipeline):
        pipeline.create(self.PARTITIONS)
        super().__init__(pipeline, Load(pipeline, self.PARTITIONS, 2000, self._time_of))
        wait_until(lambda: self.leader.metric("items_seen_total") > 2000, "it is at work")

    def resumes(self, leader, after, record):
        """Wait until more is counted than was sent by now, which needs every partition."""
        start, sent = time.monotonic(), self.load.sent
        wait_until(lambda: leader.metric("items_seen_total") > sent, "the backlog is taken")
        wait_until(lambda: leader.metric("open_windows") < 5, "windows close again")
        record(f"seconds to resume after {after}", round(time.monotonic() - start, 1))

    def ends_exactly(self, leader):
        """End with posts so much later that they close all the load's windows."""
        self.load.stop()
        expected, last = Counter(map(self._window_of, self.load.times)), self.load.times[-1]
        for partition in [*range(self.PARTITIONS)] * MAJORITY:
            self.load.send(last + 5 * self.WINDOW, partition)
        self.load.flush()
        self._has_counted(leader, expected)

    def _time_of(self, number):
        return self._DAY + number * self.WINDOW // self._PER_WINDOW


class LiveTrial(Trial):
    """Up to 1,000 posts a second, stamped with the present, in an input topic that exists.

    The partition `EMPTY` gets none, so no window closes without proof that it is idle.
    """

    WINDOW, LATENESS, PARTITIONS = 5000, 1000, 6
    EMPTY = PARTITIONS - 1

    def __init__(self, pipeline, resources):
        load = Load(pipeline, self.PARTITIONS - 1, 1000, lambda _: _now())
        super().__init__(pipeline, load)
        resources.callback(load.stop)
        self._closed = set()
        self._summaries = Consumer({**pipeline.client, "group.id": "test"})
        resources.callback(self._summaries.close)
        self._summaries.assign([TopicPartition(f"{pipeline.name}.summary", 0, OFFSET_BEGINNING)])
        self._wait_for_final(wait_until(lambda: load.times, "the load begins")[0], "the first")

    def resumes(self):
        """Wait, with the load still on, for the final summary of the present window."""
        sent = self.load.sent
        wait_until(lambda: self.load.sent > sent, "the load goes on")
        self._wait_for_final(self.load.times[sent], "the next")

    def ends_exactly(self):
        """End in silence, so that only idleness can close the last window."""
        self.load.stop()
        self.load.flush()
        self._wait_for_final(self.load.times[-1], "the last")
        self._has_counted(self.whoever, Counter(map(self._window_of, self.load.times)))
        self.stops_cleanly()

    def _wait_for_final(self, at, which):
        def published():
            messages = self._summaries.consume(1000, 0.2)
            summaries = [json.loads(message.value()) for message in messages if not message.error()]
            self._closed |= {each["window"]["start"] for each in summaries if each["final"]}
            assert self.whoever.metric("items_late_total") == 0
            return self._window_of(at) in self._closed

        wait_until(published, f"{which} window closes")


class Whoever:
    """The coordinator that leads, which after an outage may be either."""

    def __init__(self, *coordinators):
        self._coordinators = coordinators

    def metric(self, name):
        return max(coordinator.metric(name) for coordinator in self._coordinators)


def _now():
    return round(time.time() * 1000)
