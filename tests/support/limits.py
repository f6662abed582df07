"""Budgets and quotas from their definitions, on plain records."""

import itertools
from collections import Counter

from tests.support.examples import priced


def limited(example, seed, budget, quota):
    """The example with costs and groups, as far as these limits read them. Costs are about 1."""
    records = priced(example, seed).records
    scale = sum(record["cost"] for record in records) / len(records) or 1.0
    for record in records:
        record["cost"] /= scale
        for name, limit in (("cost", budget), ("group", quota)):
            if limit is None:
                del record[name]
    return example


def is_allowed(records, k, budget, quota):
    spent = 0 if budget is None else sum(record["cost"] for record in records)
    members = Counter(record["group"] for record in records if quota)
    return (
        len(records) <= k and spent <= (budget or 0) and max([0, *members.values()]) <= (quota or 0)
    )


def best_allowed(value, records, k, budget, quota):
    subsets = (
        s for size in range(min(k, len(records)) + 1) for s in itertools.combinations(records, size)
    )
    return max(value(subset) for subset in subsets if is_allowed(subset, k, budget, quota))


def proven_share(budget, quota, epsilon):
    """That of one pass, as the proof gives it, which is a little above the rounded share."""
    return 1 / 4 if budget is None else (1 / 4 if quota is None else 1 / 7) / (1 + epsilon)
