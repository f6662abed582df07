"""One flush of Batch-Sieve-Streaming++ (Kazemi and others 2019, algorithm 2 and section 4).

It reaches 1/2 − 3ε/2 of the best value when ε < 1/3. All thresholds of all windows advance
together, and LB rises after every round, so that sets too low to matter never fill.
"""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from coordinator.leader.rounds import Rounds, rows_in
from coordinator.protocol.messages import Order
from coordinator.state.counts import Counts
from sieves.algorithms import SAMPLE_ONE
from sieves.arrays import Ints
from sieves.batch import Item
from sieves.streaming.threshold_sampling import SampleOne, ThresholdSampling


@dataclass
class _Task:
    """One set's sampling, and how many candidates each worker has left for it."""

    window: int
    rung: int
    sampling: ThresholdSampling
    candidates: Ints


class BatchSieve(Rounds):
    def begin(self, best_singletons: Mapping[str, Mapping[int, float]]) -> None:
        kind = SampleOne if self._settings.algorithm == SAMPLE_ONE else ThresholdSampling
        sampling = partial(
            kind,
            k=self._settings.k,
            epsilon=self._settings.epsilon,
            lookahead=self._settings.lookahead,
        )
        self._tasks = []
        for window, ladder in self.ladders.items():
            best = np.array([best_singletons[worker].get(window, 0.0) for worker in self._workers])
            ladder.raise_bounds(best_singleton=float(best.max()))
            self._tasks += [
                # Until the first filter, a 1 says only that the worker may have candidates.
                _Task(window, rung, sampling(held), reach)
                for rung, held in ladder.open_sets().items()
                if (reach := (best >= held.threshold).astype(np.int64)).any()
            ]

    def _next_orders(self) -> list[Order]:
        return [Order(task.window, task.rung, self._split(task)) for task in self._tasks]

    def workers_with_candidates(self) -> set[str]:
        total = np.sum([task.candidates for task in self._tasks], axis=0)
        return {self._workers[index] for index in np.flatnonzero(total)}

    def finish_round(self) -> Counts:
        effort = Counts(adaptive_rounds=int(bool(self._orders)))
        for place, (task, order) in enumerate(zip(self._tasks, self._orders, strict=True)):
            if order.draws is None:
                for index in np.flatnonzero(task.candidates):
                    task.candidates[index] = self._results[self._workers[index]][place]
                task.sampling.filtered()
            else:
                effort.oracle_queries += self._offer_sample(task, order.draws, place)
        for window in {task.window for task in self._tasks}:
            ladder = self.ladders[window]
            self.peak_stored[window] = max(self.peak_stored[window], ladder.entries())
            ladder.raise_bounds(lower_bound=ladder.best_value())
        self._tasks = [task for task in self._tasks if self._goes_on(task)]
        return effort

    def _offer_sample(self, task: _Task, draws: Mapping[str, int], place: int) -> int:
        drawn = [(worker, row) for worker in draws for row in rows_in(self._results[worker][place])]
        if self._settings.lookahead > 1:  # its steps must each be uniform too
            self._rng.shuffle(drawn)
        used = task.sampling.offer([self._numbered(*pick) for pick in drawn])
        for worker, _ in drawn[:used]:
            task.candidates[bisect_left(self._workers, worker)] -= 1
        return used

    def _split(self, task: _Task) -> dict[str, int] | None:
        """Share a sample out so that every candidate of every worker is equally likely."""
        if task.sampling.needs_filter:
            return None
        size = task.sampling.sample_size(int(task.candidates.sum()))
        shares = self._rng.multivariate_hypergeometric(task.candidates, size)
        return {self._workers[index]: int(shares[index]) for index in np.flatnonzero(shares)}

    def _numbered(self, worker: str, row: int) -> Item:
        """A worker numbers its items by row. They get their serial when they are first used."""
        item = self.received[worker].item(row, self.next_serial)
        self.next_serial += item.serial == self.next_serial
        return item

    def _goes_on(self, task: _Task) -> bool:
        ladder = self.ladders[task.window]
        is_open = task.rung in ladder.sets and len(task.sampling.held) < ladder.k
        return is_open and bool(task.candidates.any())
