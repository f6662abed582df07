"""A budget and a quota, in one pass and offline, against brute force."""

import math
import random

import numpy as np
import pytest

import sievecast
from coordinator.local.run import start_run
from coordinator.state.checks import MAX_K
from coordinator.worker.arrivals import Arrivals
from tests.support import changing
from tests.support.examples import Example, batch_of, random_example, shared_example
from tests.support.limits import best_allowed, is_allowed, limited, proven_share

LIMITS = {"budget": (2.0, None), "quota": (None, 1), "both": (2.0, 1)}


def summary_of(example, step=None, **settings):
    run, records = start_run(example.settings(**settings)), example.records
    for start in range(0, len(records), step := step or len(records)):
        run.feed(Arrivals.of(batch_of(records[start : start + step]), start))
    [summary] = run.finish()
    return summary


@pytest.mark.parametrize("limits", LIMITS)
def test_the_guarantees_and_the_upper_bound_hold(limits):
    budget, quota = LIMITS[limits]
    offline = {"budget": 0.24, "quota": 0.5, "both": 0}[limits]
    for seed in range(30):
        example, k = limited(random_example(seed, 10), seed, budget, quota), 1 + seed % 4
        if seed % 3 == 0:  # rising values are the worst order for a sieve
            example.records.sort(key=lambda record: example.value([record]))
        best = best_allowed(example.value, example.records, k, budget, quota)
        for algorithm, refine, share in (
            ("constrained", False, proven_share(budget, quota, 0.1)),
            ("constrained", True, proven_share(budget, quota, 0.1)),
            ("greedy", True, offline),
            ("random", True, 0),
        ):
            given = {"algorithm": algorithm, "refine": refine, "budget": budget, "quota": quota}
            summary = summary_of(example, k=k, **given)
            assert is_allowed(summary.items, k, budget, quota)
            assert summary.value == pytest.approx(example.value(summary.items), abs=1e-8)
            assert share * best - 1e-9 <= summary.value <= best + 1e-9 <= summary.upper_bound + 2e-9


def test_a_budget_alone_has_the_better_guarantee():
    for seed in range(0, 30, 2):
        example = limited(random_example(seed, 9), seed, 2.0, None)
        for record in example.records:
            record["cost"] += 0.01
        best = best_allowed(example.value, example.records, 9, 2.0, None)
        for algorithm, share in (("constrained", 1 / 3.3), ("greedy", (1 - 1 / math.e) / 2)):
            summary = summary_of(example, algorithm=algorithm, k=MAX_K, budget=2.0, refine=False)
            assert share * best <= summary.value <= best + 1e-9 <= summary.upper_bound + 2e-9
            assert (summary.k, summary.budget) == (None, 2.0)


def posts(*rows):
    """Each is a value, a cost and a group, with a word of its own."""
    records = [
        {"id": str(n), "keywords": [f"w{n}"], "weight": value**2, "cost": cost, "group": group}
        for n, (value, cost, group) in enumerate(rows)
    ]
    return Example("keywords", {"smoothing": 0.0}, records)


@pytest.mark.parametrize("algorithm", ["constrained", "greedy"])
@pytest.mark.parametrize(
    ("rows", "limits", "value"),
    [
        ([(2, 1, "a"), (99, 100, "a")], {"budget": 100}, 99),  # the best ratio blocks the best item
        ([(11, 10, "a"), *[(10, 1, "a")] * 10], {"budget": 10, "k": 10}, 100),  # and the reverse
        ([(1e6, 11, "a"), (1, 1, "a")], {"budget": 10}, 1),  # what is too dear sets no threshold
        ([(1, 0, "a")] * 3, {"budget": 1, "k": 2}, 2),
        ([(3**n, 1, "a") for n in range(9)], {"quota": 1}, 3**8),  # a group that fills too soon
        ([(1e6, 1, "a")] * 9 + [(1, 1, "b")], {"quota": 1}, 1e6 + 1),
    ],
)
def test_the_inputs_that_defeat_simpler_rules(algorithm, rows, limits, value):
    summary = summary_of(posts(*rows), algorithm=algorithm, refine=False, **limits)
    assert summary.value == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_where_batches_are_cut_changes_nothing(seed):
    example = limited(random_example(seed, 300), seed, 4.0, 2)
    given = {"algorithm": "constrained", "k": 5, "epsilon": 0.3, "budget": 4.0, "quota": 2}
    whole, cut = summary_of(example, **given), summary_of(example, 7, **given)
    assert (whole.items, whole.stats) == (cut.items, cut.stats)


