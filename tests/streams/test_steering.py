"""Topics, known items, budgets and quotas, as the commands take them."""

import json
import signal
from collections import Counter

import pytest

from streams.cli.selecting import SelectionOptions
from tests.support.commands import json_lines, sievecast, summary_of, wait_until, write_records
from tests.support.needs import shared_data
from tests.support.pipelines import counted
from tests.support.towns import stories_of, town_posts


@pytest.fixture
def town(tmp_path):
    return write_records(tmp_path / "town.jsonl", town_posts(300))


def test_the_news_about_manchester():
    news = shared_data("news-2017.jsonl.gz")
    items = summary_of("summarize", news, "-k", 10, "--about", "Manchester")["items"]
    assert ["manchester" in item["text"].lower() for item in items] == [True] * 10


@pytest.mark.parametrize("form", ["summary", "ids", "records"])
def test_given_items_are_looked_up_in_the_input(form, tmp_path):
    posts = [
        {"id": n, "text": f"storm ferries {word}", "weight": 900}
        for n, word in enumerate(["halted", "stopped"])
    ]
    path = write_records(
        tmp_path / "posts.jsonl", [*posts, {"id": 2, "text": "bridge shut today", "weight": 400}]
    )
    first = summary_of("summarize", path, "-k", 1)
    given = {"summary": json.dumps(first), "ids": "id\n0\n", "records": json.dumps(posts[0])}[form]
    (tmp_path / "given").write_text(given)
    second = summary_of("summarize", path, "-k", 1, "--given", tmp_path / "given")
    assert [s["items"][0]["id"] for s in (first, second)] == ["0", "2"]
    assert (second["given"], second["stats"]["items_left_out"]) == (1, 1)


def test_a_summary_of_another_day_weighs_what_its_gains_say(tmp_path):
    monday = write_records(tmp_path / "monday.jsonl", [{"text": "storm ferries", "weight": 900}])
    (seen := tmp_path / "seen.json").write_text(sievecast("summarize", monday, "--json").stdout)
    tuesday = [
        {"text": "storm ferries late", "weight": 600},
        {"text": "bridge shut", "weight": 400},
    ]
    path = write_records(tmp_path / "tuesday.jsonl", tuesday)
    assert (
        summary_of("summarize", path, "-k1", "--given", seen)["items"][0]["text"] == "bridge shut"
    )


def test_the_demo_reads_costs_from_the_plain_records_that_it_sends():
    options = SelectionOptions(budget=5, cost="price")
    assert (options.reading(), options.for_plain_records().reading()) == ({"cost": "price"}, {})


def test_a_made_up_id_of_another_day_hides_no_post(tmp_path):
    path = write_records(tmp_path / "posts.jsonl", [{"text": "storm halts ferries"}])
    (seen := tmp_path / "seen.json").write_text(sievecast("summarize", path, "--json").stdout)
    write_records(path, [{"text": "bridge reopens"}, {"text": "Storm halts ferries"}])
    items = summary_of("summarize", path, "--given", seen)["items"]
    assert [item["text"] for item in items] == ["bridge reopens"]


@pytest.mark.parametrize(
    "flags", [[], ["--quota=9"], ["--algorithm=greedy"], ["--algorithm=sieve++"]]
)
def test_novel_windows_of_a_file(flags, tmp_path):
    posts = town_posts(60, ["ferry"]) + town_posts(90, ["ferry", "ferry", "museum"], hour=1)
    path = write_records(tmp_path / "posts.jsonl", posts)
    printed = sievecast("summarize", path, "-k1", "--window=1h", "--novel", "--json", *flags).stdout
    assert [stories_of(s["items"]) for s in json_lines(printed)] == [["ferry"], ["museum"]]


def test_words_are_counted_unless_a_record_says_how_many_it_has(tmp_path):
    posts = [{"text": "storm halts ferries"}, {"text": "bridge shut", "words": 7}]
    path = write_records(tmp_path / "posts.jsonl", [*posts, {"text": "seals", "words": ["a", "b"]}])
    result = sievecast("summarize", path, "--budget=99", "--cost=words", "--json")
    assert sorted(item["cost"] for item in json.loads(result.stdout)["items"]) == [1, 3, 7]
    assert "gives nothing" not in result.stderr


def test_the_terminal_says_how_a_summary_was_steered(town):
    flags = "--about=ferry \x1b[31m", "--budget=20", "--cost=words", "--quota=1"
    printed = sievecast("summarize", town, *flags).stdout
    assert "items about ferry" in printed
    assert "\x1b" not in printed
    assert all(
        words in printed for words in ("of a budget of 20.", "no allowed choice", "left out")
    )


def test_compare_has_its_own_rivals_under_limits(town):
    results = json_lines(sievecast("compare", town, "--quota=1", "--about=ferry", "--json").stdout)
    assert [(r["algorithm"], r["items"]) for r in results] == [
        (name, 7) for name in ("constrained", "greedy", "top-k", "random")
    ]


def test_a_budget_that_was_written_for_the_planners_leaves_summaries_alone(town, tmp_path):
    (config := tmp_path / "sievecast.toml").write_text("budget = 20\n")
    env = {"SIEVECAST_BUDGET": "20"}
    assert "budget" not in summary_of("summarize", town, "--config", config, env=env)
    config.write_text('cost = "words"\n[summarize]\nbudget = 20\n')
    assert summary_of("summarize", town, "--config", config)["budget"] == 20


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--novel"], "--novel needs --window"),
        (["--novel", "--window=1h", "--no-refine"], "cannot have --no-refine"),
        (["--budget=5"], "--budget needs costs, and none of the first 300 items has one"),
        (["--quota=1", "--robust=2"], "--quota is not for robust"),
        (["--about=[1, 2]"], "--about needs vectors"),
        (["--about=[1, two]"], "--about starts like a vector"),
        (["--given=missing.json"], "missing.json"),
    ],
)
def test_what_cannot_work_is_refused(flags, complaint, town):
    assert complaint in sievecast("summarize", town, *flags, code=2).stderr


def test_a_steered_pipeline_keeps_to_it_all_through_a_restart(pipeline, tmp_path):
    known = write_records(tmp_path / "known.jsonl", town_posts(3, ["museum"], seed=1))
    flags = ["--about=ferry museum", "--given", known, "--budget=20", "--cost=words", "--quota=1"]
    flags += ["--group-field=lang", "--timeout=2s"]
    posts = [post | {"lang": ["en", "cy"][n % 9 == 0]} for n, post in enumerate(town_posts(600))]
    pipeline.create(2)
    pipeline.send(posts[:300])
    first, _ = pipeline.coordinator(*flags), pipeline.worker()
    counted(first, 300)
    first.stop(signal.SIGKILL)
    pipeline.send(posts[300:])
    refused = pipeline.run("coordinator", "--topics", pipeline.topic, *flags[1:], code=2).stderr
    assert "made with --about 'ferry museum'" in refused
    counted(second := pipeline.coordinator(*flags), 600)

    summary = wait_until(second.summary, "it has a summary")
    assert (summary["objective"], summary["k"], summary["given"]) == ("stories", None, 3)
    assert stories_of(summary["items"]) == ["ferry"] * 2
    assert Counter(item["group"] for item in summary["items"]) == {"en": 1, "cy": 1}
    assert summary["cost"] == sum(len(item["text"].split()) for item in summary["items"]) <= 20
    assert second.metric("items_left_out_total") == summary["stats"]["items_left_out"] > 150
