"""Deletions, edits and rising counts, against brute force on what is left."""

import random
from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

from coordinator.changes import memory
from coordinator.changes.memory import NO_MEMORY
from coordinator.event_time.windows import Windows
from coordinator.local.run import start_run
from coordinator.state.settings import Settings
from sieves.changes import notices
from sieves.changes.copies import copies_of
from sieves.hashing import hash_strings
from streams.text.wording import read_words
from tests.support import formulas
from tests.support.changing import (
    arrivals_of_events,
    as_posts,
    edited,
    survivors,
    with_changes,
)
from tests.support.examples import Example, batch_of, priced, random_example, shared_example

EPSILON = 0.1
GUARANTEES = {
    "batch-sieve++": 0.5 - 1.5 * EPSILON,
    "sample-one": 0.5 - EPSILON,
    "sieve++": 0.5 - EPSILON,
    "sieve": 0.5 - EPSILON,
    "preemption": 0.25,
    "three-sieves": 0,
    "greedy": 1 - 1 / np.e,
}


def run_over(events, settings, batch_size=3):
    run = start_run(settings, read_words)
    for start in range(0, len(events), batch_size):
        run.feed(arrivals_of_events(events[start : start + batch_size], start))
    return run


def summary_of(events, settings, batch_size=3):
    [summary] = run_over(events, settings, batch_size).finish()
    return summary


def checked(summary, events, example, k):
    """The summary has only what is left, and its bound holds. Returns the optimum."""
    left = survivors(events)
    best = formulas.optimum(left, k, example.name, **example.options)
    assert {item["text"] for item in summary.items} <= {post["text"] for post in left}
    assert len({item["id"] for item in summary.items}) == len(summary.items) <= k
    assert summary.value == pytest.approx(example.value(summary.items))
    assert summary.upper_bound >= best - 1e-9
    return best


@pytest.mark.parametrize("algorithm", GUARANTEES)
def test_the_bound_and_the_guarantee_cover_each_ids_best_copy(algorithm):
    for seed in range(0, 200, 2):
        example, rng, k = random_example(seed, 10), random.Random(seed), 1 + seed % 3
        events = with_changes(example.records, rng, [], recounts=12, edits=0)
        settings = example.settings(k=k, algorithm=algorithm, buffer=2, refine=seed % 4 == 0)
        summary = summary_of(events, settings)
        assert summary.value >= GUARANTEES[algorithm] * checked(summary, events, example, k)
        assert not summary.held_gone
        if algorithm not in (
            "preemption",
            "three-sieves",
        ):  # which may drop a copy, and take a later
            heaviest = {post["id"]: example.value([post]) for post in survivors(events)}
            assert all(example.value([item]) == heaviest[item["id"]] for item in summary.items)


@pytest.mark.parametrize("algorithm", GUARANTEES)
def test_the_bound_holds_through_deletions_and_edits_and_a_lapse_is_told(algorithm):
    lapses = 0
    for seed in range(150):
        example, rng, k = random_example(seed, 12), random.Random(seed), 1 + seed % 3
        gone = [post["id"] for post in rng.sample(example.records, rng.randint(0, 8))]
        events = with_changes(example.records, rng, gone, recounts=5, edits=rng.randint(0, 4))
        settings = example.settings(k=k, algorithm=algorithm, buffer=2, refine=seed % 4 < 2)
        summary = summary_of(events, settings)
        best = checked(summary, events, example, k)
        assert summary.guarantee_lapsed or summary.value >= GUARANTEES[algorithm] * best - 1e-9
        assert summary.stats.deletions == summary.stats.items_skipped == len(gone)
        lapses += summary.guarantee_lapsed is True
    assert algorithm in ("greedy", "three-sieves") or 30 < lapses < 145


