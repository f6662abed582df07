"""What an algorithm is asked, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from sieves.batch import Batch, Item
from sieves.objectives.base import Objective
from sieves.objectives.combined import MinusCost


@dataclass(frozen=True)
class Problem:
    """Pick at most `k` items, and at most `quota` of one group. Algorithms read what they need."""

    objective: Objective
    k: int
    epsilon: float = 0.1
    refine: bool = True
    seed: int = 0
    quota: int | None = None
    patience: int = 500

    @property
    def priced(self) -> MinusCost:
        if not isinstance(self.objective, MinusCost):
            raise ValueError("this algorithm needs costs")
        return self.objective


@dataclass(frozen=True)
class Selection:
    """Items in the order chosen, each one's gain, and a bound on the best value if one is known.

    Where the items stand for a sample, `sampled` is its size, and the value and the bound are
    about it alone. Each item then has its share of it, and a post the terms that name its story.
    """

    items: tuple[Item, ...] = ()
    gains: tuple[float, ...] = ()
    upper_bound: float | None = 0.0
    sampled: int | None = None
    shares: tuple[float, ...] = ()
    terms: tuple[list[str], ...] = ()

    @property
    def value(self) -> float:
        return sum(self.gains, 0.0)

    @staticmethod
    def appraised(objective: Objective, items: Sequence[Item], bound: float | None) -> "Selection":
        """For items that were chosen by another measure than the objective itself."""
        state = objective.empty_set()
        gains = tuple(float(state.add(item.batch, 0)) for item in items)
        return Selection(tuple(items), gains, bound if bound is None else max(bound, sum(gains)))


@dataclass
class Effort:
    """The costs that the papers compare algorithms by."""

    peak_stored: int = 0
    oracle_queries: int = 0
    adaptive_rounds: int = 0

    def count_round(self, queries: int) -> None:
        self.oracle_queries += queries
        self.adaptive_rounds += bool(queries)


class Selector(Protocol):
    """An algorithm for one stream. Its answer does not depend on how the stream is batched."""

    effort: Effort

    def feed(self, batch: Batch) -> None: ...

    def select(self) -> Selection: ...
