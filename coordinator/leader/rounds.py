"""The rounds of one flush, whichever algorithm gives the orders."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from coordinator.leader.received import Received
from coordinator.protocol.messages import Order, Reply
from coordinator.protocol.wire import MalformedError
from coordinator.state.counts import Counts
from coordinator.state.settings import Settings
from sieves.streaming.ladder import Ladder


class Rounds(ABC):
    """The source of a flush's orders, which also acts on the workers' replies.

    Alternate `orders` and `finish_round` until there are no orders. `ladders` are changed.
    """

    def __init__(
        self,
        settings: Settings,
        ladders: Mapping[int, Ladder],
        best_singletons: Mapping[str, Mapping[int, float]],
        first_serial: int,
        rng: np.random.Generator,
    ) -> None:
        self.ladders = ladders
        self.has_deferred = False
        self.peak_stored = dict.fromkeys(ladders, 0)
        self.next_serial = first_serial
        self._settings = settings
        self._rng = rng
        self._workers = sorted(best_singletons)
        self._orders: list[Order] = []
        self._results: dict[str, list[int | list[int]]] = {}
        self.received = {worker: Received() for worker in self._workers}
        self.begin(best_singletons)

    @abstractmethod
    def begin(self, best_singletons: Mapping[str, Mapping[int, float]]) -> None:
        """Start, given the own value of each worker's best candidate for each window."""

    @abstractmethod
    def workers_with_candidates(self) -> set[str]:
        """The workers whose replies this round needs."""

    @abstractmethod
    def finish_round(self) -> Counts:
        """Act on the replies, and return the effort that took."""

    def finish_deferred(self) -> Counts:
        """Do what the last round left because it may take long, and return the effort."""
        return Counts()

    @abstractmethod
    def _next_orders(self) -> list[Order]: ...

    def orders(self) -> list[Order]:
        self._orders, self._results = self._next_orders(), {}
        return self._orders

    def record(self, reply: Reply, fetched: Sequence[int]) -> None:
        """Keep one worker's reply for the end of the round, or raise and keep nothing."""
        known, new = self.received[reply.worker], set(reply.items.serials)
        batch = reply.items.batch(self._settings)
        if not new.issuperset(fetched) or (fetched and batch.payloads is None):
            raise MalformedError("a reply lacks items that were fetched")
        if len(reply.results) != len(self._orders):
            raise MalformedError("a reply does not match its round")
        for order, result in zip(self._orders, reply.results, strict=True):
            if order.draws is not None:
                fits = isinstance(result, list) and len(result) == order.draws.get(reply.worker, 0)
            else:
                fits = (
                    order.everything
                    if isinstance(result, list)
                    else not order.everything and result < 2**24
                )
            if not (fits and all(row in known or row in new for row in rows_in(result))):
                raise MalformedError("a reply does not match its orders")
        known.add(reply.items.serials, batch)
        self._results[reply.worker] = reply.results


def rows_in(result: int | list[int]) -> list[int]:
    return result if isinstance(result, list) else []
