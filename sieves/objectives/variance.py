"""Choosing columns by the variance that they explain."""

from dataclasses import dataclass, field

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.batch import Batch
from sieves.objectives.base import Feature, Objective, SetState


@dataclass(frozen=True, eq=False)
class ExplainedVariance(Objective):
    """The share of the `reference` columns' variance that a linear fit on the chosen ones explains.

    Each item is one column of a table. It is monotone, but only weakly submodular.
    """

    reference: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def features(self) -> frozenset[Feature]:
        return frozenset({"vectors"})

    @property
    def is_submodular(self) -> bool:
        return False

    def empty_set(self) -> SetState:
        return _Span(self.reference)


class _Span(SetState):
    """The columns chosen so far, and what they explain."""

    def __init__(self, targets: Floats) -> None:
        self._targets = (targets - targets.mean(axis=1, keepdims=True)).T if len(targets) else None
        self._columns: list[Floats] = []
        self._value = 0.0

    def gains(self, batch: Batch, rows: Ints, floor: float = 0.0) -> Floats:
        columns = batch.vectors_of_length(None)[rows]
        return np.array([self._explained(column) - self._value for column in columns])

    def add(self, batch: Batch, row: int) -> float:
        column, before = batch.vectors_of_length(None)[row], self._value
        self._value = self._explained(column)
        self._columns.append(column)
        return self._value - before

    def _explained(self, column: Floats) -> float:
        if self._targets is None or not self._targets.any():
            return 0.0
        design = np.column_stack([np.ones(len(column)), *self._columns, column])
        fitted = design @ np.linalg.lstsq(design, self._targets)[0]
        return float(np.square(fitted).sum() / np.square(self._targets).sum())
