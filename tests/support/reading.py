"""Reading records in process, as files and as a worker's messages."""

import json

import numpy as np

from coordinator.state.settings import Settings
from streams.records.batching import Items
from streams.records.outcomes import Place
from streams.records.parser import Parser


def as_bytes(value):
    return value if isinstance(value, bytes | None) else json.dumps(value).encode()


def block_of(values, keys=(), parser=None, **reading):
    """Messages of one partition, from offset 0."""
    parser = parser or Parser(reading)
    return parser.messages(list(map(as_bytes, values)), keys, lambda n: Place(f"t:0:{n}", "t:0"))


def outcomes_of(value, key=None, **reading):
    return Parser(reading).message_outcomes(as_bytes(value), "t:0", 0, None, key)


def arrivals_of(block, settings=None):
    """What a worker is offered."""
    offsets, owners = np.arange(block.count), np.array(block.rows.owners)
    return Items(block, settings or Settings()).arrivals(["t:0"], 0 * offsets, offsets, owners)
