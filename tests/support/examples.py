"""Seeded random inputs."""

import gzip
import itertools
import json
from collections import Counter
from dataclasses import dataclass

import numpy as np

from coordinator.state.settings import Settings
from coordinator.worker.arrivals import COLUMNS, FIRST_ROW, OFFSET, PARTITION, STOP_ROW, Arrivals
from sieves.batch import NO_ITEMS, Batch
from sieves.hashing import hash_strings
from sieves.keyword_rows import KeywordRows
from sieves.objectives import OBJECTIVES
from tests.support import formulas
from tests.support.needs import shared_data


@dataclass
class Example:
    name: str
    options: dict
    records: list

    @property
    def objective(self):
        return OBJECTIVES[self.name](**self.options)

    @property
    def batch(self):
        return batch_of(self.records)

    def settings(self, **changes):
        dimensions = len(self.records[0]["vector"]) if self.name == "logdet" else None
        return Settings(
            objective=self.name, objective_options=self.options, dimensions=dimensions, **changes
        )

    def value(self, records):
        return formulas.value_of(records, self.name, **self.options)

    def net(self, records, worth=1.0):
        return worth * self.value(records) - sum(record["cost"] for record in records)

    def best_net(self, k, worth=1.0, quota=None):
        """The highest worth·f − c. A guarantee of the form α·f(OPT) − c(OPT) is at most this."""
        return max(
            self.net(subset, worth)
            for size in range(min(k, len(self.records)) + 1)
            for subset in itertools.combinations(self.records, size)
            if not quota or max(Counter(r["group"] for r in subset).values(), default=0) <= quota
        )

    def optimum(self, k):
        return formulas.optimum(self.records, k, self.name, **self.options)


def random_example(seed, count):
    """Even seeds give posts and odd seeds vectors, with worthless items and near copies."""
    rng = np.random.default_rng(seed)
    if seed % 2 == 0:
        options = {"smoothing": float(rng.choice([0.0, 1.0]))}
        return Example("keywords", options, random_posts(rng, count))
    options = {
        "alpha": float(rng.choice([0.5, 10.0])),
        "bandwidth": float(rng.choice([0.3, 1.0, 3.0])),
        "kernel": str(rng.choice(["exponential", "rbf", "cosine"])),
    }
    vectors = rng.normal(size=(5, 3))[rng.integers(5, size=count)]
    vectors += rng.normal(size=(count, 3)) * rng.choice([0, 0.05, 1], size=(count, 1))
    vectors[rng.random(count) < 0.05] = 0
    records = [{"id": str(row), "vector": vectors[row].tolist()} for row in range(count)]
    return Example("logdet", options, records)


def random_posts(rng, count):
    return [
        {
            "id": str(row),
            "weight": float(int(rng.lognormal(1, 2))),
            "keywords": [f"w{word}" for word in rng.integers(8 + count // 4, size=rng.integers(6))],
        }
        for row in range(count)
    ]


def batch_of(records):
    if not records:
        return NO_ITEMS
    keys = hash_strings([record["id"] for record in records])
    columns = {"payloads": records}
    if "cost" in records[0]:
        columns["costs"] = np.array([record["cost"] for record in records], float)
    if "group" in records[0]:
        columns["groups"] = hash_strings([record["group"] for record in records])
    if "vector" in records[0]:
        columns["vectors"] = np.array([record["vector"] for record in records], float)
    if "keywords" in records[0]:
        columns["weights"] = np.array([record["weight"] for record in records], float)
        columns["keywords"] = KeywordRows.of([record["keywords"] for record in records])
    return Batch(keys, **columns)


def priced(example, seed):
    """Costs up to about an item's own value, some of them nothing, and three groups."""
    rng = np.random.default_rng(seed)
    scale = np.mean([example.value([record]) for record in example.records])
    for record in example.records:
        record["cost"] = float(scale * rng.choice([0, 0.2, 0.5, 1]) * rng.random())
        record["group"] = str(rng.integers(3))
    return example


def shared_example(name):
    with gzip.open(shared_data(name)) as lines:
        records = [json.loads(line) for line in lines]
    return Example("logdet" if "vector" in records[0] else "keywords", {}, records)


def arrivals_of(records, partitions, offsets=None):
    """One record an offset. `partitions` names each record's partition."""
    names = sorted(set(partitions))
    table = np.zeros((len(records), COLUMNS), dtype=np.int64)
    table[:, PARTITION] = [names.index(name) for name in partitions]
    table[:, OFFSET] = range(len(records)) if offsets is None else offsets
    table[:, FIRST_ROW] = range(len(records))
    table[:, STOP_ROW] = table[:, FIRST_ROW] + 1
    times = np.array([record.get("at", 0) for record in records], dtype=np.int64)
    return Arrivals(names, table, batch_of(records), times)
