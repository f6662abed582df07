"""Real processes on Apache Kafka: a worker and an agent against bare loops, and the latency."""

import asyncio
import json
import logging
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

import faust
import numpy as np

from benchmarks.cluster import apache_kafka, fill
from benchmarks.data import HOURLY, drifting, repeated, whole_tweets, with_deletions
from benchmarks.measuring import in_own_process
from benchmarks.networks import jetstream_events, mastodon_statuses
from streams.cli.demo.pipeline import Member
from streams.common.processes import free_port, running
from streams.kafka.connection import Connection
from streams.kafka.reader import BULK_READING
from streams.kafka.summaries import read_summaries
from streams.kafka.topics import named_partition, partition_name
from streams.kafka.writer import PROMPT_WRITING, Writer
from streams.services import metrics

PARTITIONS, TRIALS = 4, 200
MESSAGES, EVENTS, WHOLE_RECORDS, FOR_FAUST = 1_500_000, 800_000, 500_000, 300_000
_DAILY = ("--window", "1d", "--hop", "6h")


class _Rate:
    """Messages a second once the first fifth is read, and so in steady state."""

    def __init__(self, total: int) -> None:
        self.per_second = 0.0
        self._total = total
        self._first: tuple[float, int] | None = None

    def is_known_at(self, count: int) -> bool:
        if self._first is None and count >= self._total // 5:
            self._first = time.perf_counter(), count
        elif self._first and count >= 0.9 * self._total:
            self.per_second = (count - self._first[1]) / (time.perf_counter() - self._first[0])
        return self.per_second > 0


@contextmanager
def services(brokers: str, name: str, *commands: list[str]) -> Iterator[Callable[[], int]]:
    """Gives a count of what the last command has read."""
    with running() as children:
        for arguments in commands:
            address = f"127.0.0.1:{free_port()}"
            where = ["--brokers", brokers, "--name", name, "--http", address]
            child = children.start(name, [sys.executable, "-m", "streams.cli", *arguments, *where])

        def records_read() -> int:
            for started in children.all:
                started.check()
            scrape, metric = Member(child, f"http://{address}").scrape(), metrics.RECORDS_READ
            return sum(scrape.of(metric, label) for label in scrape.labels(metric))

        yield records_read


def _rate_of(brokers: str, name: str, total: int, *commands: list[str]) -> float:
    rate = _Rate(total)
    with services(brokers, name, *commands) as records_read:
        while not rate.is_known_at(records_read()):
            time.sleep(0.25)
    return rate.per_second


def _bare_loop(brokers: str, topic: str, total: int) -> float:
    rate, count = _Rate(total), 0
    with closing(
        Connection(brokers).consumer(BULK_READING, {"enable.partition.eof": False})
    ) as consumer:
        consumer.assign([named_partition(partition_name(topic, n), 0) for n in range(PARTITIONS)])
        while not rate.is_known_at(count):
            for message in (messages := consumer.consume(2000, 0.1)):
                json.loads(message.value() or b"")
            count += len(messages)
    return rate.per_second


def _empty_agent(brokers: str, topic: str) -> float:
    async def run(folder: str) -> None:
        app = faust.App("empty", broker=f"kafka://{brokers}", datadir=folder, web_enabled=False)
        known = asyncio.Event()

        async def agent(stream: Any) -> None:
            count = 0
            async for _ in stream:
                if (count := count + 1) % 1000 == 0 and rate.is_known_at(count):
                    known.set()

        app.agent(app.topic(topic, value_serializer="raw"))(agent)
        await app.start()
        await known.wait()
        await app.stop()

    logging.disable()
    rate = _Rate(FOR_FAUST)
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(run(folder))
    return rate.per_second


def _report(name: str, ours: float, other: str, theirs: float) -> None:
    print(f"{name}: {ours:,.0f}/s, {ours / theirs:.2f} of {other} at {theirs:,.0f}/s", flush=True)


