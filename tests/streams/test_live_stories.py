"""`stories` on Kafka, and a leader that is slow to choose."""

import json
import signal
from collections import Counter

import pytest

from streams.cli.demo.stories import generated_posts
from tests.support.commands import summary_of, wait_until, write_records
from tests.support.needs import ROOT, shared_data
from tests.support.pipelines import Pipeline, counted

POSTS = [{"id": p.id, "source": p.source, "text": p.text} for p in generated_posts(count=3000)]


@pytest.fixture
def on_embedded(embedded, start):
    (pipeline := Pipeline(embedded.address, start)).create(60)
    return pipeline


def test_a_successor_goes_on_with_the_sample_and_ends_where_one_process_does(pipeline, tmp_path):
    pipeline.create(4)
    pipeline.send(POSTS[:1500])
    first = pipeline.coordinator("--sample-size=600", "--timeout=2s")
    pipeline.worker(), pipeline.worker()
    counted(first, 1500)
    first.stop(signal.SIGKILL)
    second = pipeline.coordinator("--timeout=2s")
    pipeline.send(POSTS[1500:])
    counted(second, 3000)
    live = second.summary()
    alone = summary_of("summarize", write_records(tmp_path / "a.jsonl", POSTS), "--sample-size=600")
    assert (live["objective"], live["sampled"]) == ("stories", 600)
    assert live["value"] == pytest.approx(alone["value"], rel=0.02)
    assert (second.metric("kept_items[sample]"), second.metric("kept_items[reserve]")) == (600, 60)
    assert second.metric("stored_items") > 600 > second.metric("stored_entries")
    assert second.metric("stored_bytes") > 600 * 50
    assert second.metric("choice_seconds_count") > 0


@pytest.mark.parametrize(("first", "rest", "objective"), [(5, 0, "stories"), (0, 5, "keywords")])
def test_the_first_post_does_not_decide_the_objective(on_embedded, first, rest, objective):
    coordinator, _ = on_embedded.coordinator(), on_embedded.worker()
    on_embedded.send([POSTS[0] | {"weight": first}], partition=0)
    counted(coordinator, 1)
    assert coordinator.summary()["objective"] != objective
    on_embedded.send([post | {"weight": rest} for post in POSTS[1:300]], partition=0)
    counted(coordinator, 300)
    summary = coordinator.summary()
    assert (summary["objective"], summary.get("sampled")) == (objective, None if rest else 300)
    assert coordinator.metric("kept_items[sample]") == (0 if rest else 300)

    coordinator.stop()
    successor = on_embedded.coordinator()
    assert "until more posts" not in successor.logged(rf"leading .*{objective}.*")[0]


def test_a_leader_that_is_slow_to_choose_is_not_deposed(on_embedded, tmp_path):
    env = {"PYTHONPATH": str(ROOT), "GATE": str(gate := tmp_path / "gate")}
    objective = "--objective=tests.support.own_objectives:Gated"
    leader = on_embedded.coordinator(objective, "--timeout=1s", env=env)
    leader.logged("leading")
    standby = on_embedded.coordinator(objective, "--timeout=1s", env=env)
    standby.logged("standing by")
    on_embedded.worker(objective, env=env)
    on_embedded.send([{"text": "storm", "weight": 1}, {"text": "comet", "weight": 2}])
    wait_until(gate.with_suffix(".reached").exists, "the leader is choosing")

    def requests():
        return len(on_embedded.read(f"{on_embedded.name}.requests"))

    before = requests()
    wait_until(lambda: requests() > before + 24, "it has sent four timeouts' worth of beacons")
    assert leader.summary()["items"] == []
    gate.touch()
    counted(leader, 2)
    assert leader.summary()["value"] == 2
    assert "leading" not in standby.log


def test_the_demo_finds_the_stories_of_real_headlines_through_three_workers():
    headlines = shared_data("labelled/stories/News-T.jsonl.gz")
    story_of = json.loads(shared_data("labelled/stories/News-T.json").read_text())
    sizes, summary = Counter(story_of.values()), summary_of("demo", headlines, "--workers", 3)
    covered = sum(sizes[story] for story in {story_of[item["id"]] for item in summary["items"]})
    assert covered >= 0.85 * sum(size for _, size in sizes.most_common(20))
