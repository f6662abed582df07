import re
import subprocess
import sys

import numpy as np
import pytest

from coordinator.state.settings import Settings
from coordinator.worker.arrivals import PARTITION
from sieves.algorithms import ALGORITHMS, BATCH_SIEVE
from streams.cli.demo.stories import generated_posts
from streams.config.requested import RequestedSettings
from streams.local import summarizing
from streams.records.record import Entry
from tests.support.commands import json_lines, sievecast, summary_of, write_records
from tests.support.examples import random_example, shared_example
from tests.support.needs import FRAMES, NEWS, shared_data


@pytest.fixture
def posts(tmp_path):
    return write_records(tmp_path / "posts.jsonl", random_example(0, 200).records)


@pytest.mark.parametrize(
    ("data", "greedy", "share"), [(NEWS, 6984.352781, 0.99), (FRAMES, 82.327054, 0.975)]
)
def test_quality_memory_and_rounds_on_real_data(data, greedy, share):
    example = shared_example(data)
    first, again, other = (
        summary_of("summarize", shared_data(data), "-k", 50, "--seed", seed) for seed in (0, 0, 1)
    )
    assert first == again != other
    by_id = {record["id"]: record for record in example.records}
    for summary in (first, other):
        assert summary["value"] == pytest.approx(
            example.value(by_id[i["id"]] for i in summary["items"])
        )
        assert share * greedy <= summary["value"] <= summary["upper_bound"]
        assert summary["stats"]["items_seen"] == len(example.records)
        assert summary["stats"]["peak_stored"] <= 650
        assert summary["stats"]["adaptive_rounds"] <= 200


@pytest.mark.parametrize(
    ("algorithm", "value", "stored"),
    [("greedy", 3759.147977, 15031), ("sieve", 3629.579233, 711), ("sieve++", 3629.579233, 191)],
)
def test_reference_values_through_the_command(algorithm, value, stored):
    summary = summary_of("summarize", shared_data(NEWS), "--algorithm", algorithm, "--no-refine")
    assert summary["value"] == pytest.approx(value, abs=1e-6)
    assert summary["stats"]["peak_stored"] == stored


def test_the_summary_format():
    record = '{"id": 17, "source": "desk", "time": 1709629200, "text": "Storm", "weight": 3}'
    summary = summary_of("summarize", "-", input=record)
    item = {
        "id": "17",
        "source": "desk",
        "time": "2024-03-05T09:00:00Z",
        "text": "Storm",
        "gain": 2,
    }
    assert list(summary.pop("stats")) == [
        *("items_seen", "items_skipped", "items_rejected", "items_late", "peak_stored"),
        *(
            "oracle_queries",
            "adaptive_rounds",
            "flushes",
            "items_communicated",
            "bytes_communicated",
            "deletions",
            "items_outdated",
        ),
    ]
    assert summary.pop("upper_bound") >= 2
    assert summary == {
        **{"algorithm": "batch-sieve++", "objective": "keywords", "k": 20, "window": None},
        **{"final": True, "value": 2, "items": [item], "revision": 0},
    }


@pytest.mark.parametrize("algorithm", [name for name in ALGORITHMS if name != "two-stage"])
def test_empty_input_gives_a_valid_summary(algorithm):
    worth = 1.0 if ALGORITHMS[algorithm].costs == "always" else None
    [summary] = summarizing.summarize_entries(
        [],
        RequestedSettings(
            Settings(algorithm=algorithm, worth=worth, robust=2 * ALGORITHMS[algorithm].is_robust)
        ),
    )
    assert (summary.items, summary.value, summary.upper_bound or 0) == ([], 0, 0)


@pytest.mark.parametrize("algorithm", [BATCH_SIEVE, "sieve++"])
def test_broken_records_are_counted_placed_and_left_out(tmp_path, algorithm):
    vectors = [[9, 9, 9], [0, 1], [1, 0], ["nan", 1], [5, 5]]
    records = [{"id": n, "vector": vector} for n, vector in enumerate(vectors)]
    path = write_records(tmp_path / "frames.jsonl", [*records, {"text": "words"}, None])
    result = sievecast("summarize", path, "--json", "--algorithm", algorithm)
    [summary] = json_lines(result.stdout)
    assert sorted(item["id"] for item in summary["items"]) == ["1", "2", "4"]
    assert [summary["stats"][f"items_{kind}"] for kind in ("seen", "rejected", "skipped")] == [
        3,
        3,
        1,
    ]
    assert re.findall(r"frames.jsonl:(\d) rejected", result.stderr) == ["1", "4", "6"]


