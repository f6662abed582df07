"""What an algorithm may ask of an objective."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal, Self

import numpy as np

from sieves.arrays import Floats, Hashes, Ints
from sieves.batch import Batch

Feature = Literal["keywords", "vectors", "costs", "groups"]


class SetState(ABC):
    """What an objective remembers of one set S, so that gains need no work from scratch."""

    @abstractmethod
    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        """f(e | S) for each of the rows. A gain below `floor` may be given as any below it."""

    @abstractmethod
    def add(self, batch: Batch, row: int) -> float:
        """Put a row into S, and return its gain."""

    def copy(self) -> Self:
        return copy.deepcopy(self)


class Sweeping(SetState):
    """A set that can take many rows in one compiled loop, where adding is as cheap as a call."""

    @abstractmethod
    def sweep(
        self, batch: Batch, rows: Ints, threshold: float, most: int, held: Hashes
    ) -> tuple[Ints, Floats]:
        """Add in turn each row that gains the threshold and has a new key. Give rows and gains."""


class Objective(ABC):
    """A monotone submodular function f, with f(∅) = 0."""

    @property
    @abstractmethod
    def features(self) -> frozenset[Feature]:
        """The columns of a batch that this objective reads. `keywords` brings `weights` too."""

    @abstractmethod
    def empty_set(self) -> SetState: ...

    @property
    def is_monotone(self) -> bool:
        """Whether no gain is negative. If one may be, no guarantee or upper bound holds."""
        return True

    @property
    def is_submodular(self) -> bool:
        """Whether gains only fall as a set grows, which every shortcut and bound relies on."""
        return True

    def singletons(self, batch: Batch) -> Floats:
        """Each item's own value, f({e})."""
        return self.empty_set().gains(batch, batch.rows) if len(batch) else np.empty(0)


class Shortlisting(Objective):
    """An objective that refuses rows for several sets at once far more cheaply than for each."""

    @abstractmethod
    def shortlists(
        self, sets: Sequence[SetState], floors: Sequence[float], batch: Batch, rows: Ints
    ) -> list[Ints]:
        """For each of its sets, some of the rows: at least all that gain its positive floor."""
