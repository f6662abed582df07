"""Sieve-Streaming++ (Kazemi and others 2019, algorithm 1), and Sieve-Streaming, which it improves.

In one pass it picks at most k items that are worth at least 1/2 − ε of the best k. It stores
O(k/ε) entries, and asks for O(log(k)/ε) gains an item.

A set that takes each item whose gain reaches τ = OPT/2k ends up worth at least OPT/2. OPT is not
known, so a `Ladder` keeps a set for every power of 1 + ε that could be that τ. It has two bounds:

- `best_singleton` (Δ) is the highest value of one item. No gain is higher.
- `lower_bound` (LB) is the value of the best set. OPT is no lower, so the sets below LB/2k can go.
  They are the ones that fill up, and dropping them is what saves the memory.

Of two pairs of nearly equal frames, it picks one from each:

>>> import numpy as np
>>> from sieves.hashing import hash_strings
>>> from sieves.objectives.logdet import LogDet
>>> from sieves.streaming.ladder import Ladder
>>> frames = np.array([[0.0], [0.01], [5.0], [5.01]])
>>> sieve = SieveStreamingPlusPlus(Ladder(LogDet(), k=2, epsilon=0.1), refine=False)
>>> sieve.feed(Batch(hash_strings("abcd"), vectors=frames))
>>> [item.serial for item in sieve.select().items]
[0, 2]
"""

from sieves.arrays import Floats
from sieves.batch import Batch, Item
from sieves.streaming.sweep import Sweep
from sieves.streaming.threshold_pass import ThresholdPass


class SieveStreamingPlusPlus(ThresholdPass):
    """Algorithm 1, with its line numbers. `select` is line 10, and returns the best set."""

    raises_lower_bound = True

    def feed(self, batch: Batch, own_values: Floats | None = None) -> None:
        ladder, effort = self.ladder, self.effort
        if own_values is None:
            own_values = ladder.objective.singletons(batch)
        sweep = Sweep(ladder, batch, own_values)

        # 2: for each item e. The sweep skips those for which the lines below would do nothing.
        for row in sweep.rows():
            # 3–7: Δ ← max(Δ, f({e})). Keep a set for each τ from max(LB, Δ) / (2k(1+ε)) to Δ.
            ladder.raise_bounds(best_singleton=float(own_values[row]))
            # 8: for each τ with |S_τ| < k and f(e | S_τ) ≥ τ,
            if takers := sweep.sets_that_take(row):
                item = Item(self.seen + row, batch.take([row]))
                # 9: S_τ ← S_τ ∪ {e}, and LB ← max(LB, f(S_τ)).
                for threshold_set, gain in takers:
                    threshold_set.enter(item, gain)
                effort.peak_stored = max(effort.peak_stored, ladder.entries())
                if self.raises_lower_bound:
                    ladder.raise_bounds(lower_bound=ladder.best_value())

        effort.oracle_queries += len(batch) + sweep.oracle_queries
        effort.adaptive_rounds += len(batch)
        self.seen += len(batch)


class SieveStreaming(SieveStreamingPlusPlus):
    """Sieve-Streaming (Badanidiyuru and others 2014): the same loop without LB.

    It has the same guarantee, but stores O(k·log(k)/ε) entries.
    """

    raises_lower_bound = False
