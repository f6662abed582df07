"""A worker's part in one flush: it filters and samples its sealed candidates."""

import zlib
from itertools import chain

import numpy as np

from coordinator.protocol.messages import Order, Round
from coordinator.protocol.wire import MalformedError, PackedItems
from coordinator.worker.candidates import Candidates
from coordinator.worker.replica import Replica
from sieves.arrays import Ints, Mask


class WorkerFlush:
    """One flush at one worker: its sealed `candidates`, and a `draft` of the next replica.

    Every worker follows every flush in its draft, also one that has no candidate in it. `rounds`
    is the number of the last round that it has carried out.
    """

    def __init__(self, worker: str, number: int, candidates: Candidates, draft: Replica) -> None:
        self.number = number
        self.draft = draft
        self.candidates = candidates
        self.rounds = 0
        self.oracle_queries = 0
        self.last_answer: bytes | None = None
        self._worker = worker
        self._for_sets = candidates.for_sets
        self._excluded: dict[int, list[int]] = {}
        self._passed: dict[tuple[int, int], Ints] = {}
        self._left: dict[tuple[int, int], Ints] = {}
        self._sent: set[int] = set()

    def carry_out(self, request: Round) -> tuple[list[int | list[int]], PackedItems]:
        """Carry out a round's orders. Return their results, and the items not sent before."""
        if refused := request.refused.get(self._worker):
            self._for_sets = self._for_sets & ~self.candidates.is_from(refused)
        self._excluded |= request.excluded.get(self._worker, {})
        self.draft.apply(request.update)
        rng = np.random.default_rng([request.seed, zlib.crc32(self._worker.encode())])
        results: list[int | list[int]] = []
        drawn = set(request.fetch.get(self._worker, ()))
        if max(chain(drawn, *self._excluded.values()), default=-1) >= len(self.candidates):
            raise MalformedError("a round names a row that was not offered")
        for order in request.orders:
            if order.everything:
                rows = np.flatnonzero(self._inside(order.window)).tolist()
            elif order.draws is not None:
                rows = self._draw(order, order.draws.get(self._worker, 0), rng)
            else:
                results.append(self._filter(order))
                continue
            results.append(rows)
            drawn.update(rows)
        new = sorted(drawn - self._sent)
        self._sent |= drawn
        self.rounds = request.number
        return results, PackedItems.of(new, self.candidates.items.take(new))

    def _filter(self, order: Order) -> int:
        held, key = self.draft.open_set(order.window, order.rung), (order.window, order.rung)
        # Those drawn since are filtered again too, as a lookahead may have left some unused.
        rows = self._passed.get(key)
        if rows is None:
            reaching = self.candidates.own_values >= held.threshold
            rows = np.flatnonzero(self._inside(order.window) & reaching)
        self.oracle_queries += len(rows)
        self._passed[key] = self._left[key] = held.filter(self.candidates.items, rows)
        return len(self._left[key])

    def _inside(self, window: int) -> Mask:
        overlap, panes = self.draft.settings.overlap, self.candidates.panes
        inside = self._for_sets & (panes >= window) & (panes < window + overlap)
        inside[self._excluded.get(window, [])] = False
        return inside

    def _draw(self, order: Order, count: int, rng: np.random.Generator) -> list[int]:
        if count == 0:
            return []
        rows = self._left.get((order.window, order.rung))
        if rows is None or count > len(rows):
            raise MalformedError("an order draws more candidates than there are")
        places = rng.choice(len(rows), count, replace=False)
        self._left[order.window, order.rung] = np.delete(rows, places)
        drawn: list[int] = rows[places].tolist()
        return drawn
