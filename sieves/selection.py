"""What an algorithm returns."""

from dataclasses import dataclass
from typing import Protocol

from sieves.batch import Batch, Item


@dataclass(frozen=True)
class Selection:
    """Items in the order chosen, with each one's gain and a bound on the best possible value."""

    items: tuple[Item, ...] = ()
    gains: tuple[float, ...] = ()
    upper_bound: float = 0.0

    @property
    def value(self) -> float:
        return sum(self.gains, 0.0)


@dataclass
class Effort:
    """The costs that the paper compares algorithms by."""

    peak_stored: int = 0
    oracle_queries: int = 0
    adaptive_rounds: int = 0


class Selector(Protocol):
    """An algorithm for one stream. Its answer does not depend on how the stream is batched."""

    effort: Effort

    def feed(self, batch: Batch) -> None: ...

    def select(self) -> Selection: ...
