"""Threshold-Sampling (Kazemi and others 2019, algorithm 3), one adaptive round at a time."""

import math
from collections.abc import Sequence

from sieves.batch import Item
from sieves.streaming.threshold_set import ThresholdSet


class ThresholdSampling:
    """Grows one set from candidates that are held elsewhere.

    A pass begins with a filter, which leaves the candidates whose gain reaches τ. Random samples
    then join the set while they gain more than (1 − ε)τ an item. A poor sample ends the pass.

    A sample is ε times what the pass has taken so far, and at least one item. That is the
    paper's geometric growth, stated in the form that its proof uses: a poor sample is kept, but
    is too small to pull the pass's mean gain under (1 − 2ε)τ.
    """

    def __init__(self, held: ThresholdSet, k: int, epsilon: float, lookahead: int = 1) -> None:
        """With `lookahead` (R, section 5.4), one round fetches the samples of that many steps."""
        self.held = held
        self.needs_filter = True
        self._k = k
        self._epsilon = epsilon
        self._lookahead = lookahead
        self._taken_in_pass = 0

    def filtered(self) -> None:
        self.needs_filter = False
        self._taken_in_pass = 0

    def sample_size(self, candidates: int) -> int:
        size = 0
        for _ in range(self._lookahead):
            size += self._step_size(self._taken_in_pass + size)
        return min(size, candidates, self._k - len(self.held))

    def offer(self, sample: Sequence[Item]) -> int:
        """Take a uniform sample in random order, step by step. Return how much of it was used."""
        used = 0
        while used < len(sample) and not self.needs_filter:
            step = sample[used : used + self._step_size(self._taken_in_pass)]
            self._take(step)
            used += len(step)
        return used

    def _step_size(self, taken: int) -> int:
        return max(1, math.floor(self._epsilon * taken))

    def _take(self, step: Sequence[Item]) -> None:
        enough = (1 - self._epsilon) * self.held.threshold * len(step)
        if len(step) == 1 and self.held.gain(step[0]) <= enough:
            self.needs_filter = True
            return
        gains = [self.held.add(item) for item in step if item not in self.held]
        self._taken_in_pass += len(gains)
        self.needs_filter = sum(gains) <= enough


class SampleOne(ThresholdSampling):
    """The paper's baseline: filter after every pick. It reaches 1/2 − ε, in Ω(k) rounds."""

    def offer(self, sample: Sequence[Item]) -> int:
        self.held.add(sample[0])
        self.needs_filter = True
        return 1
