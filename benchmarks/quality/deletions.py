"""The stories score on Apache Kafka, before and after all of a summary's picks are deleted."""

import gzip
import json
import time
from dataclasses import replace
from statistics import fmean

from benchmarks.cluster import apache_kafka, fill
from benchmarks.quality.measures import Case, cases
from benchmarks.services import services
from streams.kafka.connection import Connection
from streams.kafka.summaries import read_summaries
from streams.local.warming import warm_up

SEEDS, PARTITIONS = 10, 4


def _picks_at(connection: Connection, records: int) -> list[str]:
    """Those of the first summary that has counted so many records."""
    for published in read_summaries(connection, back=1, follow=True):
        for summary in published:
            if summary.stats.items_seen + summary.stats.deletions == records:
                return [item["id"] for item in summary.items]
    raise AssertionError("following never ends")


def _scores(connection: Connection, case: Case, seed: int) -> tuple[float, float]:
    posts, topic = gzip.decompress(case.path.read_bytes()).splitlines(), f"{connection.name}-posts"
    fill(connection, topic, PARTITIONS, posts)
    coordinator = ["coordinator", "--topics", topic, f"-k{case.k}", f"--seed={seed}"]
    with services(connection.brokers, connection.name, coordinator, ["worker"]) as records_read:
        while records_read() < len(posts):
            time.sleep(0.25)
        before = _picks_at(connection, len(posts))
        deletions = (json.dumps({"id": pick, "deleted": True}).encode() for pick in before)
        fill(connection, topic, PARTITIONS, deletions)
        after = _picks_at(connection, len(posts) + len(before))
    assert len(after) == case.k
    assert set(after).isdisjoint(before)
    return case.score(before)["stories"], case.score(after)["stories"]


def main() -> None:
    sets = [case for case in cases() if case.path.parent.name == "stories"]
    warm_up()
    runs = []
    with apache_kafka() as connection:
        for seed in range(SEEDS):
            scores = [
                _scores(replace(connection, name=f"run-{seed}-{number}"), case, seed)
                for number, case in enumerate(sets)
            ]
            runs.append([fmean(column) for column in zip(*scores, strict=True)])
            print("seed {}: {:.3f} before, {:.3f} after".format(seed, *runs[-1]), flush=True)
    print("mean: {:.3f} before, {:.3f} after".format(*map(fmean, zip(*runs, strict=True))))


if __name__ == "__main__":
    main()
