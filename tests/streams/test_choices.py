"""Costs, further objectives and `compare`, through the command line."""

import csv
import re

import pytest

from tests.support.commands import json_lines, sievecast, summary_of, write_records
from tests.support.examples import priced, random_example
from tests.support.needs import ROOT
from tests.support.pipelines import counted

EXAMPLE = priced(random_example(2, 200), 0)
OWN = "tests.support.own_objectives:Loudest"


@pytest.fixture
def posts(tmp_path):
    records = [record | {"offer": {"price": 2 * record["cost"]}} for record in EXAMPLE.records]
    return write_records(tmp_path / "posts.jsonl", records)


def test_costs_come_from_the_record_a_named_field_or_a_constant(posts):
    for flags, cost_of in (
        ([], lambda record: record["cost"]),
        (["--cost", "offer.price"], lambda record: 2 * record["cost"]),
        (["--cost", "1.5"], lambda record: 1.5),
    ):
        summary = summary_of("summarize", posts, "--algorithm=cslg", "--lambda=2", *flags)
        chosen = [EXAMPLE.records[int(item["id"])] for item in summary["items"]]
        assert [item["cost"] for item in summary["items"]] == list(map(cost_of, chosen))
        assert summary["utility"] == pytest.approx(EXAMPLE.value(chosen))
        assert summary["value"] == pytest.approx(2 * summary["utility"] - summary["cost"])


def test_lambda_auto_follows_the_papers_rule(posts):
    best = summary_of("summarize", posts, "--algorithm=greedy")
    cost = sum(EXAMPLE.records[int(item["id"])]["cost"] for item in best["items"])
    summary = summary_of("summarize", posts, "--algorithm=cslg", env={"SIEVECAST_LAMBDA": "auto"})
    assert summary["lambda"] == pytest.approx(4 * cost / best["value"])


def test_a_missing_or_negative_cost_is_a_rejection():
    lines = '{"text": "storm", "cost": 0}\n{"text": "bridge"}\n{"text": "comet", "cost": -1}'
    result = sievecast("summarize", "-", "--algorithm=online-csg", "--json", input=lines)
    assert re.findall(r"stdin:(\d) rejected: .*cost", result.stderr) == ["2", "3"]
    [summary] = json_lines(result.stdout)
    assert (summary["stats"]["items_rejected"], summary["k"], summary["upper_bound"]) == (
        2,
        None,
        None,
    )


def test_a_quota_counts_by_group_or_else_by_source(posts):
    summary = summary_of("summarize", posts, "--algorithm=cslg", "--quota=2")
    assert sorted(EXAMPLE.records[int(item["id"])]["group"] for item in summary["items"]) == list(
        "001122"
    )
    assert (
        len(
            summary_of("summarize", posts, "--algorithm=cslg", "--quota=2", "--group-field=none")[
                "items"
            ]
        )
        == 2
    )


def test_a_team_is_formed_from_a_file_of_skills(tmp_path):
    (skills := tmp_path / "task.csv").write_text(
        "skill,weight\npython,5\nmachine learning,3\nsql,1\n"
    )
    (experts := tmp_path / "experts.csv").write_text(
        "id,keywords,cost\nall,python;machine learning;sql,8.5\n"
        "ml,python;machine learning,1\ndba,sql;excel,0.25\n"
    )
    summary = summary_of(
        "summarize", experts, "--algorithm=cslg", "--objective=coverage", "--skills", skills
    )
    assert ([item["id"] for item in summary["items"]], summary["value"]) == (["ml", "dba"], 7.75)


def test_influence_picks_the_hubs_of_a_graph(tmp_path):
    (graph := tmp_path / "edges.txt").write_text(
        "".join(f"{hub} {hub}-{n}\n" for hub in "ab" for n in range(9))
    )
    nodes = write_records(
        tmp_path / "nodes.jsonl", [{"id": name} for name in ("a-1", "a", "b-2", "b", "c")]
    )
    summary = summary_of(
        "summarize", nodes, "-k2", "--objective=influence", "--graph", graph, "--probability=0.5"
    )
    assert sorted(item["id"] for item in summary["items"]) == ["a", "b"]
    assert summary["value"] == pytest.approx(2 * (1 + 9 / 2), rel=0.02)


def test_compare_gives_a_table_csv_and_a_plot(posts, tmp_path):
    table, plot = tmp_path / "out.csv", tmp_path / "out.png"
    result = sievecast("compare", posts, "--over", "k=3,6", "--csv", table, "--plot", plot)
    with table.open() as file:
        rows = {(row["algorithm"], row["k"]): row for row in csv.DictReader(file)}
    assert len(rows) == len(result.stdout.splitlines()) - 2 == 10
    alone = summary_of("summarize", posts, "-k6")
    assert float(rows["batch-sieve++", "6"]["value"]) == alone["value"]
    assert float(rows["batch-sieve++", "6"]["adaptive_rounds"]) == alone["stats"]["adaptive_rounds"]
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert "not for sieve" in sievecast("compare", posts, "--algorithms=cslg,sieve", code=2).stderr
    assert (
        len(json_lines(sievecast("compare", ROOT / "tests/fixtures/v1/posts.rec", "--json").stdout))
        == 5
    )


def test_a_worker_loads_a_plug_in_only_from_its_own_options(pipeline):
    pipeline.create(1)
    pipeline.send(EXAMPLE.records)
    coordinator, unaware = pipeline.coordinator("--objective", OWN), pipeline.worker()
    unaware.logged(f"{OWN} must be given to this process too")
    pipeline.worker("--objective", OWN)
    counted(coordinator, 200)
    summary = coordinator.summary()
    assert (
        summary["value"]
        == max(EXAMPLE.records[int(i["id"])]["weight"] for i in summary["items"])
        > 0
    )


def test_lookahead_and_a_frozen_reference_sample_over_kafka(pipeline):
    pipeline.create(2)
    pipeline.send(random_example(1, 1200).records, partition=lambda record: int(record["id"]) % 2)
    flags = "--objective", "facility + 2*logdet", "--lookahead", 4, "-k", 8
    coordinator, _ = pipeline.coordinator(*flags), pipeline.worker()
    counted(coordinator, 1200)
    before = coordinator.summary()
    assert before["value"] >= 0.35 * before["upper_bound"] > 0
    coordinator.stop()
    counted(coordinator := pipeline.coordinator(*flags), 1200)
    assert coordinator.summary() == before
