"""Batch-Sieve-Streaming++ (Kazemi and others 2019, algorithms 2 and 3).

It keeps the sets of Sieve-Streaming++, but lets items wait in a buffer and then adds them by random
samples. For ε < 1/3 it reaches 1/2 − 3ε/2 of the best value. With a buffer of B items it stores
O(B + k/ε) entries, and a flush of the buffer takes O(log(B)·log(k)/ε) rounds on average.

The buffer may lie on many machines (section 4), so the loops here never touch it. They are
generators: each yields a request, to filter or to draw, and goes on once that is carried out. One
`yield` is thus one adaptive round. Workers fill the buffer (algorithm 2, lines 2 to 4), and
`coordinator/leader/sampling.py` takes the requests to them.

Of two pairs of nearly equal frames, it picks one from each:

>>> import numpy as np
>>> import sievecast
>>> frames = np.array([[0.0], [0.01], [5.0], [5.01]])
>>> options = {"algorithm": "batch-sieve++", "objective": "logdet", "refine": False}
>>> picks = sievecast.summarize(frames, k=2, ids=["a1", "a2", "b1", "b2"], **options)
>>> sorted(name[0] for name in picks.ids)
['a', 'b']
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from sieves.batch import Item
from sieves.selection import Effort
from sieves.streaming.ladder import Ladder
from sieves.streaming.threshold_set import ThresholdSet


@dataclass(frozen=True)
class Filter:
    """A request to keep, of a set's candidates, only those whose gain reaches its threshold."""


@dataclass(frozen=True)
class Draw:
    """A request for `size` of a set's candidates, uniformly at random and in random order."""

    size: int


Request = Filter | Draw


class Buffer(Protocol):
    """The buffer as one set sees it: the candidates that it has neither filtered out nor taken."""

    def __len__(self) -> int:
        """How many are left. Before the first filter, it tells only whether there may be any."""

    def take_drawn(self, most: int) -> Sequence[Item]:
        """Remove and return the next few items of the last draw, or none if it is used up."""


Sampling = Callable[[ThresholdSet, Buffer, int, float, int], Iterator[Request]]
"""A way to grow one set from its buffer, given k, ε and the lookahead."""


def flush(
    ladder: Ladder,
    best_buffered: float,
    buffer_at: Callable[[int], Buffer],
    sampling: Sampling,
    lookahead: int,
    effort: Effort,
) -> Iterator[dict[int, Request]]:
    """Algorithm 2, lines 5 to 12: empty the buffer into the sets. Yields each round's requests.

    `best_buffered` is the highest value of one buffered item. Buffers and requests go by rung.
    Unlike in the paper, all thresholds advance together and LB rises after every round, so the sets
    that are too low to matter never fill.
    """
    # 5–8: Δ ← max(Δ, f({e})). Keep a set for each τ from max(LB, Δ) / (2k(1+ε)) to Δ.
    ladder.raise_bounds(best_singleton=best_buffered)
    # 9–11: for each τ with |S_τ| < k, grow S_τ by Threshold-Sampling.
    samplings = {
        rung: sampling(held, buffer_at(rung), ladder.k, ladder.epsilon, lookahead)
        for rung, held in ladder.open_sets().items()
    }
    requests = _advance(samplings)
    while requests:
        yield requests
        requests = _advance({rung: samplings[rung] for rung in requests})
        effort.peak_stored = max(effort.peak_stored, ladder.entries())
        # 12: LB ← max f(S_τ), which may drop the lowest sets.
        ladder.raise_bounds(lower_bound=ladder.best_value())
        requests = {rung: request for rung, request in requests.items() if rung in ladder.sets}


def threshold_sampling(
    held: ThresholdSet, buffer: Buffer, k: int, epsilon: float, lookahead: int = 1
) -> Iterator[Request]:
    """Algorithm 3, Threshold-Sampling: grow one set until it is full or no candidate gains τ.

    The paper's two inner loops are one here. A sample is ε times what was taken since the filter,
    and at least one item, so single items come first (line 4) and then samples grow by 1 + ε (line
    11). A poor sample of several is kept, but is too small to pull the mean gain under (1 − 2ε)τ.

    With `lookahead` (R, section 5.4), one round draws the samples of that many steps.
    """

    def sample_size(taken: int) -> int:
        return max(1, math.floor(epsilon * taken))

    # 2: while |B| > 0 and |S| < k
    while len(buffer) and len(held) < k:
        # 3: B ← {x ∈ B : f(x | S) ≥ τ}
        yield Filter()
        taken, is_poor = 0, False
        while not is_poor and len(buffer) and len(held) < k:
            # 5, 12–13: sample T uniformly at random from B
            size = 0
            for _ in range(lookahead):
                size += sample_size(taken + size)
            yield Draw(min(size, len(buffer), k - len(held)))
            while not is_poor and (sample := buffer.take_drawn(sample_size(taken))):
                poor_gain = (1 - epsilon) * held.threshold * len(sample)
                if len(sample) == 1 and held.gain(sample[0]) <= poor_gain:
                    # 6–7: if f(x | S) ≤ (1 − ε)τ, leave x out and filter again
                    is_poor = True
                else:
                    # 9, 16–19: S ← S ∪ T, and if f(T | S) / |T| ≤ (1 − ε)τ, filter again
                    gains = [held.add(item) for item in sample if item not in held]
                    taken += len(gains)
                    is_poor = sum(gains) <= poor_gain


def sample_one(
    held: ThresholdSet, buffer: Buffer, k: int, epsilon: float, lookahead: int = 1
) -> Iterator[Request]:
    """The paper's baseline, which filters after every pick. It reaches 1/2 − ε, in Ω(k) rounds."""
    while len(buffer) and len(held) < k:
        yield Filter()
        if len(buffer):
            yield Draw(1)
            held.add(buffer.take_drawn(1)[0])


def _advance(samplings: Mapping[int, Iterator[Request]]) -> dict[int, Request]:
    """Run each sampling up to its next request. Those that end are left out."""
    return {rung: request for rung, one in samplings.items() if (request := next(one, None))}
