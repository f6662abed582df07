"""What an algorithm is asked, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

from sieves.arrays import Mask
from sieves.batch import NO_ITEMS, Batch, Item
from sieves.constraints import Constraints
from sieves.focus.topic import Topic
from sieves.objectives.base import Objective
from sieves.objectives.combined import MinusCost


@dataclass(frozen=True)
class Problem:
    """A task for an algorithm: pick at most `k` items, within a `quota` and a `budget`.

    Algorithms read what they need. `robust` (D) is how many deletions a guarantee must outlast.
    `length` is the stream's, where that is known. The `audiences` share a `pool` of ℓ items.
    """

    objective: Objective
    k: int
    epsilon: float = 0.1
    refine: bool = True
    seed: int = 0
    quota: int | None = None
    patience: int = 500
    robust: int = 0
    budget: float | None = None
    passes: int = 2
    length: int = 0
    audiences: tuple[Topic, ...] = ()
    pool: int | None = None

    @property
    def constraints(self) -> Constraints:
        return Constraints(self.budget, self.quota)

    @property
    def pool_size(self) -> int:
        """ℓ, which is k for each audience unless it is given."""
        return self.pool or self.k * len(self.audiences)

    @property
    def priced(self) -> MinusCost:
        if not isinstance(self.objective, MinusCost):
            raise ValueError("this algorithm needs costs")
        return self.objective


class Substitute(NamedTuple):
    """An item that can fill the place of a pick that is deleted: that at `place`, or with None any.

    The figures are those that it would then show, where they cannot be worked out at that time.
    """

    batch: Batch
    place: int | None = None
    gain: float = 0.0
    share: float = 0.0
    terms: tuple[str, ...] = ()


@dataclass(frozen=True)
class Selection:
    """Items in the order chosen, each one's gain, and a bound on the best value if one is known.

    Where the items stand for a sample, `sampled` is its size, and the value and the bound are
    about it alone. Each item then has its share of it, and a post the terms that name its story.
    `gone` counts the posts that the algorithm held and then lost, where that bears on a guarantee.
    Gains may be those `beyond` an earlier summary's picks.
    Where the items are a pool, `audiences` has what each audience picks from it.
    """

    items: tuple[Item, ...] = ()
    gains: tuple[float, ...] = ()
    upper_bound: float | None = 0.0
    sampled: int | None = None
    shares: tuple[float, ...] = ()
    terms: tuple[list[str], ...] = ()
    gone: int = 0
    substitutes: tuple[Substitute, ...] = ()
    beyond: Batch = NO_ITEMS
    audiences: tuple["Selection", ...] = ()

    @property
    def value(self) -> float:
        return sum(self.gains, 0.0)

    @staticmethod
    def appraised(objective: Objective, items: Sequence[Item], bound: float | None) -> "Selection":
        """A selection of items that another measure chose, with their gains under an objective."""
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


@runtime_checkable
class StreamingSelector(Selector, Protocol):
    """A selector that holds few items, and so must be told at once when one of them changes."""

    def held(self) -> list[Item]: ...

    def might_take(self, batch: Batch) -> Mask:
        """Which rows it may come to hold, if they are fed before it loses an item."""

    def revise(self, successors: Mapping[Item, Batch | None]) -> None:
        """Put a heavier copy in the place of each of some held items, or with None take it out."""
