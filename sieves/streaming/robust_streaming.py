"""Robust-Streaming (Kazemi, Zadimoghaddam and Karbasi 2018): about 1/2 after D deletions.

The D items of highest own value are set aside. All others are offered to a guess for each threshold
τ. Those that gain τ over its set A wait in its bin, and when D/ε wait, one is drawn into A. When a
summary is wanted, each set is finished from the items that are held, and the best one wins.

The mean value is at least (1 − ε)/(2 + ε) ≥ 1/2 − 3ε/4 of the best of what is left, if at most D
items are deleted or edited, at any time, and which ones does not depend on the draws:

1. A draw picks an item with a chance in proportion to 1/gain. At most a share ε of the bin will
   ever go, so the gains that A loses, L, are on average at most ε of all that it draws.
2. The finished set S keeps the other gains, so E[L] ≤ ε/(1 − ε)·E[f(S)].
3. If A or S was ever full, f(S) + L ≥ kτ. If not, no item gains τ over S and what was lost, so
   f(S) + L ≥ OPT − kτ. For one τ both of these are at least OPT/(2 + ε).

The paper gets step 1 from a bin for each level of gain, with even chances. Weighted draws need only
one bin. With the lower bound of Kazemi and others 2019, section 6, that makes O(k/ε + D·log(k)/ε²)
entries where they state O(k/ε + D·log²(k)/ε³).
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sieves.arrays import NO_ROWS, Floats, Mask
from sieves.batch import Batch, Item, in_their_places, join_items
from sieves.offline.greedy import sum_of_largest
from sieves.selection import Effort, Problem, Selection
from sieves.streaming.ladder import power_at_most
from sieves.streaming.refinement import NO_RESERVE, refined
from sieves.streaming.robust_aside import SetAside
from sieves.streaming.robust_guess import Guess, UpcomingRows
from sieves.streaming.sweep import new_highs


class RobustStreaming:
    """The pass over the stream. `guesses[i]` is the guess for τ = (1+ε)^i.

    Δ_d is the highest own value of an item that was not set aside, or no longer is. LB is a value
    that is still in reach after any D deletions, and so is at least Δ_d. There is a guess for each
    τ from LB / ((2 + ε)k) to Δ_d.

    >>> from sieves.hashing import hash_strings
    >>> from sieves.objectives.logdet import LogDet
    >>> frames = np.array([[0.0], [0.01], [5.0], [5.01]])
    >>> selector = RobustStreaming(Problem(LogDet(), k=2, refine=False, robust=1))
    >>> selector.feed(Batch(hash_strings("abcd"), vectors=frames))
    >>> first, second = selector.select().items
    >>> first.serial, second.serial
    (0, 2)
    >>> selector.revise({first: None})
    >>> [item.serial for item in selector.select().items]
    [1, 2]
    """

    def __init__(self, problem: Problem) -> None:
        self.effort = Effort()
        self.guesses: dict[int, Guess] = {}
        self._problem, self._objective = problem, problem.objective
        self._aside = SetAside(problem.robust)
        self._best_offered = 0.0  # Δ_d
        self._best_ever_offered = 0.0
        self._lower_bound = 0.0
        self._seen = self._gone = 0
        self._last_finish = Effort()

    def feed(self, batch: Batch) -> None:
        """Take in a batch. Bins look ahead, so the loop stops only where one fills or Δ_d rises."""
        offers = self._aside.sift(batch, self._objective.singletons(batch), self._seen)
        self._seen += len(batch)
        self.effort.oracle_queries += len(batch)
        self.effort.adaptive_rounds += len(batch)
        highs = new_highs(offers.own_values, self._best_offered)
        ahead: dict[Guess, UpcomingRows] = {}
        start = 0
        while start < len(offers):
            if highs and highs[-1] == start:
                self._best_offered = float(offers.own_values[highs.pop()])
                self._fit_guesses(self._best_offered)
            ahead = {
                guess: ahead[guess] if guess in ahead else guess.look_ahead(offers, start)
                for guess in self.guesses.values()
                if guess.is_open
            }
            fills = [rows[-1][0] + 1 for guess, rows in ahead.items() if len(rows) == guess.room]
            stop = min([len(offers), *highs[-1:], *fills])
            for guess, rows in ahead.items():
                while rows and rows[0][0] < stop:
                    row, gain = rows.popleft()
                    guess.let_wait(offers.item(row), gain)
            self._count(offers.own_values[start:stop], [guess.threshold for guess in ahead])
            if filled := [guess for guess in ahead if not guess.room]:
                self.effort.count_round(sum(guess.draw() for guess in filled))
                self._fit_guesses(max(guess.lasting_value() for guess in filled))
                ahead = {guess: rows for guess, rows in ahead.items() if guess not in filled}
            start = stop

    def select(self) -> Selection:
        """The best finished set. Thresholds above Δ_d have no guess, and start from nothing."""
        k, held = self._problem.k, self.held()
        pool = join_items(held)
        own_values = self._objective.singletons(pool)
        # An item that is not held was offered, and so is worth no more than the best of those.
        bound = sum_of_largest(np.append(own_values, [self._best_ever_offered] * k), k)
        order = np.argsort(-own_values, kind="stable")
        pool, own_values = pool.without_payloads().take(order), own_values[order]
        best, finish = Selection(), Effort(adaptive_rounds=len(pool))
        highest = float(own_values.max(initial=0.0))
        for rung in self._rungs(self._lower_bound or highest, max(highest, self._best_offered)):
            chosen = (self.guesses.get(rung) or self._new_guess(rung)).current_set()
            rows = np.flatnonzero(own_values >= chosen.threshold) if len(chosen) < k else NO_ROWS
            for row, gain in chosen.sweep(pool, rows, k - len(chosen)):
                chosen.enter(held[order[row]], gain)
                rows = rows[rows <= row] if len(chosen) == k else rows
            finish.oracle_queries += len(rows)
            if len(chosen) < k:
                bound = min(bound, chosen.value + chosen.forgone + k * chosen.threshold)
            if chosen.value > best.value:
                best = Selection(tuple(chosen.items), tuple(chosen.gains))
        self._count_as_the_only(finish)
        best = replace(best, upper_bound=max(bound, best.value))
        if self._problem.refine and held:
            best = refined(self._objective, k, best, held, NO_RESERVE)
        return replace(best, gone=self._gone)

    def held(self) -> list[Item]:
        items = {*self._aside.items(), *self._in_guesses()}
        return sorted(items, key=lambda item: item.serial)

    def might_take(self, batch: Batch) -> Mask:
        own_values = self._objective.singletons(batch)
        wanted = own_values > min(self._aside.entry_value, self._best_offered)
        for guess in self.guesses.values():
            if guess.is_open:
                undecided = np.flatnonzero(~wanted & (own_values >= guess.threshold))
                wanted[guess.gaining(batch, undecided)[0]] = True
        return wanted

    def revise(self, successors: Mapping[Item, Batch | None]) -> None:
        """Put heavier copies in the place of some items, and take out those that have None.

        A heavier copy must then be fed too, for the guesses that refused the lighter one.
        """
        changes = in_their_places(successors)
        self._aside.revise(changes, self._objective)
        self.effort.count_round(sum(guess.revise(changes) for guess in self.guesses.values()))
        lost = {item.key for item, successor in changes.items() if successor is None}
        self._gone += len(lost)
        if lost and self._gone > self._problem.robust:
            # LB may now rest on items that are gone, and would keep all lesser ones out.
            own_values = self._objective.singletons(join_items(list(self._in_guesses())))
            self._best_offered = min(self._best_offered, float(own_values.max(initial=0.0)))
            lasting = [guess.lasting_value() for guess in self.guesses.values()]
            self._lower_bound = 0.0
            self._fit_guesses(max([self._best_offered, *lasting]))

    def _fit_guesses(self, lasting_value: float) -> None:
        """Raise LB, drop the guesses that are then too low, and add those up to Δ_d."""
        self._lower_bound = max(self._lower_bound, lasting_value)
        self.guesses = {
            rung: self.guesses.get(rung) or self._new_guess(rung)
            for rung in self._rungs(self._lower_bound, self._best_offered)
        }
        self._best_ever_offered = max(self._best_ever_offered, self._best_offered)

    def _new_guess(self, rung: int) -> Guess:
        guess = Guess(self._problem, rung)
        if guess.threshold <= self._best_ever_offered:  # it has missed items that it might take
            guess.forgone = math.inf
        return guess

    def _rungs(self, lower_bound: float, highest: float) -> range:
        if not highest:
            return range(0)
        k, epsilon = self._problem.k, self._problem.epsilon
        least = max(lower_bound / ((2 + epsilon) * k), 1e-300)
        lowest = power_at_most(least, epsilon)
        lowest += (1 + epsilon) ** lowest < least
        return range(lowest, power_at_most(highest, epsilon) + 1)

    def _in_guesses(self) -> set[Item]:
        return {item for guess in self.guesses.values() for item in guess.members + guess.bin}

    def _count(self, own_values: Floats, open_thresholds: list[float]) -> None:
        """Count the queries and the memory that some offers took.

        Item by item, each open guess asks for the gain of each offer whose own value is τ.
        """
        asked = np.searchsorted(open_thresholds, own_values, side="right")
        self.effort.oracle_queries += int(asked.sum())
        entries = sum([len(guess.members) + len(guess.bin) for guess in self.guesses.values()])
        self.effort.peak_stored = max(self.effort.peak_stored, entries + len(self._aside))

    def _count_as_the_only(self, finish: Effort) -> None:
        """Count a finish in place of the last, so that asking for more summaries adds no effort."""
        self.effort.oracle_queries += finish.oracle_queries - self._last_finish.oracle_queries
        self.effort.adaptive_rounds += finish.adaptive_rounds - self._last_finish.adaptive_rounds
        self._last_finish = finish
