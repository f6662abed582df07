"""The lanes of a pipeline, which are the partitions of its requests topic.

A worker listens to one, and so does not read what is meant for the workers of the others.
"""

import math
import zlib
from collections.abc import Collection

from confluent_kafka.admin import AdminClient

from streams.kafka.topics import partition_counts

_INPUTS_A_LANE = 64
"""Input partitions. Each has one worker, so this is also about the most workers on a lane."""


def lanes_for(input_partitions: int) -> int:
    return max(1, math.ceil(input_partitions / _INPUTS_A_LANE))


def lanes_for_topics(admin: AdminClient, inputs: Collection[str]) -> int:
    existing = partition_counts(admin)
    return lanes_for(sum(existing.get(topic, 0) for topic in inputs))


def lane_of(worker: str, lanes: int) -> int:
    return zlib.crc32(worker.encode()) % lanes
