"""Robust-Streaming against brute force, on streams whose changes are fixed before any run."""

from dataclasses import replace

import numpy as np
import pytest

from coordinator.local.run import SingleStream
from coordinator.state.settings import Settings
from coordinator.worker.arrivals import Arrivals
from sieves.changes.notices import deletions
from sieves.hashing import hash_strings
from sieves.objectives.keywords import Keywords
from sieves.selection import Problem
from sieves.streaming.robust_streaming import RobustStreaming
from streams.local import comparing
from tests.support.examples import Example, batch_of, random_example, random_posts

NAME = "robust-streaming"
UNSMOOTHED = {"smoothing": 0.0}


def share(epsilon):
    return (1 - epsilon) / (2 + epsilon)


def post(name, value, *words):
    """One that is worth `value` on its own, without smoothing."""
    words = list(words or [name])
    return {"id": name, "weight": value**2 / len(words), "keywords": words}


def changing(example, rng, losses):
    """A stream of records and of ids to delete. Counts rise, and some posts go or are edited."""
    events = list(example.records)
    is_text = example.name == "keywords"

    def put_later(record, event):
        places = [
            n for n, e in enumerate(events) if isinstance(e, dict) and e["id"] == record["id"]
        ]
        events.insert(rng.integers(places[-1], len(events)) + 1, event)

    for record in rng.choice(example.records, 4, replace=False):
        risen = {"weight": record["weight"] * 9 + 1} if is_text else {}
        put_later(record, record | risen)
    ranked = sorted(left_after(events), key=lambda record: -example.value([record]))
    for record in (ranked if rng.random() < 0.6 else rng.permutation(ranked))[:losses]:
        is_edit = is_text and rng.random() < 0.4
        edit = {"keywords": [f"w{rng.integers(8)}", "edited"], "text": "edited"}
        put_later(record, record | edit if is_edit else record["id"])
    return events


def left_after(events):
    latest = {event["id"]: event for event in events if isinstance(event, dict)}
    return [record for name, record in latest.items() if name not in events]


def run(example, events, cut=1000, algorithm=NAME, **settings):
    stream, waiting = SingleStream(example.settings(algorithm=algorithm, **settings)), []
    for offset, event in enumerate([*events, None]):
        if isinstance(event, dict):
            waiting.append(event)
        if waiting and (len(waiting) == cut or not isinstance(event, dict)):
            stream.feed(Arrivals.of(batch_of(waiting), offset))
            waiting = []
        if isinstance(event, str):
            stream.feed(Arrivals.of_deletions(deletions(hash_strings([event])), 1, offset))
    [summary] = stream.finish()
    return summary


def optimum(example, events, k):
    return replace(example, records=left_after(events)).optimum(k)


def mean_share(events, k, seeds=10, **settings):
    example = Example("keywords", UNSMOOTHED, [])
    runs = [run(example, events, k=k, seed=n, refine=False, **settings) for n in range(seeds)]
    return np.mean([summary.value for summary in runs]) / optimum(example, events, k)


def check(summary, example, events, best):
    left = {record["id"]: record for record in left_after(events)}
    ids = [item["id"] for item in summary.items]
    assert len(set(ids)) == len(ids) <= summary.k
    assert set(ids) <= left.keys()
    assert summary.value <= example.value([left[name] for name in ids]) + 1e-6
    assert summary.upper_bound >= best - 1e-6


@pytest.mark.parametrize("seed", range(16))
def test_the_mean_reaches_the_guarantee_after_deletions_edits_and_rising_counts(seed):
    example, rng = random_example(seed, 16), np.random.default_rng(seed)
    robust, epsilon = [(1, 0.2), (2, 0.3), (1, 0.4)][seed % 3]
    events = changing(example, rng, robust)
    best, values = optimum(example, events, 3), []
    for draw in range(5):
        summary = run(example, events, k=3, robust=robust, epsilon=epsilon, refine=False, seed=draw)
        check(summary, example, events, best)
        assert not summary.guarantee_lapsed
        values.append(summary.value)
    assert np.mean(values) >= share(epsilon) * best


def test_it_outlasts_the_loss_of_the_best_posts_and_a_plain_sieve_does_not():
    stars = [post("star", 1000), post("moon", 900)]
    events = [*stars, *(post(f"p{n}", 1 + n / 20) for n in range(14)), "star", "moon"]
    assert mean_share(events, 3, robust=2, epsilon=0.2) >= share(0.2)
    assert mean_share(events, 3, algorithm="sieve++", epsilon=0.2) < share(0.2)


def test_it_outlasts_the_loss_of_the_first_of_each_kind_and_a_plain_sieve_does_not():
    """All own values are equal, so setting the best aside is no help, and only the bins are."""
    places = [0] * 8 + [*range(1, 9)] * 12
    frames = [{"id": str(n), "vector": [100.0 * place]} for n, place in enumerate(places)]
    example, events = Example("logdet", {}, frames), [*frames, *map(str, range(8, 16))]
    needed, settings = share(0.15) * example.value(frames[-8:]), {"k": 8, "epsilon": 0.15}
    runs = [run(example, events, robust=8, refine=False, seed=n, **settings) for n in range(5)]
    assert np.mean([summary.value for summary in runs]) >= needed
    assert run(example, events, algorithm="sieve++", refine=False, **settings).value < needed