def throughput() -> None:
    """The runs alternate, and each side's best counts.

    The tweets and the events span some hours. So `HOURLY` windows close all the time, as in a
    backlog, and `_DAILY` ones have the large panes of a live stream that keeps a worker busy.
    """
    every_way = (), _DAILY, HOURLY
    for topic, objective, lines, total, ways in (
        ("tweets", "keywords", whole_tweets(100), WHOLE_RECORDS, every_way),
        ("jetstream", "stories", jetstream_events(EVENTS), EVENTS, every_way),
        ("mastodon", "keywords", mastodon_statuses(WHOLE_RECORDS), WHOLE_RECORDS, [()]),
        ("drifting", "keywords", drifting(EVENTS), EVENTS, [()]),
        ("news", "keywords", repeated("news", MESSAGES), MESSAGES, [()]),
        ("frames", "logdet", repeated("frames", MESSAGES), MESSAGES, [()]),
    ):
        with apache_kafka() as connection:
            fill(connection, topic, PARTITIONS, islice(lines, total))
            brokers = connection.brokers
            coordinator = ["coordinator", "--topics", topic, "-k", "50", "--objective", objective]
            runs = [
                [in_own_process(_bare_loop, brokers, topic, total)]
                + [
                    _rate_of(brokers, f"run{run}-{n}", total, [*coordinator, *way], ["worker"])
                    for n, way in enumerate(ways)
                ]
                for run in range(3)
            ]
        bare, *ours = map(max, zip(*runs, strict=True))
        for way, rate in zip(ways, ours, strict=True):
            _report(
                " ".join([f"one worker, {topic}, {objective}", *way]), rate, "a bare loop", bare
            )


def cost_of_deletions() -> None:
    """One worker on the same posts, with and without deletions between them. The runs alternate."""
    with apache_kafka() as connection:
        fill(connection, "plain", PARTITIONS, repeated("news", MESSAGES))
        fill(connection, "mixed", PARTITIONS, with_deletions(repeated("news", MESSAGES)))
        rates: dict[str, list[float]] = {"plain": [], "mixed": []}
        for run in range(3):
            for topic, total in (("plain", MESSAGES), ("mixed", MESSAGES * 9 // 8)):
                commands = ["coordinator", "--topics", topic, "-k", "50"], ["worker"]
                rates[topic].append(_rate_of(connection.brokers, f"{topic}{run}", total, *commands))
    _report("one deletion in nine, records", max(rates["mixed"]), "none", max(rates["plain"]))


def agents() -> None:
    with apache_kafka() as connection:
        brokers = connection.brokers
        fill(connection, "few", PARTITIONS, repeated("news", FOR_FAUST))
        agent = ["agent", "streaming-csg", "--topics", "few", "--cost", "10", "-k", "50"]
        empty = in_own_process(_empty_agent, brokers, "few")
        _report("an agent", _rate_of(brokers, "agent", FOR_FAUST, agent), "an empty one", empty)


def latency() -> None:
    """Each post outweighs all before it, so it must enter the summary."""
    coordinator = ["coordinator", "--topics", "posts", "--max-delay", "100ms"]
    with apache_kafka() as connection, closing(Writer(connection, PROMPT_WRITING)) as writer:
        fill(connection, "posts", PARTITIONS, repeated("news", 15_000))
        with services(connection.brokers, connection.name, coordinator, ["worker"]) as read:
            while read() < 15_000:
                time.sleep(0.25)
            published, delays = read_summaries(connection, back=1, follow=True), []
            for trial in range(TRIALS + 1):
                post = {"id": f"new{trial}", "text": f"word{trial}", "weight": 1e7 * 1.1**trial}
                started = time.perf_counter()
                writer.send("posts", json.dumps(post).encode())
                while not any(i["id"] == post["id"] for s in next(published) for i in s.items):
                    pass
                delays.append(1000 * (time.perf_counter() - started))
            published.close()
    median, worst = np.percentile(delays[1:], [50, 99])
    print(f"from a decisive post to the summary: median {median:.0f} ms, 99% {worst:.0f} ms")
