"""One flush of an algorithm that decides item by item, such as Online-CSG.

Workers have dropped what their copy of the sets refuses, which the sets would refuse now too. The
leader decides on the rest in turn. So the result is that of one pass over all partitions, merged
in some order, and the algorithm's guarantee holds for them all together.
"""

from collections.abc import Mapping

from coordinator.leader.rounds import Rounds, rows_in
from coordinator.protocol.messages import Order
from coordinator.state.counts import Counts
from sieves.algorithms import CONSTRAINED, ROBUST
from sieves.batch import Batch


class Forwarding(Rounds):
    """The one round in which workers forward all their candidates for the leader to decide on."""

    def begin(self, best_singletons: Mapping[str, Mapping[int, float]]) -> None:
        self._senders = {worker for worker, best in best_singletons.items() if best}
        self._undecided = list(self.ladders)
        self._forwarded: dict[int, Batch] = {}

    def workers_with_candidates(self) -> set[str]:
        return set(self._senders)

    def finish_round(self) -> Counts:
        for place, window in enumerate(self._undecided):
            self._forwarded[window] = Batch.join(
                [
                    self.received[worker].batch([row])
                    for worker, results in sorted(self._results.items())
                    for row in rows_in(results[place])
                ]
            )
        self._undecided = []
        self.has_deferred = self._settings.algorithm in (ROBUST, CONSTRAINED)  # their sets are many
        return Counts() if self.has_deferred else self.finish_deferred()

    def finish_deferred(self) -> Counts:
        effort, forwarded, self._forwarded = Counts(), self._forwarded, {}
        for window, items in forwarded.items():
            single_pass = self._settings.traits.single_pass(
                self.ladders[window], seen=self.next_serial
            )
            single_pass.feed(items)
            self.next_serial, self.peak_stored[window] = (
                single_pass.seen,
                single_pass.effort.peak_stored,
            )
            effort.oracle_queries += single_pass.effort.oracle_queries
            effort.adaptive_rounds = max(effort.adaptive_rounds, single_pass.effort.adaptive_rounds)
        return effort

    def _next_orders(self) -> list[Order]:
        return [Order(window, 0, None, everything=True) for window in self._undecided]
