import re
import signal

import psutil
import pytest

from tests.support.commands import json_lines, scrape, sievecast, wait_until
from tests.support.needs import FRAMES, NEWS, shared_data


@pytest.mark.parametrize(
    ("data", "count", "greedy"), [(NEWS, 15_031, 6984.352781), (FRAMES, 9_010, 82.327054)]
)
def test_real_data_through_three_workers(start, data, count, greedy):
    demo = start("demo", shared_data(data), "--workers", 3, "-k", 50, "--json", "--keep")
    demo.logged("Ctrl-C stops it all")
    children = psutil.Process(demo.process.pid).children()
    roles = [
        re.search(r"[ .](broker|coordinator|worker) ", " ".join(c.cmdline()))[1] for c in children
    ]
    assert sorted(roles) == ["broker", "coordinator", "worker", "worker", "worker"]

    [summary] = json_lines(demo.output)
    stats = summary["stats"]
    print(summary["value"] / greedy, stats)
    assert stats["items_seen"] == count
    assert stats["items_communicated"] <= 1000
    assert summary["value"] >= 0.98 * greedy

    coordinator, *workers = map(scrape, re.findall(r"at (\S+)/metrics", demo.log))
    for metric, figure in {
        "value": summary["value"],
        "upper_bound": summary["upper_bound"],
        "items_seen_total": count,
        "peak_stored_entries": stats["peak_stored"],
        "adaptive_rounds_total": stats["adaptive_rounds"],
        "oracle_queries_total": stats["oracle_queries"],
        "flushes_total": stats["flushes"],
        "communicated_items_total[to_coordinator]": stats["items_communicated"],
    }.items():
        assert coordinator[f"sievecast_{metric}"] == figure
    traffic = [
        n for name, n in coordinator.items() if name.startswith("sievecast_communicated_bytes")
    ]
    assert sum(traffic) == stats["bytes_communicated"]
    reserve = coordinator["sievecast_kept_items[reserve]"]
    assert 150 <= reserve <= coordinator["sievecast_stored_items"]
    assert (
        coordinator["sievecast_stored_items"] <= coordinator["sievecast_stored_entries"] + reserve
    )
    sent = [worker["sievecast_communicated_items_total[to_coordinator]"] for worker in workers]
    assert (len(sent), sum(sent)) == (3, stats["items_communicated"])
    assert all(worker["sievecast_buffer_fill_ratio"] == 0 for worker in workers)

    demo.stop(signal.SIGINT)
    assert not any(child.is_running() for child in children)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_start_leaves_no_child(start, number):
    demo = start("demo")
    parent = psutil.Process(demo.process.pid)
    children = wait_until(lambda: len(found := parent.children()) == 4 and found, "all are started")
    assert demo.stop(number) == 130
    assert not any(child.is_running() for child in children)


def test_input_with_nothing_sound_in_it_is_an_error():
    result = sievecast("demo", "-", "--workers", 1, input='{"text": "cut', code=2)
    assert "the only record was rejected" in result.stderr
