"""Cost-Scaled Greedy (Nikolakaki, Ene and Terzi 2021, algorithm 1), plain and lazy.

Greedy on λ·f − 2c returns a set with λ·f − c ≥ λ·f(OPT)/2 − c(OPT), also under a quota. The
scaled objective never changes, which is what lets lazy evaluation work.
"""

from sieves.batch import Batch
from sieves.offline.greedy import greedy
from sieves.selection import Effort, Problem


def cost_scaled_greedy(problem: Problem, batch: Batch, effort: Effort, lazy: bool) -> list[int]:
    net, k, quota = problem.priced, problem.k, problem.quota
    picks = greedy(net.scaled(2), batch, k, effort, lazy=lazy, quota=quota).items
    if problem.refine and len(picks) < k:
        # Doubled costs stop early. Whatever still gains at its true cost can only add value.
        start = [item.serial for item in picks]
        picks = greedy(net, batch, k, effort, lazy=lazy, quota=quota, start=start).items
    return [item.serial for item in picks]
