"""Several passes, columns and audiences, as a user runs them."""

import gc
import json
import weakref

import numpy as np
import pytest

from coordinator.local.passes import run_passes
from coordinator.local.run import SingleStream
from coordinator.state.settings import Settings
from streams.common.errors import RunError
from streams.config.requested import RequestedSettings
from streams.local.rereading import summarize_files
from streams.sources.files import Files
from tests.support.commands import json_lines, sievecast, summary_of, write_records
from tests.support.examples import arrivals_of, random_example
from tests.support.needs import NEWS, shared_data

GREEDY_ON_THE_NEWS = 6984.352781


def ids(summary):
    return [item["id"] for item in summary["items"]]


@pytest.mark.parametrize(
    ("flags", "share"), [(("p-pass", "--passes", 4), 0.95), (("salsa",), 0.9)], ids=str
)
def test_several_passes_come_near_greedy_on_the_news(flags, share):
    summary = summary_of(
        "summarize", shared_data(NEWS), "-k", 50, "--no-refine", "--algorithm", *flags
    )
    assert share * GREEDY_ON_THE_NEWS <= summary["value"] <= GREEDY_ON_THE_NEWS
    assert summary["upper_bound"] >= GREEDY_ON_THE_NEWS
    assert summary["stats"]["items_seen"] == 15031


@pytest.mark.parametrize(
    "flags",
    [("--passes", 3), ("--algorithm", "salsa"), ("--algorithm", "streak"), ("--audience", "storm")],
    ids=str,
)
def test_windows_deletions_edits_and_broken_records_count_once(tmp_path, flags):
    posts = [
        {"id": f"p{n}", "time": 1709629200 + 600 * n, "text": f"storm w{n}x", "weight": 1 + n}
        for n in range(12)
    ]
    changes = [{"id": "p5", "deleted": True}, posts[11] | {"text": "storm ended"}]
    changes.append({"id": "bad", "text": "storm", "time": 1709629200, "weight": -1})
    path = write_records(tmp_path / "posts.jsonl", posts + changes)
    result = sievecast("summarize", path, "-k", 2, "--window", "1h", "--json", *flags)
    first, second = json_lines(result.stdout)
    assert (set(ids(first)), set(ids(second))) == ({"p3", "p4"}, {"p10", "p11"})
    assert "storm ended" in [item["text"] for item in second["items"]]
    counted = ("items_seen", "items_rejected", "deletions", "items_outdated")
    assert [first["stats"]["items_seen"], *map(second["stats"].get, counted)] == [6, 7, 1, 1, 1]
    assert result.stderr.count("rejected") == 1


def test_salsa_is_told_the_length_of_each_window(tmp_path):
    records = random_example(2, 150).records
    timed = [record | {"time": 1709629200 + 3600 * (n >= 100)} for n, record in enumerate(records)]
    flags = "--algorithm", "salsa", "-k", 5, "--no-refine", "--json"
    whole = write_records(tmp_path / "whole.jsonl", timed)
    _, second = json_lines(sievecast("summarize", whole, "--window", "1h", *flags).stdout)
    settings = Settings(algorithm="salsa", k=5, refine=False)
    selector = settings.traits.selector(settings.build_problem(length=50))
    selector.feed(arrivals_of(records[100:], ["a"] * 50).items)
    assert second["stats"]["oracle_queries"] == selector.effort.oracle_queries
    assert second["value"] == pytest.approx(selector.select().value)


def test_no_batch_outlives_its_turn():
    records, alive = random_example(1, 200).records, []

    def read():
        for start in range(0, 200, 50):
            gc.collect(0)
            assert sum(vectors() is not None for vectors in alive) <= 2
            arrivals = arrivals_of(records[start : start + 50], ["a"] * 50)
            alive.append(weakref.ref(arrivals.items.vectors))
            yield arrivals

    settings = Settings(algorithm="p-pass", passes=3, objective="logdet", dimensions=3, k=3)
    [summary] = run_passes(SingleStream(settings), read)
    assert (len(alive), summary.stats.items_seen) == (12, 200)


def test_a_file_that_changes_between_passes_is_noticed(tmp_path):
    records = random_example(0, 20).records
    paths, sizes = [str(path := tmp_path / "posts.jsonl")], iter([10, 20])
    write_records(path, records[: next(sizes)])

    def read():
        yield from Files(paths).parts()
        write_records(path, records[: next(sizes)])

    with pytest.raises(RunError, match=r"posts\.jsonl changed while p-pass"):
        summarize_files(paths, read, RequestedSettings(Settings(algorithm="p-pass")))


@pytest.fixture
def table(tmp_path):
    """Price is size less noise, and `error` says nothing of it alone."""
    size, error, other = np.random.default_rng(0).normal(size=(3, 60))
    lines = [
        f"{n},town {n % 3},{1e3 * (size[n] + error[n])},{error[n]},{other[n]},{size[n]}\n"
        for n in range(60)
    ]
    (path := tmp_path / "houses.csv").write_text(",town,guess,error,other,price\n" + "".join(lines))
    (tmp_path / "prices.csv").write_text("price\n" + "".join(f"{one}\n" for one in size))
    return path


