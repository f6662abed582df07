"""The base class of the algorithms that fill a ladder of thresholds in one pass."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from sieves.arrays import Floats, Mask
from sieves.batch import Batch, Item
from sieves.selection import Effort, Selection
from sieves.streaming.ladder import Ladder


class ThresholdPass(ABC):
    """A streaming selector whose whole state is a ladder. A subclass gives the update loop.

    `seen` is the next item's serial.
    """

    def __init__(self, ladder: Ladder, refine: bool = True, seen: int = 0) -> None:
        self.effort = Effort()
        self.ladder = ladder
        self.seen = seen
        self._refine = refine

    @abstractmethod
    def feed(self, batch: Batch, own_values: Floats | None = None) -> None:
        """Offer each item to the open sets. Give `own_values` if they are known already."""

    def select(self) -> Selection:
        return self.ladder.select(self._refine)

    def held(self) -> list[Item]:
        return self.ladder.items()

    def might_take(self, batch: Batch) -> Mask:
        return self.ladder.might_take(batch, batch.rows, self.ladder.objective.singletons(batch))

    def revise(self, successors: Mapping[Item, Batch | None]) -> None:
        numbered: dict[Item, Item | None] = {}
        for item, successor in successors.items():
            numbered[item] = None if successor is None else Item(self.seen, successor)
            self.seen += successor is not None
        self.ladder.revise(numbered)
