"""Sampling from the buffers of many workers (Kazemi and others 2019, section 4).

The algorithm is in `sieves/streaming/batch_sieve.py`. This turns its requests into orders for the
workers, and their replies into what it sees of the buffer. All windows share each round.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from coordinator.leader.rounds import Rounds, rows_in
from coordinator.protocol.messages import Order
from coordinator.state.counts import Counts
from sieves.arrays import Floats, Ints
from sieves.batch import Item
from sieves.selection import Effort
from sieves.streaming import batch_sieve
from sieves.streaming.batch_sieve import Draw, Request


class _RemoteBuffer:
    """One set's candidates, which stay at their workers until they are drawn.

    `counts` has how many each worker has left. `drawn` has the items of the last draw that are not
    yet taken, each with its worker's place in `counts`.
    """

    def __init__(self, counts: Ints) -> None:
        self.counts = counts
        self.drawn: list[tuple[int, Item]] = []

    def __len__(self) -> int:
        return sum(self.counts.tolist())

    def take_drawn(self, most: int) -> Sequence[Item]:
        taken, self.drawn = self.drawn[:most], self.drawn[most:]
        for worker, _ in taken:
            self.counts[worker] -= 1
        return [item for _, item in taken]


class DistributedSampling(Rounds):
    """The rounds of a flush of Batch-Sieve-Streaming++, or of Sample-One."""

    def begin(self, best_singletons: Mapping[str, Mapping[int, float]]) -> None:
        sampling, lookahead = self._settings.traits.sampling, self._settings.lookahead
        assert sampling
        self._buffers: dict[tuple[int, int], _RemoteBuffer] = {}  # by window and rung
        self._efforts = {window: Effort() for window in self.ladders}
        self._flushes: dict[int, Iterator[dict[int, Request]]] = {}
        for window, ladder in self.ladders.items():
            best = np.array([best_singletons[worker].get(window, 0.0) for worker in self._workers])
            buffer_at = partial(self._new_buffer, window, best)
            self._flushes[window] = batch_sieve.flush(
                ladder, float(best.max()), buffer_at, sampling, lookahead, self._efforts[window]
            )
        self._advance()

    def workers_with_candidates(self) -> set[str]:
        total = np.sum([self._buffers[key].counts for key in self._requests], axis=0)
        return {self._workers[index] for index in np.flatnonzero(total)}

    def finish_round(self) -> Counts:
        buffers = [self._buffers[key] for key in self._requests]
        for place, (buffer, order) in enumerate(zip(buffers, self._orders, strict=True)):
            if order.draws is None:
                buffer.drawn = []
                for index in np.flatnonzero(buffer.counts):
                    buffer.counts[index] = self._results[self._workers[index]][place]
            else:
                buffer.drawn = self._drawn(order.draws, place)
        drawn = sum([len(buffer.drawn) for buffer in buffers])
        self._advance()
        unused = sum([len(buffer.drawn) for buffer in buffers])
        return Counts(adaptive_rounds=int(bool(self._orders)), oracle_queries=drawn - unused)

    def _next_orders(self) -> list[Order]:
        return [
            Order(*key, self._split(self._buffers[key], request.size))
            if isinstance(request, Draw)
            else Order(*key, None)
            for key, request in self._requests.items()
        ]

    def _advance(self) -> None:
        """Run every window's flush up to the requests of the next round."""
        self._requests = {
            (window, rung): request
            for window, flush in self._flushes.items()
            for rung, request in next(flush, {}).items()
        }
        self.peak_stored = {window: effort.peak_stored for window, effort in self._efforts.items()}

    def _new_buffer(self, window: int, best_by_worker: Floats, rung: int) -> _RemoteBuffer:
        # Until the first filter, a 1 says only that the worker may have candidates.
        reaches = best_by_worker >= self.ladders[window].threshold(rung)
        self._buffers[window, rung] = buffer = _RemoteBuffer(reaches.astype(np.int64))
        return buffer

    def _split(self, buffer: _RemoteBuffer, size: int) -> dict[str, int]:
        """Split a sample over the workers so that every candidate of each is equally likely."""
        sizes = self._rng.multivariate_hypergeometric(buffer.counts, size)
        return {self._workers[index]: int(sizes[index]) for index in np.flatnonzero(sizes)}

    def _drawn(self, draws: Mapping[str, int], place: int) -> list[tuple[int, Item]]:
        """The items that the workers sent for the order at a place, each with its worker's."""
        rows = [(worker, row) for worker in draws for row in rows_in(self._results[worker][place])]
        if self._settings.lookahead > 1:  # its steps must each be uniform too
            self._rng.shuffle(rows)
        return [(bisect_left(self._workers, name), self._numbered(name, row)) for name, row in rows]

    def _numbered(self, worker: str, row: int) -> Item:
        """The item in a worker's row. It gets its serial when it is first drawn."""
        item = self.received[worker].item(row, self.next_serial)
        self.next_serial += item.serial == self.next_serial
        return item
