"""Reading records in process, as files and as a worker's messages."""

import copy
import json

import msgspec
import numpy as np

from coordinator.state.settings import Settings
from streams.records.batching import Items
from streams.records.outcomes import Place
from streams.records.parser import Parser
from streams.records.tally import Tally
from streams.sources.files import Files


def as_bytes(value):
    return value if isinstance(value, bytes | None) else json.dumps(value).encode()


def block_of(values, keys=(), parser=None, **reading):
    """Messages of one partition, from offset 0."""
    parser = parser or Parser(reading)
    topics, data = ["t"] * len(values), list(map(as_bytes, values))
    return parser.messages(topics, data, keys, lambda n: Place(f"t:0:{n}", "t:0"))


def outcomes_of(value, key=None, **reading):
    return Parser(reading).message_outcomes(as_bytes(value), "t:0", 0, None, key)


def arrivals_of(block, settings=None):
    """What a worker is offered."""
    offsets, owners = np.arange(block.count), np.array(block.rows.owners)
    return Items(block, settings or Settings()).arrivals(["t:0"], 0 * offsets, offsets, owners)


def plain(path, **reading):
    """A file's items as plain records, and its counts."""
    tally = Tally()
    posts = tally.posts(Files([str(path)], Parser(reading)))
    return [msgspec.to_builtins(post.plain()) for post in posts], tally


_ODD = [None, True, -1, 1e308, float("nan"), 2**70, "", "\x1b", "\ud83d", "1,2"]
_ODD += [[], [[]], {}, {"$date": {}}, [None, {}], {"$numberLong": float("inf")}, {"N": []}]
_ODD += [{"$numberDouble": 10**400}, "b'',{[]},''", "1:" + "9" * 40, f"&#{'9' * 4400};"]


def mutated(value, rng):
    """A copy in which a few values, at any depth, are odd or gone."""
    value = copy.deepcopy(value)
    for _ in range(rng.randint(1, 3)):
        parent = value
        while parent:
            key = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
            if not isinstance(parent[key], dict | list) or rng.random() < 0.4:
                parent[key] = copy.deepcopy(rng.choice(_ODD))
                if rng.random() < 0.2:
                    del parent[key]
                break
            parent = parent[key]
    return value
