"""The real leader and many real workers, joined in memory. Only the leader's time is counted.

The brokers' traffic is the bytes of the replies, plus those of each request times its readers.
"""

import gc
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.data import repeated
from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.effects import Revise, Save, Send
from coordinator.leader.leader import Leader
from coordinator.state.settings import Settings
from coordinator.storage.journal import Journal
from coordinator.worker.arrivals import Arrivals
from coordinator.worker.worker import Worker
from sieves.batch import Batch
from sieves.hashing import mix
from streams.kafka.lanes import lane_of, lanes_for
from streams.records.batching import Items
from streams.records.outcomes import Place
from streams.records.parser import Parser
from streams.records.syntax import JSON

SETTINGS = Settings(objective_options={"smoothing": 1.0})
FLEETS = (10, 1), (100, 1), (100, 8), (1000, 1), (1000, 8), (10_000, 1)
"""The workers, and the partitions of each."""

POSTS_A_WAVE, EARLIER_WAVES, RISE = 200, 2, 16.0
MOST_WORKERS_FOR_A_RISE = 1000  # ten times as many would need some 7 GB in this one process


@dataclass
class Cost:
    """What something cost the leader and the brokers, in seconds and bytes."""

    seconds: float = 0.0
    replies: int = 0
    read_by_workers: int = 0
    state: int = 0


class Cluster:
    """The leader steps after every single reply, which is the worst that Kafka can do to it."""

    def __init__(self, lanes: int) -> None:
        self.leader = Leader(Checkpoint.first("scale", 0, SETTINGS), lanes)
        self.workers: list[Worker] = []
        self.cost, self.now = Cost(), 0.0
        self._lanes, self._journal = lanes, Journal()
        self._listeners: dict[int, list[Worker]] = defaultdict(list)

    def replace_workers(self, names: list[str]) -> None:
        for worker in self.workers:
            self.leader.receive(worker.leave()[0].data, self.now)
        self.workers, self._listeners = [Worker(name) for name in names], defaultdict(list)
        for worker in self.workers:
            worker.lane = lane_of(worker.name, self._lanes)
            self._listeners[worker.lane].append(worker)

    def assign(self, shares: list[list[str]]) -> None:
        for worker, partitions in zip(self.workers, shares, strict=True):
            worker.revoke(list(worker.positions))
            worker.assign(partitions)

    def flush(self) -> None:
        self.settle()
        self.leader.request_flush()
        self.settle()

    def wait(self, seconds: float) -> None:
        self.now += seconds
        self.settle()

    def settle(self) -> None:
        is_busy = True
        while is_busy:
            effects = (effect for worker in self.workers for effect in worker.step(self.now))
            replies = [effect.data for effect in effects if isinstance(effect, Send)]
            with self._on_the_clock():
                requests = self._step()
                for reply in replies:
                    self.leader.receive(reply, self.now)
                    requests += self._step()
            for request in requests:
                for worker in self._listeners[request.lane]:
                    worker.receive(request.data, self.now)
                    self.cost.read_by_workers += len(request.data)
            self.cost.replies += sum(map(len, replies))
            is_busy = bool(replies or requests)

    @contextmanager
    def reporting(self, what: str) -> Iterator[None]:
        """Print the cost of what is done meanwhile, or that of one flush if there are any."""
        self.cost, before = Cost(), self.leader.checkpoint.totals
        yield
        cost, after = self.cost, self.leader.checkpoint.totals
        flushes = max(1, after.flushes - before.flushes)
        figures = [
            f"{1000 * cost.seconds / flushes:,.0f} ms",
            f"brokers {(cost.replies + cost.read_by_workers) / flushes / 1e6:,.3f} MB",
            f"a worker sends {cost.replies / flushes / len(self.workers):,.0f} B",
            f"and reads {cost.read_by_workers / flushes / len(self.workers):,.0f} B",
        ]
        if cost.state:
            rounds = (after.adaptive_rounds - before.adaptive_rounds) / flushes
            figures += [f"{rounds:.0f} rounds", f"checkpoint {cost.state / flushes / 1000:,.0f} kB"]
        print(f"  {what}: {', '.join(figures)}", flush=True)

    def _step(self) -> list[Send]:
        requests = []
        for effect in self.leader.step(self.now):
            if isinstance(effect, Send):
                requests.append(effect)
                continue
            if isinstance(effect, Revise):
                effect.run()
                self.leader.revised(effect, self.now)
            else:
                self._store(effect)
            requests += self._step()
        return requests

    def _store(self, save: Save) -> None:
        for key, value in self._journal.records_for(save.checkpoint):
            self._journal.read(0, key, value)
            self.cost.state += len(key) + len(value or b"")
        self.leader.saved(self.now)

    @contextmanager
    def _on_the_clock(self) -> Iterator[None]:
        gc.freeze()  # or the leader would pay for collections that walk through the workers
        started = time.thread_time()
        yield
        self.cost.seconds += time.thread_time() - started


