from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

from coordinator.local.run import InMemoryPipeline
from coordinator.state.settings import Settings
from sieves.streaming.sieve import SieveStreamingPlusPlus
from tests.support.cluster import Cluster
from tests.support.examples import arrivals_of, batch_of, random_example


def spread(cluster, records, rng):
    for record in records:
        cluster.offer(str(rng.choice(list(cluster.workers))), [record])
        if rng.random() < 0.3:
            cluster.settle()
    cluster.flush()


@pytest.mark.parametrize("seed", range(60))
def test_the_guarantee_and_the_upper_bound_hold_against_brute_force(seed):
    example, rng = random_example(seed, 12), np.random.default_rng(seed)
    k, epsilon = 1 + seed % 5, float(rng.choice([0.05, 0.1, 0.3]))
    options = {"buffer": int(rng.integers(1, 8)), "prefilter": seed % 3 > 0, "refine": False}
    options |= [{}, {"lookahead": 3}, {"algorithm": "sample-one"}, {}][seed // 2 % 4]
    cluster = Cluster(example.settings(k=k, epsilon=epsilon, seed=seed, **options), "abc")
    spread(cluster, example.records, rng)
    summary, best = cluster.summary, example.optimum(k)
    assert summary.stats.items_seen == 12
    assert len(summary.items) <= k
    assert summary.value == pytest.approx(example.value(summary.items))
    assert summary.value >= (0.5 - 1.5 * epsilon) * best
    assert summary.upper_bound >= best - 1e-9


def test_an_open_set_has_refused_only_items_below_its_threshold():
    """The certificate and the guarantee both rest on this, for dropped and sampled items alike."""
    open_sets = 0
    for seed in range(12):
        example = random_example(seed, 300)
        cluster = Cluster(
            example.settings(k=25, epsilon=0.25, buffer=20, seed=seed, lookahead=1 + seed % 3 * 4),
            "abc",
        )
        spread(cluster, example.records, np.random.default_rng(seed))
        for held in cluster.checkpoint.windows[0].sets.ladder.sets.values():
            members = [item.payload for item in held.items]
            assert example.value(members) >= (1 - 2 * 0.25) * held.threshold * len(held)
            if len(held) < 25:
                open_sets += 1
                outside = [record for record in example.records if record not in members]
                best = max(example.value([*members, record]) for record in outside)
                assert best - example.value(members) < held.threshold + 1e-9
    assert open_sets > 50


@pytest.mark.parametrize("seed", range(12))
def test_filtering_on_arrival_drops_nothing_that_a_set_could_take(seed):
    example = random_example(seed, 500)
    past, future = example.records[:200], example.records[200:]
    cluster = Cluster(example.settings(k=6, seed=seed, buffer=1000), "a")
    cluster.offer("a", past)
    cluster.flush()
    cluster.offer("a", future)
    cluster.settle()
    held = cluster.workers["a"].buffers.held()
    kept = {payload["id"] for part in held for payload in part.items.payloads or ()}
    dropped = [record for record in future if record["id"] not in kept]
    assert len(dropped) > len(future) / 2
    # Go on from the checkpoint with everything, in both orders: no dropped item is ever taken.
    for order in (future, future[::-1]):
        sieve = SieveStreamingPlusPlus(cluster.checkpoint.windows[0].sets.ladder.copy())
        for record in order:
            before = sieve.ladder.fingerprint()
            sieve.feed(batch_of([record]))
            assert record["id"] in kept or sieve.ladder.fingerprint() == before


@pytest.mark.parametrize("lookahead", [1, 4])
def test_sampling_is_uniform_over_unequal_workers(lookahead):
    sizes = {"a": 1, "b": 3, "c": 12}
    picks = Counter()
    for seed in range(640):
        cluster = Cluster(
            Settings(k=lookahead, epsilon=0.9, seed=seed, refine=False, lookahead=lookahead), sizes
        )
        for name, size in sizes.items():
            ids = [f"{name}{n}" for n in range(size)]
            cluster.offer(name, [{"id": id, "weight": 1, "keywords": [id]} for id in ids])
        cluster.flush()
        picks[cluster.summary.items[0]["id"]] += 1
    assert len(picks) == 16
    assert chisquare(list(picks.values())).pvalue > 0.001


@pytest.mark.parametrize("seed", range(4))
def test_the_batch_size_changes_nothing(seed):
    example, results = random_example(seed, 400), []
    arrivals = arrivals_of(example.records, [f"source {n % 3}" for n in range(400)])
    for size in (400, 1, 37):
        pipeline = InMemoryPipeline(example.settings(k=8, buffer=10))
        for start in range(0, 400, size):
            pipeline.feed(arrivals.only(slice(start, start + size)))
        [summary] = pipeline.finish()
        results.append((summary.items, summary.stats.adaptive_rounds, summary.stats.flushes))
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize("seed", range(4))
def test_copies_of_an_id_at_different_workers_enter_a_set_once(seed):
    example = random_example(seed, 40)
    cluster = Cluster(example.settings(k=60, epsilon=0.3), "abc")
    for name in "abc":
        cluster.offer(name, example.records)
    cluster.flush()
    sets = cluster.checkpoint.windows[0].sets.ladder.sets.values()
    for ids in [
        [item["id"] for item in cluster.summary.items],
        *([i.key for i in s.items] for s in sets),
    ]:
        assert len(ids) == len(set(ids))
