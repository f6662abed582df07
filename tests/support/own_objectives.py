"""An objective as a user would write it."""

import numpy as np

import sievecast


class Loudest(sievecast.Objective):
    """The highest weight chosen."""

    features = frozenset({"keywords"})

    def empty_set(self):
        return _Highest()


class _Highest(sievecast.SetState):
    loudest = 0.0

    def gains(self, batch, rows, floor=0.0):
        return np.maximum(batch.weights[rows] - self.loudest, 0.0)

    def add(self, batch, row):
        gain = max(batch.weights[row] - self.loudest, 0.0)
        self.loudest += gain
        return gain
