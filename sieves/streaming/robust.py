"""Robust (Mirzasoleiman, Karbasi and Krause 2017): 1/2 − ε of the best after any D deletions.

It runs D + 1 sieves in a chain, and each reads what those before it refused. No two hold the same
post, so D deletions leave one of them whole. That one has seen every post but those that the others
hold, and it finishes its pass over these when a summary is wanted.

Here the sieves share their thresholds, so each threshold has a chain of sets and all its links are
dropped together. With the lower bound of Sieve-Streaming++ (Kazemi and others 2019, section 6) they
hold O(kD/ε) entries, and for each threshold at most D and one block more.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.batch import Batch, Item, join_items
from sieves.offline.greedy import greedy
from sieves.selection import Effort, Problem, Selection
from sieves.streaming.ladder import Ladder
from sieves.streaming.refinement import NO_RESERVE, Reserve
from sieves.streaming.threshold_pass import ThresholdPass
from sieves.streaming.threshold_set import ThresholdSet

_EARLY_BLOCK, _EARLY_ITEMS, _BLOCK = 8, 1024, 256
"""LB is worked out after this many items, so that each set can sweep them in one go.

At first it rises fast, so blocks are small.
"""


class Chains(Ladder):
    """A ladder with up to D + 1 sets a threshold. Rung i·(D + 1) + j is link j at τ = (1+ε)^i.

    An empty link takes all that reaches τ, so the links after it are made only once it is not.

    Its LB is a value that is still in reach after any D deletions. While it holds at most D posts,
    any one of them may be all that is left, and LB is the least of their own values.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.objective, problem.k, problem.epsilon)
        self._links = problem.robust + 1

    @property
    def holds_few(self) -> bool:
        """Whether D deletions could take all that it holds."""
        keys: set[int] = set()
        for held in self.sets.values():
            keys |= held.keys()
            if len(keys) >= self._links:
                return False
        return True

    @property
    def wants_all_above(self) -> float:
        return 0.0 if self.holds_few else self.best_singleton

    def chains(self) -> dict[int, list[ThresholdSet]]:
        """The sets of each threshold in their order, by the rung of the first."""
        chains = defaultdict(list)
        for rung, held in self.sets.items():
            chains[rung - rung % self._links].append(held)
        return chains

    def lengthen(self, first_rung: int, chain: list[ThresholdSet]) -> None:
        """Add a link to a chain whose last one is no longer empty. Call `include` afterwards."""
        if len(chain) < self._links and len(chain[-1]):
            chain.append(self.empty_set(rung := first_rung + len(chain)))
            self.sets[rung] = chain[-1]

    def include(self, rungs: Iterable[int] = ()) -> None:
        wanted = {rung for rung in rungs if rung - rung % self._links in self.sets}
        self.sets = {
            rung: self.sets[rung] if rung in self.sets else self.empty_set(rung)
            for rung in sorted(wanted | self.sets.keys())
        }

    def reach_down_to(self, own_value: float) -> None:
        """Add the thresholds that are needed if a post of this value is the only one left.

        The new sets have missed the earlier posts, which the sets above them hold.
        """
        self.former_best = self.highest_singleton
        self.lower_bound = min(self.lower_bound or math.inf, own_value)
        self.best_singleton = max(self.best_singleton, own_value)
        self._fit_rungs()

    def revise(self, successors: Mapping[Item, Item | None]) -> None:
        """Change the items as any ladder does, and void the bounds that then fail.

        A first link has not been offered a heavier copy that a later link takes in.
        """
        for first, *later in self.chains().values():
            if len(first) < self.k and any(successors.get(i) for held in later for i in held.items):
                first.forgone = math.inf
        super().revise(successors)

    def _top_up(self, rungs: set[int], offered: Sequence[Item]) -> None:
        """Do nothing, since the links of a chain must share no item."""

    def lasting_value(self) -> float:
        """What some set is worth after any D deletions.

        One set of each chain stays whole. And of a chain's n items, each of which gained τ, some
        set keeps (n − D) / (D + 1).
        """
        best = 0.0
        for chain in self.chains().values():
            left = (sum([len(held.items) for held in chain]) - self._links + 1) / self._links
            best = max(best, min([held.value for held in chain]), left * chain[0].threshold)
        return best

    def threshold(self, rung: int) -> float:
        return super().threshold(rung // self._links)

    def rung_at_most(self, value: float) -> int:
        """The last link of that threshold."""
        return (super().rung_at_most(value) + 1) * self._links - 1

    def empty_set(self, rung: int) -> ThresholdSet:
        held = super().empty_set(rung)
        if rung % self._links:  # it misses what the links before it take
            held.forgone = math.inf
        return held

    def select(self, refine: bool, reserve: Reserve = NO_RESERVE) -> Selection:
        """The best choice, once some sets have finished their pass.

        They finish it by greedy, and only where the guarantee may depend on them. That needs
        the value kτ from the threshold just under OPT/2k.
        """
        best = super().select(refine, reserve)
        bound, pool = best.upper_bound or 0.0, self.items()
        items, row_of = join_items(pool), {item: row for row, item in enumerate(pool)}
        for held in self.sets.values():
            if best.value < self.k * held.threshold <= bound / 2:
                start = [row_of[item] for item in held.items]
                finished = greedy(
                    self.objective, items, self.k, Effort(), start=start, distinct_texts=refine
                )
                if finished.value > best.value:
                    picks = tuple(pool[pick.serial] for pick in finished.items)
                    best = replace(best, items=picks, gains=finished.gains)
        return best

    def _lower_bounds(self, own_values_left: Floats) -> None:
        least = float(own_values_left.min()) if len(own_values_left) else self.lower_bound
        self.lower_bound = min(self.lower_bound, max(self.lasting_value(), least))

    def _least_threshold(self) -> float:
        return self.lower_bound / (2 * self.k * (1 + self.epsilon))

    def _rungs(self) -> Sequence[int]:
        reach = super()._rungs()
        firsts = (
            range(reach[0] - reach[0] % self._links, reach[-1] + 1, self._links) if reach else ()
        )
        return sorted({*firsts, *(r for r in self.sets if r - r % self._links in firsts)})


class Robust(ThresholdPass):
    """The pass over a ladder of chains."""

    ladder: Chains

    def feed(self, batch: Batch, own_values: Floats | None = None) -> None:
        ladder, start = self.ladder, 0
        own_values = ladder.objective.singletons(batch) if own_values is None else own_values
        while start < len(batch):
            size = _EARLY_BLOCK if self.seen < _EARLY_ITEMS else _BLOCK
            stop = min(len(batch), start + size - self.seen % size)
            if ladder.holds_few:  # then each post may move LB down
                stop = start + 1
                if own_values[start] > 0:
                    ladder.reach_down_to(float(own_values[start]))
            ladder.raise_bounds(best_singleton=float(own_values[start:stop].max()))
            self._offer(batch, np.arange(start, stop), own_values)
            self.seen, start = self.seen + stop - start, stop
            if self.seen % size == 0:
                ladder.raise_bounds(lower_bound=ladder.lasting_value())
        self.effort.oracle_queries += len(batch)
        self.effort.adaptive_rounds += len(batch)

    def _offer(self, batch: Batch, block: Ints, own_values: Floats) -> None:
        """Offer a block to every chain. Each link reads what those before it refused."""
        k, items = self.ladder.k, dict[int, Item]()
        for first_rung, chain in self.ladder.chains().items():
            rows = block[own_values[block] >= chain[0].threshold]
            if not len(rows):
                break
            if all(len(held) == k for held in chain):
                continue
            keys = set[int]().union(*(held.keys() for held in chain))
            rows = rows[[key not in keys for key in batch.keys[rows].tolist()]]
            for held in chain:  # which may grow meanwhile
                if not len(rows) or len(held) == k:
                    continue
                takes = list(held.sweep(batch, rows, k - len(held)))
                for row, gain in takes:
                    if row not in items:
                        items[row] = Item(self.seen + row - int(block[0]), batch.take([row]))
                    held.enter(items[row], gain)
                last = takes[-1][0] if len(held) == k else rows[-1]
                self.effort.oracle_queries += int(rows.searchsorted(last)) + 1
                if takes:
                    rows = held.not_held(batch, rows)
                    self.ladder.lengthen(first_rung, chain)
        if items:
            self.ladder.include()
            self.effort.peak_stored = max(self.effort.peak_stored, self.ladder.entries())
