import json
import random
import re
import threading

import pytest

from sievecast import plan_offload
from tests.support.commands import (
    fetch,
    json_lines,
    sievecast,
    summary_of,
    wait_until,
    write_records,
)
from tests.support.needs import shared_data


def graphs(name):
    return shared_data(f"graphs/{name}")


def offload(*more):
    data = (
        "--subscriptions",
        graphs("lastfm_user_artists.dat"),
        "--rates",
        graphs("lastfm-rates.csv"),
    )
    return "plan", "offload", *data, "--tau", 200, *more


def target(*more):
    data = "--audiences", graphs("lastfm_user_artists.dat"), "--costs", graphs("lastfm-costs.csv")
    return "plan", "target", *data, "--topic", 89, *more


def seed(*more):
    data = "--graph", graphs("facebook_combined.txt.gz"), "--core", graphs("facebook-core.txt")
    return "plan", "seed", *data, "--budget", 20, *more


def test_offload_reference_values(tmp_path):
    binary = summary_of(*offload("--capacity-fraction", 0.1, "--plot", tmp_path / "plot.png"))
    fractional = summary_of(*offload("--capacity-fraction", 0.1, "--metric", "fractional"))
    assert (binary["upper_bound"], binary["subscribers"]) == (715, 1892)
    assert (round(fractional["value"], 2), fractional["upper_bound"]) == (714.69, 716)
    assert max(binary["cost"], fractional["cost"]) <= binary["capacity"] == pytest.approx(138_487.9)
    assert (tmp_path / "plot.png").exists()


def test_the_binary_reference_value_is_that_of_one_way_to_break_ties():
    def rows(name):
        return [
            line.replace(",", " ").split() for line in graphs(name).read_text().splitlines()[1:]
        ]

    pairs, values = rows("lastfm_user_artists.dat"), []
    rates = {topic: float(rate) for topic, rate in rows("lastfm-rates.csv")}
    for order in range(10):
        random.Random(order).shuffle(pairs)
        values.append(plan_offload(pairs, rates, 200, capacity_fraction=0.1).value)
    assert 0.97 * 371 < min(values) <= 371 <= max(values) < 1.03 * 371


@pytest.mark.parametrize(
    ("budget", "penalty", "value"),
    [(20, "none", 338), (20, "linear:0.1", 203), (60, "linear:0.1", 485)],
)
def test_target_reference_values(budget, penalty, value):
    plan = summary_of(*target("--budget", budget, "--penalty", penalty))
    assert (plan["value"], plan["audience"]) == (value, 611)
    assert plan["cost"] + plan["penalty"] <= budget


@pytest.mark.parametrize(("probability", "value"), [(1, 6042.0), (0.5, 4707.5)])
def test_seed_reference_values(probability, value):
    plan, relaxed = (
        summary_of(*seed("--probability", probability, "--algorithm", name))
        for name in ("combinatorial", "lp")
    )
    assert plan["value"] == pytest.approx(value) == relaxed["upper_bound"]
    assert (plan["expected_influence"] == pytest.approx(value)) == (probability == 1)
    assert summary_of(*seed("--algorithm", "top-core"))["value"] == 2476


def test_an_endless_tg3_is_refused_with_a_pruning_that_then_runs():
    refusal = sievecast(*target("--budget", 20, "--algorithm", "tg3"), code=2).stderr
    advice = re.search(r"(--prune-coverage \S+) would fit", refusal)[1].split()
    assert summary_of(*target("--budget", 20, "--algorithm", "tg3", *advice))["value"] >= 338


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "pairs.csv": "User;Topic;Since\nann;rock;2020\nann;jazz;2021\n"
        "bob;rock;2020\nbob;folk;2022\n",
        "rates.txt": "# events a minute\nrock 4\njazz 1\nfolk 2\n",
        "short.txt": "rock 4\nblues 1\n",
        "edges.txt": "a b\na c\nb c\nc d\n",
        "core.txt": "a\n",
        "strangers.txt": "a\nz\n",
        "chances.txt": "b 0.5\nc 1.5\n",
        "came.txt": "b\n",
    }.items():
        (tmp_path / name).write_text(text)


OFFLOAD = "offload --subscriptions pairs.csv --tau 2 "
TARGET = "target --audiences pairs.csv --topic rock "
SEED = "seed --graph edges.txt "


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            OFFLOAD + "--rates short.txt --capacity 3",
            "short.txt:2: the topic 'blues' is unknown.*no rate for the topic 'jazz'",
        ),
        (OFFLOAD + "--rates rates.txt", "--capacity, --capacity-fraction or --share"),
        (TARGET + "--costs rates.txt --budget 3 --topic pop", "pairs.csv has no topic 'pop'"),
        (
            TARGET + "--costs rates.txt --budget 3 --penalty polynomial:0.5",
            "--penalty polynomial:0.5 is not convex",
        ),
        (SEED + "--core strangers.txt --budget 2", "strangers.txt:2: there is no node.*'z'"),
        (
            SEED + "--core core.txt --budget 2 --probability chances.txt",
            "chances.txt:2: the probability '1.5'",
        ),
        (SEED + "--core core.txt --budget 2 --probability 2", "--probability must be from 0 to 1"),
        (
            SEED + "--core core.txt --budget 2 --arrived core.txt",
            "core.txt:1: 'a' is not a seed's neighbour",
        ),
    ],
)
def test_bad_input_names_its_place(files, call, words):
    assert re.search(words, sievecast("plan", *call.split(), code=2).stderr, re.DOTALL)


