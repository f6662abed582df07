"""Influence in a social graph (Kempe, Kleinberg and Tardos 2003), as coverage of samples.

A sample is the set of nodes that would have reached one random node, in one random spread. The
share of samples that hold a chosen node estimates the share of the graph that is influenced.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from sieves.arrays import Floats, Hashes, Ints, Mask, compiled, place_of
from sieves.batch import Batch
from sieves.graph import Links
from sieves.hashing import hash_strings
from sieves.objectives.base import Feature, Objective, SetState
from sieves.setting_error import SettingError

MODELS = ("cascade", "threshold")
MAX_SAMPLE_ENTRIES = 5_000_000


@dataclass(frozen=True, eq=False)
class Influence(Objective):
    """The expected number of nodes reached from those chosen. An item's id names its node.

    The node with the hash `nodes[n]` lies in the samples `node_samples[node_starts[n]:…]`.
    """

    nodes: Hashes = field(default_factory=lambda: np.empty(0, np.uint64))
    node_starts: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    node_samples: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def __post_init__(self) -> None:
        starts, samples = self.node_starts, self.node_samples
        fits = starts.shape == (self.nodes.size + 1,) and samples.shape == (starts[-1],)
        in_range = ((samples >= 0) & (samples < len(samples))).all()
        if not (fits and in_range and starts[0] == 0 and (np.diff(starts) >= 0).all()):
            raise SettingError("graph", "samples do not fit their nodes")

    @staticmethod
    def sampled(
        names: Sequence[str], graph: Links, model: str, probability: float, samples: int, seed: int
    ) -> "Influence":
        """Build the objective by drawing samples from a graph.

        Under `cascade` each edge passes influence on with the probability given. Under `threshold`
        a node weighs its in-neighbours equally. Large samples end the drawing early.
        """
        if model not in MODELS:
            raise SettingError("model", f"must be {' or '.join(MODELS)}, not {model!r}")
        if not 0 <= probability <= 1:
            raise SettingError("probability", f"must be from 0 to 1, not {probability}")
        if not names:
            return Influence()
        hashes, sources = hash_strings(names), graph.reversed()
        spread = model == "cascade", float(probability), samples, np.random.default_rng(seed)
        members, owners = _draw(sources.starts, sources.targets, *spread)
        ranks = hashes.argsort().argsort()
        by_node = Links.of(ranks[members], owners, len(names), samples)
        return Influence(np.sort(hashes), by_node.starts, by_node.targets)

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset()

    @cached_property
    def sample_count(self) -> int:
        return int(self.node_samples.max(initial=0)) + 1  # a sample holds at least its own node

    def empty_set(self) -> SetState:
        return _Reached(self)


class _Reached(SetState):
    """The samples that hold some member of a set."""

    def __init__(self, objective: Influence) -> None:
        self._index = objective.nodes, objective.node_starts, objective.node_samples
        self._worth = len(objective.nodes) / objective.sample_count
        self._reached = np.zeros(objective.sample_count, dtype=np.bool_)

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        return self._worth * _reach(self._reached, *self._index, batch.keys[rows], False)

    def add(self, batch: Batch, row: int) -> float:
        return self._worth * float(_reach(self._reached, *self._index, batch.keys[[row]], True)[0])

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._reached = self._reached.copy()
        return twin


@compiled
def _reach(
    reached: Mask, nodes: Hashes, starts: Ints, samples: Ints, keys: Hashes, add: bool
) -> Floats:
    result = np.zeros(len(keys))
    for place, key in enumerate(keys):
        node = place_of(nodes, key)
        if node >= 0:
            for sample in samples[starts[node] : starts[node + 1]]:
                result[place] += not reached[sample]
                reached[sample] |= add
    return result


@compiled
def _draw(
    starts: Ints,
    sources: Ints,
    cascade: bool,
    probability: float,
    count: int,
    rng: np.random.Generator,
) -> tuple[Ints, Ints]:
    """Walk back along live edges. Return each member of a sample, and that sample's number."""
    nodes = len(starts) - 1
    members = np.empty(MAX_SAMPLE_ENTRIES + nodes, dtype=np.int64)
    owners = np.empty_like(members)
    last_seen_in = np.full(nodes, -1)
    filled = sample = 0
    while sample < count and filled < MAX_SAMPLE_ENTRIES:
        at, root = filled, rng.integers(0, nodes)
        members[at], last_seen_in[root], filled = root, sample, filled + 1
        while at < filled:
            first, stop = starts[members[at]], starts[members[at] + 1]
            if not cascade and first < stop:  # exactly one edge into a node is live
                first = rng.integers(first, stop)
                stop = first + 1
            for source in sources[first:stop]:
                if last_seen_in[source] != sample and (not cascade or rng.random() < probability):
                    members[filled], last_seen_in[source], filled = source, sample, filled + 1
            owners[at], at = sample, at + 1
        sample += 1
    return members[:filled], owners[:filled]
