"""Windows that are kept whole, and how they come to have sets. Posts are dated in minutes."""

import random

import pytest
from msgspec.structs import replace

from coordinator.checkpoint.small_windows import ready_for
from coordinator.effects import Choose
from coordinator.event_time.probe import OffsetProbe
from coordinator.event_time.windows import Windows
from coordinator.leader.publisher import Publisher
from coordinator.protocol.messages import Round
from coordinator.state.settings import Settings
from coordinator.storage.parts import checkpoint_from, parts_of
from streams.config.requested import RequestedSettings
from streams.text.wording import read_words
from tests.support import formulas
from tests.support.cluster import Cluster
from tests.support.keeping import kept_ids, plainly_kept

MINUTE = 60_000
HOPPING = Settings(
    k=3, epsilon=0.2, windows=Windows(2 * MINUTE, MINUTE), objective_options={"smoothing": 1.0}
).keeping_small_windows()
WORDS = [f"word{n}" for n in range(40)]


def posts(minute, count, seed=0):
    rng = random.Random(f"{minute} {seed}")
    return [
        {
            "id": f"{minute}-{seed}-{n}",
            "at": minute * MINUTE + n,
            "weight": rng.uniform(0, 50),
            "keywords": rng.sample(WORDS, rng.randint(1, 5)),
        }
        for n in range(count)
    ]


def after(*flushes, settings=HOPPING):
    cluster = Cluster(settings, "ab")
    for records in flushes:
        cluster.offer("a", records[::2])
        cluster.offer("b", records[1::2])
        cluster.flush()
    return cluster


def with_sets(checkpoint):
    return {index for index, window in checkpoint.windows.items() if window.sets.ladder.sets}


def greedy_value(records):
    return formulas.greedy_value(records, HOPPING.k, "keywords", smoothing=1.0)


def restored(checkpoint):
    parts = {name: encode() for name, encode in parts_of(checkpoint).items()}
    return checkpoint_from(checkpoint.term, checkpoint.sequence, parts)


def test_a_small_window_takes_no_sampling_and_is_greedys_choice_of_all():
    records = posts(5, 15) + posts(6, 15)
    cluster = after(records[:20], records[20:])
    assert (HOPPING.small_window, with_sets(cluster.checkpoint)) == (30, set())
    assert not any(request.orders for request in cluster.sent(Round))
    assert cluster.checkpoint.totals.items_to_coordinator == 30  # once, for both windows of each
    for checkpoint in (cluster.checkpoint, restored(cluster.checkpoint)):
        summary = checkpoint.provisional(5)
        assert summary.value == pytest.approx(greedy_value(records))
        assert summary.upper_bound >= formulas.optimum(records, 3, "keywords", smoothing=1.0)
        assert summary.stats.peak_stored == 30


def test_a_window_that_outgrows_it_has_sets_that_have_seen_its_first_posts():
    early = [post | {"weight": 1e6 + post["weight"]} for post in posts(5, 20)]
    cluster = after(early, posts(6, 11))
    assert with_sets(cluster.checkpoint) == {5}
    assert cluster.checkpoint.peak_stored(5) >= 20
    ladder = restored(cluster.checkpoint).windows[5].sets.ladder
    assert ladder.best_value() >= (0.5 - HOPPING.epsilon) * greedy_value(early)
    for worker in cluster.workers.values():
        assert {h.threshold: len(h) for h in worker.replica.sets()} == {
            h.threshold: len(h) for h in ladder.open_sets().values()
        }


@pytest.mark.parametrize("sizes", [(30,), (31,), (200,), (5, 26), (25, 6), (29, 1, 1, 100)])
def test_a_pane_is_whole_up_to_the_limit_however_its_posts_come(sizes):
    flushes = [posts(5, size, seed) for seed, size in enumerate(sizes)]
    checkpoint, keeper = after(*flushes).checkpoint, HOPPING.build_keeper()
    for kept in (each.windows[5].pane.kept for each in (checkpoint, restored(checkpoint))):
        assert kept_ids(kept) == plainly_kept(keeper, [p for some in flushes for p in some])
        assert (len(kept.reserve), kept.best_outside > 0) == (
            (30, False) if sum(sizes) == 30 else (9, True)
        )


def test_a_pane_is_cut_also_if_the_posts_that_overfill_it_all_lose():
    heavy = [post | {"weight": 1e6} for post in posts(5, 30)]
    kept = after(heavy, posts(5, 2, seed=1)).checkpoint.windows[5].pane.kept
    assert len(kept.reserve) == 9
    assert kept.cutoffs.reserve_value == kept.best_outside > 100


def test_settings_that_keep_no_reserve_continue_with_sets():
    records, plain = posts(5, 20), replace(HOPPING, refine=False).keeping_small_windows()
    checkpoint = restored(ready_for(after(records).checkpoint, 1, plain).continued(1, plain))
    assert with_sets(checkpoint) == {4, 5}
    assert checkpoint.windows[5].sets.revision == (1, checkpoint.sequence)
    assert checkpoint.provisional(5).value >= (0.5 - plain.epsilon) * greedy_value(records)


@pytest.mark.parametrize("in_a_backlog", [False, True])
def test_a_deleted_pick_leaves_the_published_summary_of_every_window(in_a_backlog):
    cluster = Cluster(replace(HOPPING, windows=Windows(4 * MINUTE, MINUTE)), "a")
    publisher, published = Publisher(), {}
    if in_a_backlog:
        publisher.pacing.observe(OffsetProbe(0.0, 0.0, 0, ["a"], {"a": 1000}))

    def publish(now):
        for done in publisher.step(cluster.checkpoint, now):
            if isinstance(task := done, Choose):
                [done] = publisher.chosen(task, task.run(read_words), cluster.checkpoint, now + 1)
            published.update({s.window.start: [i["id"] for i in s.items] for s in done.summaries})
        return sum("best" in ids for ids in published.values())

    cluster.tell("a", [*posts(5, 10), posts(5, 1)[0] | {"id": "best", "weight": 1e6}])
    assert publish(now=60.0) == 4
    cluster.tell("a", [{"deleted": "another"}])
    assert publish(now=62.0) == 4
    assert publisher.is_behind(cluster.checkpoint) == in_a_backlog
    cluster.tell("a", [{"deleted": "best"}])
    assert publish(now=64.0) == 0


def test_stories_are_the_same_as_with_sets():
    records = [post | {"text": " ".join(post["keywords"])} for post in posts(5, 25)]
    whole = replace(HOPPING, objective="stories", sample_size=100)
    found = [
        after(records, settings=settings).checkpoint.provisional(5, read_words).items
        for settings in (whole, replace(whole, small_window=0))
    ]
    assert found[0] == found[1] != []


@pytest.mark.parametrize(
    ("changes", "size"),
    [
        ({}, 400),
        ({"k": 100}, 500),
        ({"k": 167}, 0),
        ({"k": 30, "windows": Windows(100 * MINUTE, MINUTE)}, 0),
        ({"windows": None}, 0),
        ({"refine": False}, 0),
        ({"algorithm": "sieve++"}, 0),
        ({"algorithm": "robust", "robust": 2}, 0),
    ],
)
def test_which_pipelines_keep_small_windows(changes, size):
    requested = RequestedSettings(replace(Settings(windows=HOPPING.windows), **changes))
    assert requested.with_objective("keywords", None).small_window == size
    assert requested.with_objective("logdet", 4).small_window == 0