def test_the_columns_of_a_table_are_picked_by_name(table):
    choose = "summarize", table, "--objective", "variance", "-k", 2
    by_name = summary_of(*choose, "--reference", "price")
    by_file = summary_of(
        *choose, "--reference", table.with_name("prices.csv"), "--vector-field", "guess,*er*"
    )
    for summary in (by_name, by_file):
        assert (summary["algorithm"], summary["upper_bound"]) == ("streak", None)
        assert (ids(summary), summary["value"]) == (["guess", "error"], pytest.approx(1))
    shown = sievecast(*choose[:-1], 3).stdout
    assert "3 of 4 items" in shown
    assert "explain 100.0% of the variance" in shown


@pytest.mark.parametrize("header", ["0,1,2", ",0,1,2"])
def test_a_header_that_only_numbers_the_columns_is_no_sample(tmp_path, header):
    rows = [f"{n},{a},{b},{-3 * b}" for n, (a, b) in enumerate([(5, 4), (2, 7), (6, 3), (1, 1)])]
    rows = rows if header.startswith(",") else [row[2:] for row in rows]
    (path := tmp_path / "frame.csv").write_text("\n".join([header, *rows]))
    summary = summary_of("summarize", path, "--objective", "variance", "--reference", 2, "-k", 1)
    assert (ids(summary), summary["value"]) == (["1"], pytest.approx(1))


def test_audiences_get_their_own_picks_from_one_pool(tmp_path):
    texts = ["storm shuts polls for election", "storm sinks ferry", "election won", "cat show"]
    path = write_records(
        tmp_path / "posts.jsonl", [{"id": n, "text": t, "weight": 9} for n, t in enumerate(texts)]
    )
    flags = "-k", 2, "--audience", "storms ferries", "--audience", "election", "--audience", "golf"
    summary = summary_of("summarize", path, *flags, "--pool", 2)
    assert (summary["pool"], ids(summary)) == (2, ["0", "1"])
    found = {one["topic"]: ids(one) for one in summary["audiences"]}
    assert found == {"storms ferries": ["0", "1"], "election": ["0"], "golf": []}
    lines = [line.split() for line in sievecast("summarize", path, *flags).stdout.splitlines()]
    assert ["golf", "0.00", "none"] in lines


def test_compare_sweeps_the_passes(tmp_path):
    path = write_records(tmp_path / "posts.jsonl", random_example(0, 100).records)
    results = json_lines(sievecast("compare", path, "--over", "passes=1,3", "--json").stdout)
    found = [(r["passes"], r["adaptive_rounds"]) for r in results if r["algorithm"] == "p-pass"]
    assert found == [(1, 100), (3, 300)]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("summarize - --algorithm salsa", "standard input can be read only once"),
        ("summarize T --algorithm sieve --passes 2", "--passes is only for p-pass"),
        ("summarize T --algorithm two-stage", "--audience is needed"),
        ("summarize T --algorithm sieve --audience storm", "--audience is only for two-stage"),
        ("summarize T --vector-field guess,error --audience [1,2,3]", "and the items have 2"),
        ("summarize T --vector-field guess,error --audience storm", "--audience needs text"),
        ("summarize T --objective variance --algorithm sieve++", "use streak or greedy"),
        ("compare T --objective variance --algorithms greedy,salsa", "which salsa relies on"),
        ("summarize T --objective variance --reference town", "is no column of numbers"),
    ],
)
def test_what_cannot_work_is_refused(table, flags, words):
    arguments = [table if word == "T" else word for word in flags.split()]
    assert words in sievecast(*arguments, code=2).stderr


def test_a_given_column_counts_as_chosen_and_rows_without_a_target_are_left_out(tmp_path):
    a, b, noise = np.random.default_rng(0).normal(size=(3, 40))
    rows = [[*cells, 3 * cells[0] + cells[2]] for cells in zip(a, a + noise / 99, b, strict=True)]
    lines = ["a,twin,b,price", *(",".join(map(str, row)) for row in rows), "9,9,9,"]
    (table := tmp_path / "table.csv").write_text("\n".join(lines))
    (given := tmp_path / "given").write_text("a\n")
    flags = "summarize", table, "--objective=variance", "--reference=price"
    assert summary_of(*flags, "-k2", "--algorithm=greedy")["value"] > 0.999
    assert [item["id"] for item in summary_of(*flags, "-k1", "--given", given)["items"]] == ["b"]


def test_a_pipe_may_hold_a_table_or_a_record_for_each_column():
    columns = {"a": [1, 2, 3, 5], "b": [2, 4, 6, 10]}
    table = "a,b\n" + "".join(f"{a},{b}\n" for a, b in zip(*columns.values(), strict=True))
    records = "\n".join(json.dumps({"id": name, "vector": v}) for name, v in columns.items())
    for piped in (table, records):
        summary = summary_of("summarize", "-", "--objective=variance", "-k1", input=piped)
        assert (summary["items"][0]["id"] in columns, summary["value"]) == (True, pytest.approx(1))
