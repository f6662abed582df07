"""Which cheaper topics reach a costly topic's audience ("Price Trade-offs in Social Media
Advertising").

TG reaches 1 − 1/√e of the best and TG3 1 − 1/e. The paper's proof adds up marginal costs as if they
were fixed, so these hold only with no penalty or a linear one.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from sieves.arrays import Floats, Ints, Mask
from sieves.graph import Links
from sieves.planners import target_kernels as kernels
from sieves.planners.penalty import Penalty
from sieves.setting_error import Setting, SettingError

ALGORITHMS = ("tg", "tg3", "tg2", "top-k", "random")
MAX_STEPS = 3e10
"""TG3 is refused beyond this many steps of its inner loops, which take some minutes."""

_RANDOM_TRIES = 10


@dataclass(frozen=True, eq=False)
class Bought:
    """The topics bought, the wanted users that they reach, and what that takes."""

    topics: Ints
    reached: int
    cost: float
    penalty: float


class Campaign:
    """One wanted `topic`, and the others that overlap it. `audiences` links topics to users."""

    def __init__(self, audiences: Links, costs: Floats, topic: int, penalty: Penalty) -> None:
        self._audiences, self._penalty = audiences, penalty
        self._wanted = np.zeros(audiences.width, dtype=np.bool_)
        self._wanted[audiences[topic]] = True
        self.audience = len(audiences[topic])
        wanted = kernels.as_bits(self._wanted)
        overlaps = kernels.overlaps(audiences.starts, audiences.targets, wanted)
        overlaps[topic] = 0
        self._topics = np.flatnonzero(overlaps)
        self._coverage, self._bids = overlaps[self._topics], costs[self._topics]
        self._outside = audiences.degrees[self._topics] - self._coverage
        self._price_alone = self._bids + penalty.steps(0)[0] * self._outside

    def plan(
        self,
        budget: float,
        algorithm: str = "tg",
        *,
        prune_coverage: float = 0.0,
        prune_ratio: float = 0.0,
        approximate: float = 1.0,
        seed: int = 0,
    ) -> Bought:
        """The topics to buy within a budget.

        A pruning drops topics below that share (θ) of the best. `approximate` is APXCAL's α.
        """
        for holds, setting, rule in (
            (algorithm in ALGORITHMS, "algorithm", f"must be one of {', '.join(ALGORITHMS)}"),
            (0 <= budget < math.inf, "budget", "cannot be negative"),
            (0 <= prune_coverage <= 1, "prune_coverage", "must be from 0 to 1"),
            (0 <= prune_ratio <= 1, "prune_ratio", "must be from 0 to 1"),
            (0 < approximate <= 1, "approximate", "must be above 0 and at most 1"),
        ):
            if not holds:
                raise SettingError(setting, rule)
        limit = float(budget) * (1 + 1e-12)
        kept = np.flatnonzero(self._pruned(limit, prune_coverage, prune_ratio))
        if size := {"tg3": 3, "tg2": 2}.get(algorithm):
            self._refuse_if_endless(kept, size, limit, prune_ratio)
        market = self._market(kept)
        by_coverage = np.argsort(-self._coverage[kept], kind="stable")
        if algorithm == "random":
            rng = np.random.default_rng(seed)
            orders = [rng.permutation(len(kept)) for _ in range(_RANDOM_TRIES)]
        elif algorithm == "top-k":
            orders = [by_coverage]
        else:  # greedy alone can be misled by one cheap topic, so it is set against the best single
            orders = [
                kernels.best_start(market, size or 0, limit, float(approximate)),
                by_coverage[:1],
            ]
        picks, reached, spent = max(
            (kernels.buy(market, order, limit) for order in orders), key=lambda r: r[1]
        )
        cost = float(self._bids[kept[picks]].sum())
        penalty = max(spent - cost, 0.0) if self._penalty.a else 0.0
        return Bought(self._topics[kept[picks]], reached, cost, penalty)

    def _pruned(self, budget: float, by_coverage: float, by_ratio: float) -> Mask:
        """Which topics the prunings keep.

        They are measured against the best that can be afforded, or none might be left.
        """
        kept = self._price_alone <= budget
        priced = kept & (self._bids > 0)
        ratios = self._coverage / np.where(priced, self._bids, 1.0)
        covers = self._coverage >= by_coverage * self._coverage.max(initial=0, where=kept)
        kept &= covers & (~priced | (ratios >= by_ratio * ratios.max(initial=0, where=priced)))
        return np.asarray(kept)

    def _market(self, kept: Ints) -> kernels.Market:
        audiences, topics = self._audiences, self._topics[kept]
        wanted, numbers = kernels.as_bits(self._wanted), self._wanted.cumsum() - 1
        inside = kernels.renumbered(
            audiences.starts, audiences.targets, topics, wanted, numbers, self._coverage[kept]
        )
        if self._penalty.is_linear:  # then a topic's penalty is part of its price
            outside, prices = (
                (np.zeros(len(kept) + 1, np.int64), np.empty(0, np.int64)),
                self._price_alone[kept],
            )
        else:
            everyone = np.arange(audiences.width)
            outside = kernels.renumbered(
                audiences.starts,
                audiences.targets,
                topics,
                ~wanted,
                everyone,
                self._outside[kept],
            )
            prices = self._bids[kept]
        times = np.zeros(0 if self._penalty.is_linear else audiences.width, np.int64)
        state = np.zeros(self.audience, np.int64), times
        return kernels.Market(*inside, *outside, prices, self._penalty.steps(len(kept)), *state)

    def _estimated_steps(self, kept: Ints, size: int, budget: float) -> float:
        """A rough count of steps: each affordable start is followed by a greedy run."""
        prices, starts = np.sort(self._price_alone[kept]), float(math.comb(len(kept), size))
        if len(kept) <= 3000:
            first, second = np.triu_indices(len(kept), 1)
            left = budget - prices[first] - prices[second]
            thirds = prices.searchsorted(left, side="right") - second - 1
            starts = float(thirds.clip(0).sum() if size == 3 else (left >= 0).sum())
        users = self._coverage[kept].sum() + (
            0 if self._penalty.is_linear else self._outside[kept].sum()
        )
        return starts * float(10 * len(kept) + users)

    def _refuse_if_endless(self, kept: Ints, size: int, budget: float, by_ratio: float) -> None:
        if self._estimated_steps(kept, size, budget) <= MAX_STEPS:
            return

        def fits(percent: int, ratio_too: bool) -> bool:
            pruned = self._pruned(budget, percent / 100, max(by_ratio, ratio_too * percent / 100))
            return self._estimated_steps(np.flatnonzero(pruned), size, budget) <= MAX_STEPS

        advice = ["use tg"]
        for ratio_too in (True, False):
            if (percent := bisect_left(range(101), True, key=lambda p: fits(p, ratio_too))) <= 100:
                share = f"{percent / 100:g}"
                ratio = [Setting("prune_ratio"), share] if ratio_too else []
                advice = [Setting("prune_coverage"), share, *ratio, "would fit, and so would tg"]
        raise SettingError(
            "algorithm", f"tg{size} would not finish on {len(kept):,} topics:", *advice
        )