def under_attack(example, settings, deletions, rng):
    """After the stream, delete the summary's best pick again and again."""
    events = with_changes(example.records, rng, [], recounts=rng.randint(0, 6), edits=0)
    run = run_over(events, settings)
    for _ in range(deletions):
        if picks := next(run.finish()).items:
            events.append({"deleted": max(picks, key=lambda pick: pick["gain"])["id"]})
            run.feed(arrivals_of_events(events[-1:], len(events)))
    [summary] = run.finish()
    return summary, checked(summary, events, example, settings.k)


def test_the_chain_keeps_its_guarantee_against_one_who_deletes_its_picks():
    plain_failures = 0
    for seed in range(150):
        k, robust = 1 + seed % 3, 1 + seed // 3 % 4
        example = random_example(seed, 14)
        settings = example.settings(k=k, algorithm="robust", robust=robust, refine=False)
        summary, best = under_attack(example, settings, robust, random.Random(seed))
        assert not summary.guarantee_lapsed
        assert summary.value >= (0.5 - EPSILON) * best - 1e-9
        settings = example.settings(k=k, algorithm="sieve++", refine=False)
        summary, best = under_attack(example, settings, robust, random.Random(seed))
        plain_failures += summary.value < (0.5 - EPSILON) * best
    assert plain_failures > 30


def test_the_chain_outlasts_deletions_and_edits_within_the_stream():
    lapses = Counter()
    for seed in range(200):
        example, rng, k = random_example(seed, 13), random.Random(seed), 1 + seed % 3
        robust, edits = rng.randint(1, 4), rng.randint(0, 2)
        best_first = sorted(example.records, key=lambda post: -example.value([post]))
        gone = [post["id"] for post in best_first[: rng.randint(0, 5)]]
        events = with_changes(example.records, rng, gone, recounts=4, edits=edits)
        settings = example.settings(k=k, algorithm="robust", robust=robust, refine=seed % 8 < 2)
        summary = summary_of(events, settings, batch_size=1)
        best = checked(summary, events, example, k)
        assert (summary.held_gone or 0) <= len(gone) + edits
        assert bool(summary.guarantee_lapsed) == ((summary.held_gone or 0) > robust)
        assert summary.guarantee_lapsed or summary.value >= (0.5 - EPSILON) * best - 1e-9
        lapses[bool(summary.guarantee_lapsed)] += bool(summary.held_gone)
    assert min(lapses[True], lapses[False]) > 20


def test_the_chains_hold_entries_in_proportion_to_k_and_d():
    news = shared_example("news-2017.jsonl.gz")
    for robust in (2, 10):
        summary = summary_of(news.records, news.settings(algorithm="robust", robust=robust), 4096)
        assert summary.stats.peak_stored <= 4 * 20 * (robust + 1) / EPSILON