def test_a_post_that_rose_in_a_set_and_is_then_deleted_has_kept_nothing_out():
    """The later posts gain much over the light copy of `wide`, and nothing over the heavy one."""
    words = [f"w{n}" for n in range(12)]
    early = [post("aside", 1.3), post("wide", 1.1, *words), *(post(name, 1.1) for name in "abcd")]
    later = [post(f"late{word}", 1.2, word) for word in words]
    events = [*early, post("wide", 1e6, *words), *later, "wide"]
    assert mean_share(events, 16, robust=1, epsilon=0.5) > 0.9


def test_a_high_gain_is_drawn_as_much_less_often_as_it_is_higher():
    posts = batch_of([post("aside", 9), post("high", 3), post("low", 1)])
    drawn = []
    for seed in range(200):
        selector = RobustStreaming(Problem(Keywords(0), 4, 0.5, seed=seed, robust=1))
        selector.feed(posts)
        drawn += [item.payload["id"] for item in selector.guesses[-1].members]
    assert len(drawn) == 200
    assert drawn.count("high") == pytest.approx(50, abs=20)


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_the_bound_holds_however_many_go(seed, refine):
    example, rng = random_example(seed, 18), np.random.default_rng(seed)
    events = changing(example, rng, int(rng.integers(4, 19)))
    k = int(rng.integers(1, 5))
    summary = run(example, events, k=k, robust=1, epsilon=0.5, refine=refine, seed=seed)
    check(summary, example, events, optimum(example, events, k))


def test_it_takes_lesser_posts_again_once_more_than_d_have_gone():
    stars = [post(f"star{n}", 1000 + n) for n in range(3)]
    events = [*stars, *(star["id"] for star in stars), *(post(f"p{n}", 1) for n in range(9))]
    summary = run(Example("keywords", UNSMOOTHED, []), events, k=3, robust=1, refine=False)
    assert (summary.value, summary.held_gone, summary.guarantee_lapsed) == (3, 3, True)


@pytest.mark.parametrize("seed", range(4))
def test_the_summary_and_the_effort_do_not_depend_on_the_cuts(seed):
    example = random_example(seed, 120)
    events = changing(example, np.random.default_rng(seed), 2 + 3 * seed)
    settings = {"k": 6, "robust": 2, "epsilon": 0.3, "refine": seed > 1}
    whole, *others = (run(example, events, cut, **settings) for cut in (1000, 7, 1))
    assert others == [whole, whole]


def test_asking_for_a_summary_changes_nothing_and_the_seed_does():
    posts = batch_of(random_posts(np.random.default_rng(0), 300))

    def outcome(seed, asks):
        selector = RobustStreaming(Problem(Keywords(), 8, 0.3, False, seed, robust=1))
        for rows in np.split(posts.rows, 3):
            selector.feed(posts.take(rows))
            if asks:
                selector.select()
        return selector.select().gains, selector.effort

    assert outcome(0, asks=True) == outcome(0, asks=False) != outcome(1, asks=False)


def test_memory_grows_far_more_slowly_with_d_than_that_of_the_chains_if_k_is_large():
    example = Example("keywords", {}, random_posts(np.random.default_rng(0), 3000))

    def growth(algorithm):
        settings = {"algorithm": algorithm, "k": 100, "epsilon": 0.4, "refine": False}
        few, many = (run(example, example.records, robust=d, **settings) for d in (1, 8))
        return many.stats.peak_stored - few.stats.peak_stored

    assert 5 * growth(NAME) < growth("robust")


def test_the_reserve_fills_a_summary_that_the_thresholds_leave_short():
    events = [post("a", 1000), post("b", 900), post("c", 1), post("d", 1), "a"]
    example = Example("keywords", UNSMOOTHED, [])
    plain, full = (run(example, events, k=3, robust=1, refine=refine) for refine in (False, True))
    assert (len(plain.items), len(full.items), full.held_gone) == (1, 3, 1)


def test_an_empty_stream_has_an_empty_summary():
    summary = run(Example("keywords", {}, []), ["never seen"], robust=3)
    assert (summary.items, summary.upper_bound) == ([], 0)


@pytest.mark.parametrize(
    ("robust", "message"), [(0, "is needed"), (-1, "cannot be negative"), (1001, "is at most")]
)
def test_a_bad_d_is_refused(robust, message):
    with pytest.raises(ValueError, match=f"^robust {message}"):
        Settings(algorithm=NAME, robust=robust)


def test_a_comparison_gives_d_to_the_robust_algorithms_alone():
    trials = comparing.trials(Settings(), ["robust", NAME, "sieve++"], "k", [5], robust=3)
    assert [settings.robust for settings in trials] == [3, 3, 0]
    with pytest.raises(ValueError, match=r"^robust is only for"):
        comparing.trials(Settings(), ["sieve++"], "k", [5], robust=3)
