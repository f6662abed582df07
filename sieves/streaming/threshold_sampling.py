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

    def __init__(self, held: ThresholdSet, k: int, epsilon: float) -> None:
        self.held = held
        self.needs_filter = True
        self._k = k
        self._epsilon = epsilon
        self._taken_in_pass = 0

    def filtered(self) -> None:
        self.needs_filter = False
        self._taken_in_pass = 0

    def sample_size(self, candidates: int) -> int:
        geometric = max(1, math.floor(self._epsilon * self._taken_in_pass))
        return min(geometric, candidates, self._k - len(self.held))

    def offer(self, sample: Sequence[Item]) -> list[Item]:
        """Take a uniform sample of the candidates, and return the items that joined."""
        enough = (1 - self._epsilon) * self.held.threshold * len(sample)
        if len(sample) == 1 and self.held.gain(sample[0]) <= enough:
            self.needs_filter = True
            return []
        joined, gain = [], 0.0
        for item in sample:
            if item not in self.held:
                gain += self.held.add(item)
                joined.append(item)
        self._taken_in_pass += len(joined)
        self.needs_filter = gain <= enough
        return joined
