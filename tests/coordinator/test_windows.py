"""Event time in the real state machines. Posts are dated in seconds."""

import numpy as np
import pytest
from msgspec.structs import replace

from coordinator.event_time.windows import Windows
from coordinator.local.run import start_run
from coordinator.state.settings import Settings
from coordinator.state.summary import iso_time
from tests.support.cluster import Cluster
from tests.support.examples import arrivals_of

MINUTE = 60_000
TUMBLING = Settings(k=3, epsilon=0.3, windows=Windows(MINUTE, MINUTE, lateness=5000))


def posts(*seconds):
    return [{"id": str(s), "at": s * 1000, "weight": 1, "keywords": [str(s)]} for s in seconds]


def finals(cluster):
    """The items seen in each closed window, by the minute that it starts."""
    summaries = [summary for checkpoint in cluster.saved for summary in checkpoint.finals]
    minutes = {iso_time(minute * MINUTE): minute for minute in range(-10, 1000)}
    seen = {minutes[summary.window.start]: summary.stats.items_seen for summary in summaries}
    assert len(seen) == len(summaries), "a window was closed twice"
    return seen


def most_open(cluster):
    return max(len(checkpoint.windows) for checkpoint in cluster.saved)


def late(cluster):
    return cluster.checkpoint.totals.items_late


