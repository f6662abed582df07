"""One flush of Batch-Sieve-Streaming++ (Kazemi and others 2019, algorithm 2 and section 4).

It reaches 1/2 − 3ε/2 of the best value when ε < 1/3. All thresholds of all windows advance
together, and LB rises after every round, so that sets too low to matter never fill.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from coordinator.counts import Counts
from coordinator.messages import Order, Reply
from coordinator.settings import Settings
from coordinator.wire import MalformedError
from sieves.arrays import Ints
from sieves.batch import Item
from sieves.streaming.ladder import Ladder
from sieves.streaming.threshold_sampling import ThresholdSampling


@dataclass
class _Task:
    """One set's sampling, and how many candidates each worker has left for it."""

    window: int
    rung: int
    sampling: ThresholdSampling
    candidates: Ints


class BatchSieve:
    """Alternate `orders` and `finish_round` until there are no orders. `ladders` are changed."""

    def __init__(
        self,
        settings: Settings,
        ladders: Mapping[int, Ladder],
        best_singletons: Mapping[str, Mapping[int, float]],
        first_serial: int,
        rng: np.random.Generator,
    ) -> None:
        """`best_singletons` gives, by worker and window, the own value of the best candidate."""
        self.ladders = ladders
        self.peak_stored = dict.fromkeys(ladders, 0)
        self.next_serial = first_serial
        self._settings = settings
        self._rng = rng
        self._workers = sorted(best_singletons)
        self._orders: list[Order] = []
        self._results: dict[str, list[int | list[int]]] = {}
        self._items: dict[str, dict[int, Item]] = {worker: {} for worker in self._workers}
        self._in_use: set[Item] = set()
        self._tasks = []
        for window, ladder in ladders.items():
            best = np.array([best_singletons[worker].get(window, 0.0) for worker in self._workers])
            ladder.raise_bounds(best_singleton=float(best.max()))
            self._tasks += [
                # Until the first filter, a 1 says only that the worker may have candidates.
                _Task(window, rung, ThresholdSampling(held, ladder.k, ladder.epsilon), reach)
                for rung, held in ladder.open_sets().items()
                if (reach := (best >= held.threshold).astype(np.int64)).any()
            ]

    def orders(self) -> list[Order]:
        self._orders = [Order(task.window, task.rung, self._split(task)) for task in self._tasks]
        self._results = {}
        return self._orders

    def workers_with_candidates(self) -> set[str]:
        total = np.sum([task.candidates for task in self._tasks], axis=0)
        return {self._workers[index] for index in np.flatnonzero(total)}

    def record(self, reply: Reply) -> None:
        """Keep one worker's reply for the end of the round, or raise and keep nothing."""
        known, new = self._items[reply.worker], reply.items.unpack(self._settings)
        if len(reply.results) != len(self._orders):
            raise MalformedError("a reply does not match its round")
        for order, result in zip(self._orders, reply.results, strict=True):
            if order.draws is None:
                fits = isinstance(result, int) and result < 2**24
            else:
                fits = isinstance(result, list) and len(result) == order.draws.get(reply.worker, 0)
                fits = fits and all(row in known or row in new for row in _rows(result))
            if not fits:
                raise MalformedError("a reply does not match its orders")
        known |= new
        self._results[reply.worker] = reply.results

    def finish_round(self) -> Counts:
        """Act on the replies, and return the effort that took."""
        effort = Counts(adaptive_rounds=1)
        for place, (task, order) in enumerate(zip(self._tasks, self._orders, strict=True)):
            if order.draws is None:
                for index in np.flatnonzero(task.candidates):
                    task.candidates[index] = self._results[self._workers[index]][place]
                task.sampling.filtered()
            else:
                sample = [
                    self._numbered(worker, row)
                    for worker in order.draws
                    for row in _rows(self._results[worker][place])
                ]
                task.sampling.offer(sample)
                task.candidates -= [order.draws.get(worker, 0) for worker in self._workers]
                effort.oracle_queries += len(sample)
        for window in {task.window for task in self._tasks}:
            ladder = self.ladders[window]
            self.peak_stored[window] = max(self.peak_stored[window], ladder.entries())
            ladder.raise_bounds(lower_bound=ladder.best_value())
        self._tasks = [task for task in self._tasks if self._goes_on(task)]
        return effort

    def _split(self, task: _Task) -> dict[str, int] | None:
        """Share a sample out so that every candidate of every worker is equally likely."""
        if task.sampling.needs_filter:
            return None
        size = task.sampling.sample_size(int(task.candidates.sum()))
        shares = self._rng.multivariate_hypergeometric(task.candidates, size)
        return {self._workers[index]: int(shares[index]) for index in np.flatnonzero(shares)}

    def _numbered(self, worker: str, row: int) -> Item:
        """A worker numbers its items by row. They get their serial when they are first used."""
        item = self._items[worker][row]
        if item not in self._in_use:
            item = self._items[worker][row] = replace(item, serial=self.next_serial)
            self._in_use.add(item)
            self.next_serial += 1
        return item

    def _goes_on(self, task: _Task) -> bool:
        ladder = self.ladders[task.window]
        is_open = task.rung in ladder.sets and len(task.sampling.held) < ladder.k
        return is_open and bool(task.candidates.any())


def _rows(result: int | list[int]) -> list[int]:
    return result if isinstance(result, list) else []