@pytest.mark.parametrize(
    "call",
    [
        OFFLOAD + "--rates rates.txt --capacity 0.5",
        TARGET + "--costs rates.txt --budget 0.5",
        SEED + "--core core.txt --budget 1",
    ],
)
def test_a_budget_too_small_gives_an_empty_plan_and_says_so(files, call):
    result = sievecast("plan", *call.split(), "--json", "--plot", "plot.svg")
    [plan] = json_lines(result.stdout)
    assert (plan.get("topics", plan.get("seeds")), plan["value"]) == ([], 0)
    assert "too small" in result.stderr


def test_tables_and_the_second_stage(files):
    assert (
        "satisfies 1 of 2 subscribers"
        in sievecast("plan", *(OFFLOAD + "--rates rates.txt --share 0.5").split()).stdout
    )
    assert (
        "reaches 2 of the 2 users"
        in sievecast("plan", *(TARGET + "--cost-model uniform --budget 4000").split()).stdout
    )
    call = (
        SEED + "--core core.txt --budget 2 --weights voter:1 --seeded core.txt --arrived came.txt"
    )
    assert "To reward, for an influence of 0.833333: b" in sievecast("plan", *call.split()).stdout


def test_audiences_come_from_the_hashtags_of_a_file_or_a_topic(pipeline, tmp_path):
    texts = {
        "ann": "#Storm at the #harbour",
        "bob": "#STORM and #rain, see https://example.com/#top",
        "cy": "#rain #1",
    }
    posts = [{"source": author, "text": text} for author, text in texts.items()]
    (followers := tmp_path / "followers.csv").write_text(
        "follower,author\nx,ann\ny,ann\nz,bob\nz,cy\n"
    )
    (costs := tmp_path / "costs.csv").write_text("Harbour,1\nrain,1\n")
    pipeline.create(2)
    pipeline.send(posts)
    call = "plan", "target", "--topic", "#storm", "--budget", 1, "--costs", costs
    for source in (
        ["--posts", write_records(tmp_path / "posts.jsonl", posts)],
        ["--posts-topic", pipeline.topic, *pipeline.flags],
    ):
        by_authors, by_followers = (
            summary_of(*call, *source),
            summary_of(*call, *source, "--followers", followers),
        )
        assert (by_authors["value"], by_authors["audience"]) == (1, 2)
        assert (by_followers["topics"], by_followers["value"], by_followers["audience"]) == (
            ["harbour"],
            2,
            3,
        )


def test_the_decision_service_changes_its_plan_when_the_rates_change(on_apache):
    pipeline, subscriptions = on_apache, f"{on_apache.name}-subscriptions"
    a, b = (f"{pipeline.name}-{name}" for name in "ab")
    pipeline.create(1, subscriptions, cleanup_policy="compact")
    for topic in (a, b):
        pipeline.create(2, topic)
    for user, topics in {"ann": [a], "bob": [b], "cy": [a, b], "gone": ["old"], "odd": 7}.items():
        pipeline.send([topics], topic=subscriptions, key=user)
    producer, bursts, stop = pipeline.producer(), {a: 1, b: 20}, threading.Event()

    def traffic():
        while not stop.wait(0.02):
            for topic, count in dict(bursts).items():
                for _ in range(count):
                    producer.produce(topic, b"event")
            producer.poll(0)

    def decisions():
        return {
            message.key().decode(): message.value()
            for message in pipeline.read(f"{pipeline.name}.decisions")
        }

    (thread := threading.Thread(target=traffic)).start()
    try:
        flags = (
            "--subscriptions",
            subscriptions,
            "--tau=1",
            "--capacity-fraction=0.3",
            "--http=127.0.0.1:0",
        )
        service = pipeline.start("plan", "offload", *flags, "--every=1s", "--json")
        service.logged("serves")
        wait_until(
            lambda: decisions() == {a: b"serve", b: b"offload", "old": b"serve"},
            "the quiet one is served",
        )
        bursts.update({a: 20, b: 1})
        pipeline.send([None], topic=subscriptions, key="gone")
        wait_until(
            lambda: decisions() == {a: b"offload", b: b"serve", "old": None},
            "the plan has turned round",
        )
        wait_until(
            lambda: (
                service.metric("plan_topics[offload]") == service.metric("plan_topics[serve]") == 1
            ),
            "it shows",
        )
        assert (service.metric("plan_rejected_total"), fetch(f"{service.url}/readyz")[0]) == (
            1,
            200,
        )
        assert service.stop() == 0
    finally:
        stop.set()
        thread.join()
    assert json.loads(service.output.splitlines()[-1])["topics"] == [b]


def test_a_planner_has_its_own_table_in_the_configuration(tmp_path):
    (edges := tmp_path / "edges").write_text("1 2\n2 3\n")
    (core := tmp_path / "core").write_text("1\n")
    config = tmp_path / "sievecast.toml"
    command = "plan", "seed", "--graph", edges, "--core", core, "--config", config
    shared = 'budget = 2\nprobability = 0.01\nalgorithm = "sieve++"\n[plan.target]\nbudget = 0\n'
    for own, influence in (("", 2), ("[plan.seed]\nprobability = 0.5", 1)):
        config.write_text(shared + own)
        assert summary_of(*command)["expected_influence"] == influence
    config.write_text("[plan.sede]\nbudget = 2")
    assert "[plan.sede] names no command" in sievecast(*command, code=2).stderr


def test_columns_are_found_by_their_names(tmp_path):
    (pairs := tmp_path / "pairs.csv").write_text("topic,user\nrock,ann\n")
    (rates := tmp_path / "rates.csv").write_text("rate;topic\n1.500;rock\n")
    call = "--subscriptions", pairs, "--rates", rates, "--decimal", ",", "--tau", 1, "--share", 1
    plan = summary_of("plan", "offload", *call)
    assert (plan["topics"], plan["cost"]) == (["rock"], 1500)
