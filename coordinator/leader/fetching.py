"""The items that a flush fetches whole, in its first round.

The leader settles on the digests alone which candidates get into a sample or a reserve, or take the
place of a copy that it holds. An item that loses, or that is kept already, never crosses.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby

from coordinator.leader.received import Received
from coordinator.leader.screening import Screening
from sieves.arrays import Ints, join_records
from sieves.batch import Batch
from sieves.streaming.keeping import Digests, Keeper, Kept


class Fetch:
    """The list of candidates that a flush wants whole.

    Candidates are named by their number in the screening. `rows` has what each worker sends.
    """

    def __init__(self, screening: Screening) -> None:
        self.rows: dict[str, list[int]] = {}
        self._screening = screening
        self._wanted: set[int] = set()
        self._newcomers: dict[int, Ints] = {}

    def want(self, candidates: Iterable[int]) -> None:
        for candidate in sorted(set(candidates) - self._wanted):
            worker, row = self._screening.owner(candidate)
            self.rows.setdefault(worker, []).append(row)
            self._wanted.add(candidate)

    def plan(self, pane: int, keeper: Keeper, kept: Kept, candidates: Ints) -> None:
        """Settle which of some candidates enter one pane."""
        digests = join_records([kept.digests, self._screening.digests.take(candidates)])
        winners = keeper.winners(digests, kept.limits) - len(kept.digests)
        if len(newcomers := candidates[winners[winners >= 0]]):
            self._newcomers[pane] = newcomers
            self.want(newcomers.tolist())

    def count_outside(self, panes: range) -> int:
        """How many of the items belong to other panes than these."""
        return sum(len(some) for pane, some in self._newcomers.items() if pane not in panes)

    def batch(self, candidates: Iterable[int], received: Mapping[str, Received]) -> Batch:
        owners = groupby(map(self._screening.owner, candidates), key=lambda owner: owner[0])
        return Batch.join([received[name].batch([r for _, r in rows]) for name, rows in owners])

    def items(self, received: Mapping[str, Received]) -> Iterator[tuple[int, Batch, Digests]]:
        """Each pane that gets items, with those items and their digests."""
        for pane, newcomers in self._newcomers.items():
            yield pane, self.batch(newcomers.tolist(), received), self._screening.digests[newcomers]
