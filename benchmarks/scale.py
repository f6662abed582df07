"""The real leader and many real workers, joined in memory. Only the leader's time is counted."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from benchmarks.data import repeated
from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.effects import Save, Send
from coordinator.leader.leader import Leader
from coordinator.state.settings import Settings
from coordinator.storage.parts import parts_of
from coordinator.worker.arrivals import Arrivals
from coordinator.worker.worker import Worker
from sieves.hashing import mix
from streams.records.batching import Items
from streams.records.outcomes import Place
from streams.records.parser import Parser
from streams.records.syntax import JSON

WAVES, POSTS_A_WAVE = 6, 200


class Cluster:
    """The leader steps after every single reply, which is the worst that Kafka can do to it."""

    def __init__(self, settings: Settings, size: int) -> None:
        self.leader = Leader(Checkpoint.first("scale", 0, settings))
        self.workers = [Worker(f"{number:012x}") for number in range(size)]
        self.seconds, self.messages, self.bytes_in, self.bytes_out = 0.0, 0, 0, 0
        for worker in self.workers:
            worker.assign([worker.name])
        self.settle()

    def settle(self) -> None:
        is_busy = True
        while is_busy:
            replies = [e.data for w in self.workers for e in w.step(0.0) if isinstance(e, Send)]
            with self._on_the_clock():
                requests = self._step()
                for reply in replies:
                    self.leader.receive(reply, 0.0)
                    requests += self._step()
            for request in requests:
                for worker in self.workers:
                    worker.receive(request, 0.0)
            self.messages += len(replies) + len(requests)
            self.bytes_in += sum(map(len, replies))
            self.bytes_out += sum(map(len, requests))
            is_busy = bool(replies or requests)

    def _step(self) -> list[bytes]:
        requests = []
        for effect in self.leader.step(0.0):
            if isinstance(effect, Save):
                for encode in parts_of(effect.checkpoint).values():
                    encode()
                self.leader.saved(0.0)
                requests += self._step()
            elif isinstance(effect, Send):
                requests.append(effect.data)
        return requests

    @contextmanager
    def _on_the_clock(self) -> Iterator[None]:
        started = time.thread_time()
        yield
        self.seconds += time.thread_time() - started


def run(size: int, growth: float) -> str:
    """Each worker gets random news posts in waves, whose weights are `growth` times the last's."""
    settings, lines = Settings(objective_options={"smoothing": 1.0}), list(repeated("news", 15_031))
    block = Parser().encoded(JSON, [lines], lambda line: Place(f"news:{line}", "news"))
    news, cluster = Items(block, settings).batch, Cluster(settings, size)
    rng = np.random.default_rng(0)
    news, everything = replace(news, payloads=list(news.payloads or ())), 0
    for wave in range(WAVES):
        for number, worker in enumerate(cluster.workers):
            posts = news.take(rows := rng.integers(len(news), size=POSTS_A_WAVE))
            assert posts.weights is not None
            keys = mix((posts.rows + (wave * size + number) * POSTS_A_WAVE).astype(np.uint64))
            posts = replace(posts, keys=keys, weights=(posts.weights + 1) * growth**wave)
            worker.offer(replace(Arrivals.of(posts, wave * POSTS_A_WAVE), partitions=[worker.name]))
            everything += sum(len(lines[row]) for row in rows)
        cluster.settle()
        cluster.leader.request_flush()
        cluster.settle()
    totals = cluster.leader.checkpoint.totals
    assert totals.items_seen == WAVES * size * POSTS_A_WAVE
    flushes, read_by_all = totals.flushes, size * cluster.bytes_out
    each = {
        "ms": 1000 * cluster.seconds,
        "rounds": totals.adaptive_rounds,
        "messages": cluster.messages,
        "kB in": cluster.bytes_in / 1000,
        "kB out": cluster.bytes_out / 1000,
    }
    return (
        f"{size:,} workers, {'rising' if growth > 1 else 'steady'}, {flushes} flushes, each with "
        + ", ".join(f"{total / flushes:,.0f} {unit}" for unit, total in each.items())
        + f". Of sending everything, {cluster.bytes_in / everything:.1%} came in, and all workers "
        + f"together read {read_by_all / everything:.0%}"
    )


def many_workers() -> None:
    for growth in (1.0, 16.0):
        for size in (10, 100, 1000):
            print(run(size, growth), flush=True)