@pytest.mark.parametrize("algorithm", ["online-csg", "streaming-csg"])
def test_value_minus_cost_keeps_its_guarantee_until_a_held_post_goes(algorithm):
    share, lapses = 0.5 if algorithm == "online-csg" else (3 - 5**0.5) / 2 - EPSILON, 0
    for seed in range(100):
        example, rng = priced(random_example(seed, 10), seed), random.Random(seed)
        gone = [post["id"] for post in rng.sample(example.records, seed % 3)]
        events = with_changes(example.records, rng, gone, recounts=8, edits=seed % 5 // 4)
        summary = summary_of(events, example.settings(k=3, algorithm=algorithm, worth=1.0))
        left = Example(example.name, example.options, survivors(events))
        assert {item["text"] for item in summary.items} <= {post["text"] for post in left.records}
        assert summary.value == pytest.approx(example.net(summary.items))
        assert summary.guarantee_lapsed or summary.value >= left.best_net(3, share) - 1e-9
        lapses += summary.guarantee_lapsed is True
    assert 10 < lapses < 70


@pytest.mark.parametrize("algorithm", ["sieve++", "preemption", "robust"])
def test_the_result_does_not_depend_on_where_batches_of_copies_are_cut(algorithm):
    for seed in range(12):
        example, rng = random_example(seed, 60), random.Random(seed)
        events = with_changes(example.records, rng, [], recounts=60, edits=20)
        events = [event for event in events if "edited" not in event]
        settings = example.settings(k=4, algorithm=algorithm, robust=2 * (algorithm == "robust"))
        one, *others = (summary_of(events, settings, size) for size in (1, 7, 1000))
        assert all((o.items, o.upper_bound) == (one.items, one.upper_bound) for o in others)


@pytest.mark.parametrize("algorithm", ["batch-sieve++", "sieve++"])
def test_a_giant_that_is_deleted_no_longer_keeps_others_out(algorithm):
    example = random_example(0, 200)
    giant = {"id": "giant", "text": "<giant>", "source": "", "weight": 1e12, "keywords": ["big"]}
    events = [giant, {"deleted": "giant"}, *as_posts(example.records, random.Random(0))]
    settings = example.settings(k=5, algorithm=algorithm, buffer=1, refine=False)
    best = formulas.greedy_value(example.records, 5, example.name, **example.options)
    summary = summary_of(events, settings, batch_size=1)
    assert summary.held_gone == 1
    assert summary.value >= 0.5 * best


def test_a_full_set_that_loses_a_post_fills_up_from_the_others():
    """Or the workers would hold nearly every post for it until the next flush."""
    posts = [{"id": str(n), "weight": 2**n, "keywords": [str(n)]} for n in (5, 5.1, 7, 7.1)]
    run = run_over([*posts, {"deleted": "5"}], Settings(k=2, algorithm="sieve"), batch_size=1)
    low = [held for held in run.window(0).selector.ladder.sets.values() if held.threshold < 32]
    assert {tuple(item.payload["id"] for item in held.items) for held in low} - {("7", "7.1")} == {
        ("5.1", "7.1")
    }


def test_the_sample_stays_uniform_when_its_posts_are_deleted():
    posts = [{"id": str(n), "text": f"<{n}>", "weight": 0, "keywords": ["a"]} for n in range(24)]
    events = [*posts[:16], *({"deleted": str(n)} for n in range(5)), *posts[16:]]
    drawn = Counter()
    for seed in range(150):
        settings = Settings(algorithm="sieve++", objective="stories", sample_size=6, seed=seed)
        kept = run_over(events, settings, batch_size=4).window(0).kept
        drawn.update(kept.items.payloads[row]["id"] for row in kept.sample)
    assert len(drawn) == 19
    assert chisquare(list(drawn.values())).pvalue > 0.001


@pytest.mark.parametrize("algorithm", ["batch-sieve++", "sieve++"])
def test_a_marked_edit_reaches_an_earlier_window_and_an_unmarked_one_does_not(algorithm):
    posts = as_posts(random_example(2, 2).records, random.Random(0))
    donor = {"keywords": ["new"], "weight": 1.0}
    edits = [{**edited(post, donor, 1, post["id"] == "0"), "at": 15} for post in posts]
    for post in posts:
        post.update(keywords=[post["id"]], weight=1.0, time="early")
    settings = Settings(algorithm=algorithm, windows=Windows(10, 10), buffer=1)
    first, second = run_over([*posts, *edits], settings, batch_size=1).finish()
    assert {(i["text"], i["time"]) for i in first.items} == {
        ("<edit 1 of 0>", "early"),
        ("<post 1>", "early"),
    }
    assert {item["text"] for item in second.items} == {edit["text"] for edit in edits}


def test_a_repost_of_the_old_wording_does_not_undo_an_edit():
    post = {"id": "1", "text": "<old>", "weight": 1.0, "keywords": ["old"], "source": ""}
    edit = {**post, "text": "<new>", "keywords": ["new"]}
    for algorithm in ("batch-sieve++", "sieve++", "greedy"):
        events = [post, edit, {**post, "weight": 9.0, "reposted": True}]
        for buffer in (1, 100):
            summary = summary_of(events, Settings(algorithm=algorithm, buffer=buffer), 1)
            assert [item["text"] for item in summary.items] == ["<new>"]


def test_deletions_of_posts_that_nobody_holds_cost_eight_bytes_and_change_nothing():
    example = random_example(0, 300)
    run = run_over(example.records, example.settings(k=5), 100)
    [before] = run.finish()
    inputs = run.leader.checkpoint.summary_inputs(0)
    run.feed(arrivals_of_events([{"deleted": f"other {n}"} for n in range(10_000)], 300))
    [after] = run.finish()
    assert run.leader.checkpoint.summary_inputs(0) == inputs
    assert after.stats.items_communicated == before.stats.items_communicated
    assert after.stats.bytes_communicated - before.stats.bytes_communicated < 8.1 * 10_000


def post_of(id, source="desk", **more):
    return copies_of(batch_of([{"id": id, "source": source, **more}]))


def deletions_of(*ids):
    return notices.deletions(hash_strings(list(map(str, ids))))


def test_an_account_is_as_its_latest_notice_says_in_whatever_order_they_come():
    closed, reopened = notices.closures(["@Desk"], 5), notices.reopenings(["desk"], 7)
    for told, is_void in (
        ([closed], True),
        ([closed, reopened], False),
        ([reopened, closed], False),
        ([reopened, notices.closures(["DESK"], 9), closed], True),
        ([notices.closures(["desk"]), reopened], True),
    ):
        for keep_for in (0, 1000):  # in runs of their own, and merged
            known = NO_MEMORY
            for now, one in enumerate(told):
                known = known.with_notices(one, (0, now), now, keep_for)
            assert known.voids(post_of("1")).tolist() == [is_void]
            assert known.voids(post_of("1", "other", source_id="desk")).tolist() == [is_void]
            assert not known.voids(post_of("desk", "other")).any()


def test_a_deletion_is_remembered_for_its_time_and_an_eighth_more_at_most():
    known, posts = NO_MEMORY, copies_of(batch_of([{"id": str(n)} for n in range(0, 3000, 10)]))
    for now in range(0, 3000, 10):
        known = known.trimmed(now, 800).with_notices(deletions_of(now), (0, now), now, 800)
        remembered = (10 * np.flatnonzero(known.voids(posts))).tolist()
        assert remembered == list(range(remembered[0], now + 1, 10))
        assert now - 900 <= remembered[0] <= max(0, now - 800)
        assert len(known.runs) < 30


def test_memory_is_bounded_and_keeps_the_latest(monkeypatch):
    monkeypatch.setattr(memory, "MOST_NOTICES", 1000)
    monkeypatch.setattr(memory, "_LARGEST_RUN", 128)
    known = NO_MEMORY
    for first in range(0, 5000, 25):
        known = known.trimmed().with_notices(deletions_of(*range(first, first + 25)))
    assert 1000 <= len(known) <= 1000 + 128 + 25
    assert known.voids_items(batch_of([{"id": str(n)} for n in range(4000, 5000)])).all()


@pytest.mark.parametrize("algorithm", ["batch-sieve++", "sieve++"])
def test_a_sample_that_one_closed_account_filled_gives_a_summary_again(algorithm):
    def post(number, source):
        words = [source, f"word{number}"]
        shown = {"id": f"{source}{number}", "source": source, "text": " ".join(words)}
        return {**shown, "weight": 0, "keywords": words}

    events = [*(post(n, "bot") for n in range(3000)), {"closed": "bot"}]
    events += [post(n, "desk") for n in range(30)]
    settings = Settings(algorithm=algorithm, objective="stories", sample_size=20, k=3)
    summary = summary_of(events, settings, batch_size=3001 if algorithm == "sieve++" else 1500)
    assert [item["source"] for item in summary.items] == ["desk"] * 3


def test_one_giant_adds_two_sets_a_threshold_and_not_a_whole_chain():
    example = random_example(0, 80)
    example.records[40]["weight"], example.records[40]["keywords"] = 1e100, ["giant"]
    run = run_over(example.records, example.settings(algorithm="robust", robust=200), 80)
    chains = run.window(0).selector.ladder.chains()
    assert len(chains) > 1000
    assert sum(map(len, chains.values())) < 3 * len(chains)