def test_many_sources_share_a_bounded_number_of_buffers():
    posts = list(generated_posts(count=500))
    for post in posts:
        post.source = f"author {post.id}"
    [arrivals] = summarizing.batches_of([Entry("", posts)], Settings())
    buffers = arrivals.records[:, PARTITION].tolist()
    assert len(set(buffers[:64])) == len(set(buffers)) == 64


@pytest.mark.parametrize(("scale", "word"), [(1000, "unrelated"), (1e-4, "alike")])
def test_a_bandwidth_that_does_not_fit_is_warned_of_and_auto_fits_it(tmp_path, scale, word):
    vectors = np.random.default_rng(0).normal(size=(100, 3))
    plain, scaled = (
        write_records(tmp_path / f"{s}.jsonl", [{"vector": list(v * s)} for v in vectors])
        for s in (1, scale)
    )
    assert re.search(f"{word}.*--bandwidth auto", sievecast("summarize", scaled).stderr)
    values = [
        summary_of("summarize", path, "--bandwidth", "auto")["value"] for path in (plain, scaled)
    ]
    assert values[0] == pytest.approx(values[1])


def test_posts_stay_text_in_the_terminal():
    record = r'{"source": "[red]x", "text": "[bold]storm[/bold] :smile: \u001b[2J \u009b1m \u202e"}'
    table = sievecast("summarize", "-", input=record).stdout
    assert r"[red]x  [bold]storm[/bold] :smile: \x1b[2J \x9b1m \u202e" in table
    for output in (table, sievecast("inspect", "-", input=record).stdout):
        assert not re.search("[\x1b\x9b\u202e]", output)


def test_what_inspect_prints_reads_back_the_same(tmp_path):
    (table := tmp_path / "day.csv").write_text(
        "text,weight\nStorm halts the ferries,3\nbroken,-1\n"
    )
    result = sievecast("inspect", table)
    assert json_lines(result.stdout)[0]["keywords"] == ["storm", "halts", "ferries"]
    assert "1 items, 0 skipped, 1 rejected" in result.stderr
    assert sievecast("inspect", "-", input=result.stdout).stdout == result.stdout


def test_flags_beat_the_environment_which_beats_the_file(posts, tmp_path):
    (config := tmp_path / "c.toml").write_text(
        'k = 3\nno-refine = true\ntopics = ["a"]\njson = true'
    )
    call = "summarize", posts, "--config", config
    assert json_lines(sievecast(*call).stdout)[0]["k"] == 3
    assert summary_of(*call, env={"SIEVECAST_K": "4"})["k"] == 4
    assert summary_of(*call, "-k", 5, env={"SIEVECAST_K": "4"})["k"] == 5
    config.write_text("epsilom = 0.2")
    assert "did you mean epsilon" in sievecast(*call, code=2).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.jsonl"], "cannot read missing.jsonl: no such file"),
        (["pyproject.toml/posts"], "not a directory"),
        (["-k", "0"], "-k must be from 1"),
        (["-k", "2001"], "-k must be from 1 to 2,000"),
        (["-k", "many"], "'-k'"),
        (["--epsilon", "nan"], "--epsilon must be"),
        (["--epsilon", "0.001"], "--epsilon must be from 0.005"),
        (["--bandwidth", "-1"], "--bandwidth must be"),
        (["--max-delay", "5"], "--max-delay must be a time with its unit"),
        (["--algorithm", "best"], "sieve++"),
        (["--objective", "logdet"], "needs vectors"),
        (["--window", "1h", "--hop", "25m"], "multiple of --hop"),
        (["--cost", "3"], "not for batch-sieve++"),
        (["--algorithm", "cslg"], "give --cost"),
        (["--algorithm", "sieve", "--lookahead", "2"], "--lookahead is only"),
        (["--quota", "2", "--algorithm", "sieve"], "--quota is not for sieve"),
        (["--objective", "influence"], "needs --graph"),
        (["--objective", "nowhere:Thing"], "cannot load the objective nowhere:Thing"),
        (["--objective", "keywords+"], "--objective must be"),
        (["--colour"], "--colour"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_a_wrong_call_gets_one_line(posts, arguments, words):
    result = sievecast("summarize", posts, *arguments, code=2)
    [line] = result.stderr.splitlines()
    assert words in line
    assert result.stdout == ""


def test_a_large_epsilon_is_allowed_with_a_warning(posts):
    assert "guarantee" in sievecast("summarize", posts, "--epsilon", 0.7).stderr


def test_help_imports_nothing_heavy():
    call = [sys.executable, "-X", "importtime", "-m", "streams.cli", "coordinator", "--help"]
    imported = subprocess.run(call, capture_output=True, text=True, check=True).stderr
    assert "typer" in imported
    assert not re.search(r"\| +(numpy|numba|confluent_kafka|scipy|faust)$", imported, re.MULTILINE)
