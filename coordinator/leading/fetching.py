"""Filling the samples and the reserves in one flush.

Workers offer tickets with their spans. The leader settles on those alone which items get in, and
fetches just these in the first round. An item that loses, or that is kept already, never crosses.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from coordinator.leading.received import Received
from coordinator.messages import Offer
from sieves.batch import Batch
from sieves.streaming.keeping import Keeper, Kept, Tickets


class Fetch:
    """`rows` says which rows each worker must send."""

    def __init__(self) -> None:
        self.rows: dict[str, list[int]] = {}
        self._by_pane: dict[int, dict[str, list[int]]] = defaultdict(dict)
        self._tickets: dict[int, Tickets] = {}

    def plan(self, pane: int, keeper: Keeper, kept: Kept, offers: list[tuple[str, Offer]]) -> None:
        """Settle one pane. `offers` come with their worker's name, and each worker's together."""
        tickets = np.concatenate([kept.tickets, *(offer.unpack() for _, offer in offers)])
        owners = [(worker, row) for worker, offer in offers for row in offer.rows]
        winners = keeper.winners(tickets)
        newcomers = winners[winners >= len(kept.tickets)]
        self._tickets[pane] = tickets[newcomers]
        for place in (newcomers - len(kept.tickets)).tolist():
            worker, row = owners[place]
            self.rows.setdefault(worker, []).append(row)
            self._by_pane[pane].setdefault(worker, []).append(row)

    def count_outside(self, panes: range) -> int:
        """How many of the items belong to other panes than these."""
        return sum(len(tickets) for pane, tickets in self._tickets.items() if pane not in panes)

    def items(self, received: Mapping[str, Received]) -> Iterator[tuple[int, Batch, Tickets]]:
        """Each pane that gets items, with those items and their tickets."""
        for pane, wanted in self._by_pane.items():
            parts = [received[worker].batch(rows) for worker, rows in wanted.items()]
            yield pane, Batch.join(parts), self._tickets[pane]
