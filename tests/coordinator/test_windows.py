"""Event time in the real state machines. Posts are dated in seconds."""

import numpy as np
import pytest

from coordinator.local import start_run
from coordinator.settings import Settings
from coordinator.summary import iso_time
from coordinator.windows import Windows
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


def idle(cluster, names, seconds):
    for _ in range(seconds):
        for name in names:
            cluster.workers[name].at_end(name, cluster.now)
        cluster.wait(1)


def test_a_window_closes_once_the_stream_is_past_its_lateness_and_later_items_are_late():
    cluster = Cluster(TUMBLING, "a")
    cluster.offer("a", posts(10, 20, 61, 62, 59))
    cluster.flush()
    assert finals(cluster) == {}
    cluster.offer("a", posts(65, 66))
    cluster.flush()
    assert finals(cluster) == {0: 3}
    cluster.offer("a", posts(30, 67))
    cluster.flush()
    assert (cluster.checkpoint.totals.items_seen, cluster.checkpoint.totals.items_late) == (9, 1)
    current = cluster.checkpoint.provisional(cluster.checkpoint.current_window())
    assert (current.final, current.stats.items_seen, current.stats.items_late) == (False, 5, 1)


def test_an_item_falls_in_every_hopping_window_that_covers_it():
    cluster = Cluster(Settings(k=3, windows=Windows(3 * MINUTE, MINUTE, lateness=0)), "a")
    cluster.offer("a", posts(10, 70, 80, 600, 601))
    cluster.wait(3)
    assert finals(cluster) == {-2: 1, -1: 3, 0: 3, 1: 2}


def test_a_lagging_partition_holds_windows_open_and_the_others_wait_for_it():
    cluster, times = Cluster(TUMBLING, "ab"), range(0, 300 * 60, 20)
    cluster.offer("a", posts(*times))
    cluster.offer("b", posts(*times[:4]))
    cluster.wait(100)
    assert finals(cluster) == {}
    cluster.offer("b", posts(*times[4:]))
    cluster.wait(3)
    assert finals(cluster) == dict.fromkeys(range(299), 6)
    assert most_open(cluster) <= 20


def test_an_idle_partition_stops_holding_windows_open():
    cluster = Cluster(TUMBLING, "ab")
    cluster.offer("a", posts(10, 20, 130, 140))
    idle(cluster, "b", 9)
    assert finals(cluster) == {}
    idle(cluster, "b", 4)
    assert finals(cluster) == {0: 2}


def test_a_partition_whose_worker_is_lost_is_not_idle():
    cluster = Cluster(TUMBLING, "ab")
    idle(cluster, "b", 5)
    cluster.down.add("b")
    cluster.offer("a", posts(10, 20, 130, 140))
    idle(cluster, "a", 60)
    assert finals(cluster) == {}


def test_silence_during_an_outage_is_not_idleness():
    cluster = Cluster(TUMBLING, "a")
    cluster.offer("a", posts(10, 20))
    idle(cluster, "a", 2)
    cluster.wait(120)
    idle(cluster, "a", 2)
    assert finals(cluster) == {}


def test_when_all_is_quiet_the_last_window_closes_on_time_with_no_checkpoint_between():
    cluster = Cluster(TUMBLING, "a")
    cluster.offer("a", posts(10, 20, 20))
    idle(cluster, "a", 5)
    saved = len(cluster.saved)
    idle(cluster, "a", 38)
    assert finals(cluster) == {}
    idle(cluster, "a", 100)
    assert (finals(cluster), len(cluster.saved)) == ({0: 3}, saved + 1)


@pytest.mark.parametrize("absurd", [10**9, -(10**9)])
@pytest.mark.parametrize("place", [0, 1, 50, 90])
def test_one_absurd_timestamp_closes_nothing_early_and_stalls_nothing(absurd, place):
    cluster, times = Cluster(TUMBLING, "a"), list(range(0, 30 * 60, 20))
    for time in [*times[:place], absurd, *times[place:]]:
        cluster.offer("a", posts(time))
        cluster.flush()
    closed = [
        s for checkpoint in cluster.saved for s in checkpoint.finals if s.window.start >= "1970"
    ]
    assert [summary.stats.items_seen for summary in closed] == [3] * 29
    assert cluster.checkpoint.current_window() == 29
    assert most_open(cluster) <= 3


def test_old_data_poured_into_a_live_stream_is_late_and_opens_no_window():
    cluster = Cluster(TUMBLING, "a")
    cluster.offer("a", posts(50_000, 50_001))
    cluster.flush()
    cluster.offer("a", posts(*range(0, 40_000, 10), 50_100, 50_101))
    cluster.flush()
    assert cluster.checkpoint.totals.items_late == 4000
    assert (finals(cluster), most_open(cluster)) == ({833: 2}, 1)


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
