"""Replacement-Streaming (Mitrovic, Kazemi, Zadimoghaddam and Karbasi 2018), for two stages.

In one pass it keeps a pool of at most ℓ items, from which each of m audiences gets its own k. An
audience's function is the objective on the items that match its topic. The mean of their values is
at least 1/(6 + ε) of that of the best pool.

Each threshold τ has a pool. An item enters it if the audiences' mean gain ∇ reaches τ, where each
would add the item to its picks or swap it in (`Picks.gains`). A pool that fills up is worth ℓτ. One
that does not has refused only gains below τ, and the paper shows it to be worth (OPT − ℓτ)/5.

With the lower bound of Kazemi and others 2019, section 6, τ runs from LB/((6 + ε)ℓ) to Δ. A pool
holds at most LB/τ items, which makes O(ℓ/ε) entries.

>>> from sieves.focus.topic import Topic
>>> from sieves.hashing import hash_strings
>>> from sieves.keyword_rows import KeywordRows
>>> from sieves.objectives.coverage import Coverage
>>> topics = tuple(Topic(word, (((word,),),)) for word in ("storm", "vote"))
>>> selector = TwoStage(Problem(Coverage(), k=1, refine=False, audiences=topics, pool=1))
>>> posts = KeywordRows.of([["storm"], ["vote"], ["storm", "delays", "vote"]])
>>> selector.feed(Batch(hash_strings("abc"), keywords=posts))
>>> [[item.serial for item in picks.items] for picks in selector.select().audiences]
[[2], [2]]
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sieves.arrays import Floats, Mask
from sieves.batch import Batch, Item, in_their_places, join_items
from sieves.selection import Effort, Problem, Selection
from sieves.streaming.ladder import power_at_most
from sieves.streaming.refinement import RESERVE_PER_PICK
from sieves.streaming.robust_aside import SetAside
from sieves.streaming.sweep import new_highs
from sieves.streaming.two_stage_pool import Offers, Picks, Pool
from sieves.streaming.two_stage_refinement import pooled, refined_picks

_BLOCK = 256
"""Gains are worked out for this many items at once, and again whenever some picks change."""


class TwoStage:
    """The pass over the stream. `pools[i]` is the pool for τ = (1+ε)^i.

    Δ is `best_singleton`, the highest mean value of one item, and LB the value of the best pool.
    For refinement, each audience also has a reserve of its items of highest own value.
    """

    def __init__(self, problem: Problem) -> None:
        self.effort = Effort()
        self.pools: dict[int, Pool] = {}
        self.best_singleton = 0.0
        self._problem = problem
        self._size = problem.pool_size
        self._no_picks = Picks(problem.objective, problem.k)
        reserve_size = RESERVE_PER_PICK * problem.k if problem.refine else 0
        self._reserves = [SetAside(reserve_size) for _ in problem.audiences]
        self._seen = self._gone = 0

    def feed(self, batch: Batch) -> None:
        own_values = self._own_values(batch)
        for reserve, values in zip(self._reserves, own_values, strict=True):
            reserve.sift(batch, values, self._seen)
        wanted = np.flatnonzero(own_values.any(axis=0))
        for start in range(0, len(wanted), _BLOCK):
            rows = wanted[start : start + _BLOCK]
            self._offer(Offers(batch.only(rows), self._seen + rows, own_values[:, rows]))
        self.effort.oracle_queries += len(wanted)
        self.effort.adaptive_rounds += len(batch)
        self._seen += len(batch)

    def select(self) -> Selection:
        """The items of the best pool that some audience has picked, with each audience's picks."""
        nothing = self._new_pool(0)
        best = max(self.pools.values(), key=lambda pool: pool.value, default=nothing)
        choices = [Selection(picks.items, picks.own_gains, None) for picks in best.picks]
        if self._problem.refine and (held := self.held()):
            matches = self._own_values(join_items(held)) > 0
            choices = refined_picks(self._problem, choices, held, matches)
        return replace(pooled(choices), gone=self._gone)

    def lower_bound(self) -> float:
        return max([self.best_singleton, *(pool.value for pool in self.pools.values())])

    def held(self) -> list[Item]:
        items = [item for pool in self.pools.values() for item in pool.items]
        items += [item for reserve in self._reserves for item in reserve.items()]
        return sorted(dict.fromkeys(items), key=lambda item: item.serial)

    def might_take(self, batch: Batch) -> Mask:
        wanted: Mask = self._own_values(batch).sum(axis=0) > 0
        return wanted

    def revise(self, successors: Mapping[Item, Batch | None]) -> None:
        changes = in_their_places(successors)
        for reserve in self._reserves:
            reserve.revise(changes, self._problem.objective)
        for pool in self.pools.values():
            pool.revise(changes)
        if lost := {item.key for item, successor in changes.items() if successor is None}:
            self._gone += len(lost)
            # Δ falls to what is left, or a post that is gone would keep all lesser ones out.
            left = self._own_values(join_items(self.held())).mean(axis=0)
            self.best_singleton = float(left.max(initial=0.0))
            self._fit_pools()

    def _offer(self, offers: Offers) -> None:
        """Go through a block. The loop stops only where Δ rises or a pool takes the item."""
        singletons, end = offers.own_values.mean(axis=0), len(offers.batch)
        highs = new_highs(singletons, self.best_singleton)
        ahead: dict[Pool, int] = {}  # the next row that each pool takes
        row = 0
        while row < end:
            if highs and highs[-1] == row:
                self.best_singleton = float(singletons[highs.pop()])
                self._fit_pools()
            ahead = {
                pool: ahead[pool] if pool in ahead else pool.next_taken(offers, row)
                for pool in self.pools.values()
            }
            if takers := [pool for pool, wanted in ahead.items() if wanted == row]:
                for pool in takers:
                    pool.take(offers, row)
                    ahead[pool] = pool.next_taken(offers, row + 1)
                entries = sum(len(pool.items) for pool in self.pools.values())
                self.effort.peak_stored = max(self.effort.peak_stored, entries)
                self._fit_pools()
                offers.forget_all_but({p for pool in self.pools.values() for p in pool.picks})
            row = min([end, *highs[-1:], *ahead.values()])
        self.effort.oracle_queries += offers.oracle_queries

    def _fit_pools(self) -> None:
        """Drop the pools whose thresholds are now too low, and add those up to Δ."""
        epsilon, rungs = self._problem.epsilon, range(0)
        if self.best_singleton:
            least = max(self.lower_bound() / ((6 + epsilon) * self._size), 1e-300)
            lowest = power_at_most(least, epsilon)
            lowest += (1 + epsilon) ** lowest < least
            rungs = range(lowest, power_at_most(self.best_singleton, epsilon) + 1)
        self.pools = {rung: self.pools.get(rung) or self._new_pool(rung) for rung in rungs}

    def _new_pool(self, rung: int) -> Pool:
        picks = [self._no_picks] * len(self._problem.audiences)
        return Pool((1 + self._problem.epsilon) ** rung, self._size, picks)

    def _own_values(self, batch: Batch) -> Floats:
        """Each item's own value to each audience, with a line for an audience."""
        matches = np.array([topic.matches(batch) for topic in self._problem.audiences])
        return np.where(matches, self._problem.objective.singletons(batch), 0.0)