class Posts:
    """A source of random news posts. A tenth are copies, which come to several workers."""

    def __init__(self) -> None:
        lines = list(repeated("news", 15_031))
        block = Parser().encoded(JSON, [lines], lambda line: Place(f"news:{line}", "news"))
        news = Items(block, SETTINGS).batch
        self._news = replace(news, payloads=list(news.payloads or ()))
        self.restart()

    def restart(self) -> None:
        self.given, self._rng = 0, np.random.default_rng(0)

    def give(self, worker: Worker, count: int, weight: float = 1.0) -> None:
        """Offer a worker some posts, dealt evenly to its partitions."""
        posts, reading = self._next(count, weight), worker.buffers.partitions
        turns, indexes = np.divmod(posts.rows, len(reading))
        offsets = np.array([progress.next_offset for progress in reading.values()])[indexes] + turns
        worker.offer(Arrivals.one_each(list(reading), indexes, offsets, posts, 0 * offsets))

    def _next(self, count: int, weight: float) -> Batch:
        posts = self._news.take(rows := self._rng.integers(len(self._news), size=count))
        assert posts.weights is not None
        ids = np.where(rows % 10, len(self._news) + self.given + posts.rows, rows)
        self.given += count
        keys = mix((ids + (round(weight) << 40)).astype(np.uint64))
        return replace(posts, keys=keys, weights=(posts.weights + 1) * weight)


def run(posts: Posts, size: int, partitions_each: int, with_rise: bool) -> None:
    """Put a fleet to work on a pipeline that has read as much as a few of its waves."""
    cluster = Cluster(lanes := lanes_for(size * partitions_each))
    print(f"workers: {size:,}, partitions: {size * partitions_each:,}, lanes: {lanes}")
    posts.restart()
    cluster.replace_workers(["earlier"])
    cluster.assign([["earlier:0"]])
    cluster.settle()
    for _ in range(EARLIER_WAVES * size // 10):
        posts.give(cluster.workers[0], 10 * POSTS_A_WAVE)
        cluster.settle()
    cluster.flush()

    shares = [[f"posts:{n + size * m}" for m in range(partitions_each)] for n in range(size)]
    with cluster.reporting("start"):
        cluster.replace_workers([f"{number:012x}" for number in range(size)])
        cluster.assign(shares)
        cluster.settle()
        cluster.wait(SETTINGS.heartbeat / 2)  # the leader paces its snapshots
    for what, weight in [("steady flush", 1.0), *[("rising flush", RISE)] * with_rise]:
        with cluster.reporting(what):
            for worker in cluster.workers:
                posts.give(worker, POSTS_A_WAVE, weight)
            cluster.flush()
    with cluster.reporting("heartbeat"):
        cluster.wait(SETTINGS.heartbeat)
    with cluster.reporting("rebalance"):
        cluster.assign([*shares[1:], shares[0]])
        cluster.settle()
    stored = cluster.leader.checkpoint
    assert stored.totals.items_seen == posts.given
    assert all(
        w.positions == {p: stored.positions[p] for p in w.positions} for w in cluster.workers
    )
    gc.unfreeze()


def many_workers() -> None:
    posts = Posts()
    for size, partitions_each in FLEETS:
        run(posts, size, partitions_each, size <= MOST_WORKERS_FOR_A_RISE)
