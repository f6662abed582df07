"""The sample, the reserve, and what refinement makes of the reserve."""

from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

import sievecast
from coordinator.local.run import start_run
from sieves.objectives.keywords import Keywords
from sieves.streaming.keeping import NOTHING_KEPT, Keeper
from tests.support.examples import Example, arrivals_of, batch_of, random_example, shared_example
from tests.support.keeping import kept_ids, plainly_kept
from tests.support.needs import NEWS


def with_repeated_texts(example, seed):
    """Some records become copies of an earlier one, under their own id and weight."""
    rng = np.random.default_rng(seed)
    for row, record in enumerate(example.records):
        record["text"] = f"text {row}"
        if row and rng.random() < 0.4:
            original = example.records[rng.integers(row)]
            record |= {name: original[name] for name in original.keys() - {"id", "weight"}}
    return example


def after(keeper, records, kept=NOTHING_KEPT):
    batch = batch_of(records)
    return keeper.after(kept, batch, keeper.objective.singletons(batch))


def summary_of(example, **settings):
    run = start_run(example.settings(**settings))
    run.feed(arrivals_of(example.records, ["a"] * len(example.records)))
    [summary] = run.finish()
    return summary


@pytest.mark.parametrize("seed", range(20))
def test_what_is_kept_depends_on_neither_order_nor_repeats_nor_splits(seed):
    example, rng = with_repeated_texts(random_example(seed, 200), seed), np.random.default_rng(seed)
    keeper, records = Keeper(example.objective, 15, 6, seed), example.records
    shuffled = [records[row] for row in rng.permutation(400) % 200]
    piecewise = NOTHING_KEPT
    for start in range(0, 400, 23):
        piecewise = after(keeper, shuffled[start : start + 23], piecewise)
    merged = keeper.merged([after(keeper, shuffled[part::3]) for part in range(3)])
    assert kept_ids(piecewise) == kept_ids(merged) == plainly_kept(keeper, records)


def test_of_an_ids_copies_the_heaviest_is_kept_whichever_comes_first():
    copies = [{"id": "a", "weight": weight, "keywords": ["storm"]} for weight in (3, 9, 5)]
    for records in (copies, copies[::-1]):
        assert after(Keeper(Keywords(), 5, 5, 0), records).items.weights.tolist() == [9]


def test_the_sample_is_uniform_over_ids_whatever_their_worth_and_repeats():
    records = [{"id": str(n), "weight": 4**n, "keywords": ["storm"]} for n in range(12)]
    drawn = Counter()
    for seed in range(600):
        drawn.update(kept_ids(after(Keeper(Keywords(), 3, 2, seed), records + records[:2] * 5))[0])
    assert len(drawn) == 12
    assert chisquare(list(drawn.values())).pvalue > 0.001


@pytest.mark.parametrize("algorithm", ["batch-sieve++", "sieve++", "greedy"])
def test_the_bound_holds_against_brute_force_and_no_text_comes_twice(algorithm):
    tighter = 0
    for seed in range(120):
        example, k = random_example(seed, 14), 1 + seed % 3
        example = with_repeated_texts(example, seed) if seed % 4 < 2 else example
        refined, plain = (
            summary_of(example, k=k, epsilon=0.3, algorithm=algorithm, buffer=3, refine=refine)
            for refine in (True, False)
        )
        texts = [item.get("text", item["id"]) for item in refined.items]
        gaining = {r.get("text", r["id"]) for r in example.records if example.value([r]) > 0}
        assert len(set(texts)) == len(texts) == min(k, len(gaining))
        assert refined.value == pytest.approx(example.value(refined.items))
        assert refined.upper_bound >= example.optimum(k) - 1e-9
        tighter += refined.upper_bound < plain.upper_bound - 1e-9
    assert algorithm == "greedy" or tighter > 10


def test_a_text_that_fills_the_reserve_leaves_room_for_others():
    texts = [f"Storm halts ferries https://t.example/{n}" for n in range(500)]
    texts += [f"word{n} other{n}" for n in range(20)]
    summary = sievecast.summarize(texts, 5, weights=[10**6] * 500 + [1] * 20, algorithm="sieve++")
    assert sorted(row < 500 for row in summary.rows) == [False] * 4 + [True]


@pytest.mark.parametrize("k", [20, 50])
def test_on_the_news_most_of_the_optimum_is_proven(k):
    summary = summary_of(shared_example(NEWS), k=k)
    assert summary.value >= 0.85 * summary.upper_bound


@pytest.mark.parametrize("algorithm", ["batch-sieve++", "sieve++", "greedy"])
def test_the_bound_covers_an_id_that_came_with_two_texts(algorithm):
    texts, options = ["alpha", "echo golf hotel bravo", "alpha"], {"algorithm": algorithm}
    summary = sievecast.summarize(texts, 2, weights=[5, 0, 1], ids=[0, 0, 2], **options)
    assert summary.upper_bound >= 2 + 2**0.5 - 1e-9


def test_vectors_that_share_only_a_caption_are_not_repeats():
    vectors = np.random.default_rng(0).normal(size=(30, 3)).tolist()
    example = Example("logdet", {}, [{"id": str(n), "vector": v} for n, v in enumerate(vectors)])
    plain = summary_of(example, k=5)
    for record in example.records:
        record["text"] = "Photo"
    assert summary_of(example, k=5).value == pytest.approx(plain.value)