def live(cluster, name):
    """Offer one post that is dated now."""
    cluster.offer(name, posts(cluster.present // 1000))


def test_a_window_closes_once_most_of_the_last_items_are_past_its_lateness():
    cluster = Cluster(TUMBLING, "a")
    cluster.offer("a", posts(10, 20, 61, 62, 59, *range(65, 72)))
    cluster.flush()
    assert finals(cluster) == {}
    cluster.offer("a", posts(72))
    cluster.flush()
    assert finals(cluster) == {0: 3}
    cluster.offer("a", posts(30, 73))
    cluster.flush()
    assert (cluster.checkpoint.totals.items_seen, late(cluster)) == (15, 1)
    assert cluster.leader.late == {"a": 1}
    current = cluster.checkpoint.provisional(cluster.checkpoint.current_window())
    assert (current.final, current.stats.items_seen, current.stats.items_late) == (False, 11, 1)


def test_an_item_falls_in_every_hopping_window_that_covers_it():
    cluster = Cluster(Settings(k=3, windows=Windows(3 * MINUTE, MINUTE, lateness=0)), "a")
    cluster.offer("a", posts(10, 70, 80, 600, 601))
    cluster.wait(12)
    assert finals(cluster) == {-2: 1, -1: 3, 0: 3, 1: 2}


def test_a_lagging_partition_holds_windows_open_and_the_others_wait_for_it():
    cluster, times = Cluster(TUMBLING, "ab"), range(0, 300 * 60, 20)
    cluster.offer("a", posts(*times))
    cluster.offer("b", posts(*times[:3]))
    cluster.withheld["b"] = len(times) - 3
    cluster.wait(100)
    assert finals(cluster) == {}
    assert cluster.leader.timekeeper.straggler[:2] == ("b", "unread")
    cluster.withheld["b"] = 0
    cluster.offer("b", posts(*times[3:]))
    cluster.wait(3)
    assert finals(cluster) == dict.fromkeys(range(300), 6)
    assert most_open(cluster) <= 25


def test_a_backlog_waits_only_once_for_an_empty_partition():
    cluster = Cluster(TUMBLING, "ab")
    cluster.offer("a", posts(*range(0, 300 * 60, 20)))
    cluster.wait(9)
    assert finals(cluster) == {}
    assert cluster.leader.timekeeper.straggler[:2] == ("b", "silent")
    cluster.wait(3)
    assert finals(cluster) == dict.fromkeys(range(299), 3)


def test_a_partition_of_notices_holds_nothing_open():
    cluster = Cluster(TUMBLING, "ab")
    cluster.offer("a", posts(*range(0, 45 * 60, 60)))
    for _ in range(60):
        cluster.notify("b")
        cluster.wait(0.25)
    assert (cluster.checkpoint.totals.items_seen, len(finals(cluster))) == (45, 44)


@pytest.mark.parametrize("obstacle", ["lost worker", "open transaction", "outage"])
def test_silence_without_proof_is_not_idleness(obstacle):
    cluster = Cluster(TUMBLING, "ab")
    cluster.wait(30)
    if obstacle == "lost worker":
        cluster.down.add("b")
        cluster.offer("b", posts(15))
    elif obstacle == "open transaction":
        cluster.withheld["b"] = 1
    else:
        cluster.away.add("b")
    cluster.offer("a", posts(10, 20, *range(130, 140)))
    cluster.wait(120)
    assert (finals(cluster), cluster.leader.timekeeper.straggler.partition) == ({}, "b")
    cluster.down, cluster.away, cluster.withheld["b"] = set(), set(), 0
    if obstacle != "lost worker":
        cluster.wait(5 * (obstacle == "outage"))  # its producer takes a while to come back
        cluster.offer("b", posts(15))
    cluster.wait(15)
    assert (finals(cluster)[0], late(cluster)) == (3, 0)


def test_event_time_stands_still_in_an_outage():
    cluster = Cluster(TUMBLING, "a")
    cluster.offer("a", posts(10, 20))
    cluster.wait(2)
    cluster.away.add("a")
    cluster.wait(120)
    cluster.away.clear()
    cluster.wait(45)
    assert finals(cluster) == {}
    cluster.wait(5)
    assert finals(cluster) == {0: 2}


def test_a_burst_after_an_idle_spell_waits_for_every_partition():
    cluster = Cluster(TUMBLING, "ab")
    for name in "ab":
        cluster.offer(name, posts(*range(10)))
    cluster.wait(30)
    cluster.offer("a", posts(*range(100, 700)))
    cluster.wait(5)
    cluster.offer("b", posts(*range(100, 700)))
    cluster.wait(5)
    assert (finals(cluster)[5], late(cluster)) == (120, 0)


@pytest.mark.parametrize("gap", [1, 40, 3600])
def test_on_a_sparse_live_feed_the_last_window_closes_on_time_whatever_the_last_gap(gap):
    cluster = Cluster(TUMBLING, "ab", start=(3610 - gap) * 1000)
    live(cluster, "a")
    cluster.wait(min(gap, 80))
    cluster.now = gap  # the rest passes unwatched, as if no coordinator ran
    live(cluster, "a")
    cluster.wait(5)
    saved = len(cluster.saved)
    cluster.wait(54)
    assert 60 not in finals(cluster)
    cluster.wait(2)
    assert 60 in finals(cluster)
    assert len(cluster.saved) <= saved + 2, "an idle pipeline writes only to close a window"


@pytest.mark.parametrize("in_a_row", [2, 50])
@pytest.mark.parametrize("delay", [0, 1200])
def test_times_in_the_future_move_no_clock(in_a_row, delay):
    cluster = Cluster(TUMBLING, "a", start=delay * 1000)
    for second in range(200):
        cluster.offer("a", posts(second, *[delay + 3000] * in_a_row * (second == 30)))
        cluster.wait(1)
    assert (finals(cluster), late(cluster)) == ({0: 60, 1: 60, 2: 60}, 0)


def test_a_stream_that_is_all_in_the_future_closes_its_windows_when_their_time_comes():
    cluster = Cluster(TUMBLING, "a", start=0)
    cluster.offer("a", posts(*range(70, 100)))
    cluster.wait(125)
    assert finals(cluster) == {}
    cluster.wait(10)
    assert finals(cluster) == {1: 30}


@pytest.mark.parametrize("stray", [3000, 10**9, -(10**9)])
@pytest.mark.parametrize(("place", "in_a_row"), [(0, 7), (1, 2), (50, 7), (90, 1)])
def test_strays_in_old_data_close_nothing_early_and_stall_nothing(stray, place, in_a_row):
    cluster, times = Cluster(TUMBLING, "a"), list(range(0, 30 * 60, 20))
    for time in [*times[:place], *[stray] * in_a_row, *times[place:]]:
        cluster.offer("a", posts(time))
        cluster.flush()
    cluster.wait(12)
    closed = [
        s for checkpoint in cluster.saved for s in checkpoint.finals if s.window.start >= "1970"
    ]
    assert [summary.stats.items_seen for summary in closed] == [3] * 29
    assert cluster.checkpoint.current_window() == 29
    assert most_open(cluster) <= 9


def test_an_old_post_at_the_end_of_a_small_stream_does_not_keep_its_last_window_open():
    cluster = Cluster(TUMBLING, "a", start=6_030_000)
    cluster.offer("a", posts(6010, 6020, 5))
    cluster.wait(60)
    assert finals(cluster) == {0: 1, 100: 2}


def test_one_post_far_ahead_is_not_believed_when_the_stream_pauses():
    cluster = Cluster(TUMBLING, "ab")
    cluster.offer("a", posts(10, 20, 3000))
    cluster.offer("b", posts(86_400))
    cluster.wait(30)
    cluster.offer("a", posts(30, 70))
    cluster.wait(70)
    assert (finals(cluster), late(cluster)) == ({0: 3, 1: 1}, 0)


def test_strays_that_a_busy_partition_has_left_behind_are_not_believed_when_it_pauses():
    cluster = Cluster(TUMBLING, "ab")
    cluster.offer("b", posts(3000, 3001))
    for second in range(240):
        cluster.offer("a", posts(second))
        cluster.wait(1 + 12 * (second == 100))
    assert (finals(cluster), late(cluster)) == ({0: 60, 1: 60, 2: 60}, 0)


def test_a_live_post_after_a_sparse_history_closes_its_window_on_time():
    cluster = Cluster(TUMBLING, "ab", start=7200 * 1000)
    cluster.offer("a", posts(0, 3600))
    cluster.wait(30)
    live(cluster, "b")
    cluster.wait(42)
    assert finals(cluster) == {0: 1, 60: 1, 120: 1}


def test_a_record_dated_now_among_old_ones_does_not_make_the_next_backlog_late():
    cluster = Cluster(TUMBLING, "ab", start=86_400_000)
    cluster.offer("a", posts(*range(30)))
    live(cluster, "b")
    cluster.wait(20)
    cluster.offer("a", posts(*range(30, 90)))
    cluster.wait(20)
    assert (finals(cluster), late(cluster)) == ({0: 60}, 0)


@pytest.mark.parametrize("ahead", [0, 15, 1200])
def test_a_takeover_does_not_set_the_streams_time_back(ahead):
    cluster = Cluster(Settings(k=3, windows=Windows(5 * MINUTE, 5 * MINUTE, 5000)), "a", start=0)
    cluster.offer("a", posts(0))
    for second in range(0, 200, 5):
        if ahead:
            cluster.offer("a", posts(second + ahead))
        cluster.wait(5)
    cluster.take_over()
    cluster.wait(105)
    assert finals(cluster) == {}
    cluster.wait(7)
    assert list(finals(cluster)) == [0]


def test_a_topic_that_a_successor_cannot_see_holds_windows_open():
    cluster = Cluster(replace(TUMBLING, topics=("a", "b")), ["a:0", "b:0"])
    for name in ("a:0", "b:0"):
        cluster.offer(name, posts(10))
    cluster.wait(2)
    cluster.hidden.add("b:0")
    cluster.take_over()
    cluster.offer("a:0", posts(*range(100, 200)))
    cluster.wait(60)
    assert (finals(cluster), cluster.leader.timekeeper.straggler[:2]) == ({}, ("b:0", "unseen"))


def test_a_window_that_is_due_does_not_wait_for_a_second_long_delay():
    cluster = Cluster(replace(TUMBLING, max_delay=60.0), "a", start=0)
    for _ in range(40):
        live(cluster, "a")
        cluster.wait(8)
        due = (cluster.now - 5 - 10 - 60 - 6) // 60
        assert len(finals(cluster)) >= due
    assert len(finals(cluster)) == 5


def test_old_data_poured_into_a_live_stream_is_late_and_opens_no_window():
    cluster = Cluster(TUMBLING, "a")
    cluster.offer("a", posts(*range(50_000, 50_008)))
    cluster.flush()
    cluster.offer("a", posts(*range(0, 40_000, 10), *range(50_100, 50_108)))
    cluster.flush()
    assert late(cluster) == 4000
    assert (finals(cluster), most_open(cluster)) == ({833: 8}, 1)


def test_a_partition_that_lost_its_end_is_read_on_from_there_and_counted_once():
    cluster = Cluster(TUMBLING, "a")
    cluster.offer("a", posts(*range(10)))
    cluster.flush()
    cluster.workers["a"].buffers.partitions["a"].rewind(4)
    cluster.wait(2)
    cluster.workers["a"].offer(arrivals_of(posts(*range(10, 16)), "aaaaaa", range(4, 10)))
    cluster.wait(2)
    totals = cluster.checkpoint.totals
    assert (totals.items_seen, totals.partitions_rewound) == (16, 1)


@pytest.mark.parametrize("algorithm", ["batch-sieve++", "sieve++", "greedy"])
def test_on_files_every_item_lands_in_its_windows_whatever_the_order(algorithm):
    seconds = np.random.default_rng(0).permutation(600).tolist()
    run = start_run(
        Settings(
            algorithm=algorithm, k=200, buffer=7, epsilon=0.3, windows=Windows(2 * MINUTE, MINUTE)
        )
    )
    run.feed(arrivals_of(posts(*seconds), ["a"] * 600))
    summaries = list(run.finish())
    assert [s.window.start for s in summaries] == [iso_time(m * MINUTE) for m in range(-1, 10)]
    for minute, summary in enumerate(summaries, start=-1):
        inside = {str(s) for s in seconds if minute * 60 <= s < minute * 60 + 120}
        assert {item["id"] for item in summary.items} == inside
        assert (summary.final, summary.stats.items_seen) == (True, len(inside))