@pytest.mark.parametrize("limits", LIMITS)
def test_the_limits_and_the_bound_outlast_deletions_edits_and_rising_counts(limits):
    budget, quota = LIMITS[limits]
    for seed in range(0, 50, 2):
        example, rng = limited(random_example(seed, 10), seed, budget, quota), random.Random(seed)
        events = changing.with_changes(example.records, rng, rng.sample("0123456789", 2), 3, 1)
        given = {"algorithm": "constrained", "refine": seed % 4 == 0, "budget": budget}
        run = start_run(example.settings(k=3, epsilon=0.3, quota=quota, **given))
        for offset, event in enumerate(events):
            run.feed(changing.arrivals_of_events([event], offset))
        [summary], left = run.finish(), changing.survivors(events)
        assert is_allowed(summary.items, 3, budget, quota)
        assert not {item["text"] for item in summary.items} & changing.void_texts(events)
        assert summary.upper_bound >= best_allowed(example.value, left, 3, budget, quota) - 1e-9


def test_memory_does_not_grow_with_the_stream():
    example, peaks = limited(random_example(0, 8000), 0, 10.0, 4), []
    for count in (1000, 8000):
        part = Example(example.name, example.options, example.records[:count])
        given = {"algorithm": "constrained", "k": 10, "epsilon": 0.3, "budget": 10.0, "quota": 4}
        peaks.append(summary_of(part, **given).stats.peak_stored)
    assert peaks[1] < 2 * peaks[0] < 1000


def cost_benefit_greedy(records, budget):
    """The plain rule, under `keywords`, with no code of the product's."""
    scores, value, shares = (
        {},
        0.0,
        [(r["weight"] + 1) / max(len(r["keywords"]), 1) for r in records],
    )

    def gain(row):
        before = [scores.get(word, 0.0) for word in records[row]["keywords"]]
        return sum(math.sqrt(score + shares[row]) - math.sqrt(score) for score in before)

    ratios = np.array([gain(row) / record["cost"] for row, record in enumerate(records)])
    while ratios[row := int(ratios.argmax())] > 0:
        if (cost := records[row]["cost"]) <= budget and gain(row) / cost < ratios[row]:
            ratios[row] = gain(row) / cost
            continue
        if cost <= budget:
            value, budget = value + gain(row), budget - cost
            scores |= {w: scores.get(w, 0.0) + shares[row] for w in records[row]["keywords"]}
        ratios[row] = 0
    return value


def test_on_the_news_one_pass_is_close_to_cost_benefit_greedy():
    news = shared_example("news-2017.jsonl.gz")
    for record in news.records:
        record["cost"] = len(record["text"].split())
    reference = cost_benefit_greedy(news.records, 1000)
    for algorithm, refine in (("constrained", False), ("constrained", True), ("greedy", False)):
        summary = summary_of(news, algorithm=algorithm, k=MAX_K, budget=1000, refine=refine)
        assert summary.cost == sum(len(item["text"].split()) for item in summary.items) <= 1000
        assert summary.value >= (0.9 if algorithm == "constrained" else 0.9999) * reference


def test_a_summarizer_keeps_its_limits_through_saving(tmp_path):
    texts = [f"word{n} {'long ' * (n % 4)}word{n + 1}" for n in range(60)]
    columns = {"weights": np.arange(60) % 11, "groups": np.arange(60) % 3}
    whole, first = (sievecast.Summarizer(budget=20, quota=2, objective="keywords") for _ in "ab")
    whole.feed(texts, costs="words", **columns)
    first.feed(texts[:30], costs="words", **{name: all[:30] for name, all in columns.items()})
    first.save(tmp_path / "state")
    resumed = sievecast.Summarizer.load(tmp_path / "state")
    resumed.feed(texts[30:], costs="words", **{name: all[30:] for name, all in columns.items()})
    assert resumed.summary().rows == (rows := whole.summary().rows)
    assert sum(len(texts[row].split()) for row in rows) <= 20
    assert np.bincount(np.array(rows) % 3).tolist() == [2, 2, 2]
