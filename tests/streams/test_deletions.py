"""Deleted posts leave the summaries, the page and the compacted topics of running pipelines."""

import gzip
import html
import json
import time

from playwright.sync_api import expect

from coordinator.state.summary import iso_time
from tests.support.commands import (
    fetch,
    json_lines,
    sievecast,
    summary_of,
    wait_until,
    write_records,
)
from tests.support.deletions import (
    HASTY,
    HOURLY,
    compacted,
    deletion,
    final_of,
    hour_of_posts,
    ids_in,
    post,
    start_of,
)
from tests.support.examples import shared_example
from tests.support.needs import NEWS, shared_data
from tests.support.pipelines import Pipeline, counted

SAMPLE = "twitter-sample-2015.jsonl.gz"


def test_all_the_picks_of_the_news_are_deleted(on_apache, tmp_path):
    pipeline, news = on_apache, shared_example(NEWS)
    pipeline.run("produce", shared_data(NEWS), "--topic", pipeline.topic, "--partitions", 4)
    coordinator, _ = pipeline.coordinator("--max-delay=1s"), pipeline.worker()
    counted(coordinator, 15_031)
    picks = ids_in(coordinator.summary())
    pipeline.send([[deletion(pick) for pick in picks]])
    counted(coordinator, 20, "deletions_total")

    after = coordinator.summary()
    rest = [record for record in news.records if record["id"] not in picks]
    path = write_records(tmp_path / "rest.jsonl", rest)
    greedy = summary_of("summarize", path, "--algorithm=greedy")
    others = [record for record in rest if record["id"] in ids_in(after)]
    assert len(picks) == len(others) == len(after["items"]) == 20
    assert news.value(others) >= 0.95 * greedy["value"]
    assert after["upper_bound"] >= greedy["value"]
    assert after["stats"]["deletions"] == after["stats"]["items_skipped"] == 20
    assert compacted(pipeline) == {"provisional": after}


def test_the_sample_stream_leaves_no_deleted_post_in_a_window_or_in_the_state(on_apache):
    pipeline, state = on_apache, f"{on_apache.name}.state"
    with gzip.open(shared_data(SAMPLE)) as lines:
        records = [json.loads(line) for line in lines]
    deleted = {r["delete"]["status"]["id_str"] for r in records if "delete" in r}
    tweets = [t for r in records if "text" in r for t in (r, r.get("retweeted_status")) if t]
    others = "\n".join(html.unescape(t["text"]) for t in tweets if t["id_str"] not in deleted)
    texts = {html.unescape(t["text"]) for t in tweets if t["id_str"] in deleted}
    texts = {text.encode() for text in texts if text not in others}

    def texts_in(topic):
        stored = b"".join(message.value() or b"" for message in pipeline.read(topic))
        return {text for text in texts if text in stored}

    def picked(summaries):
        return {name for summary in summaries for name in ids_in(summary)}

    # Few of the deleted tweets are worth much, so about half of all tweets are picked.
    flags = "--window=5s", "-k100", "--objective=keywords"
    from_file = json_lines(sievecast("summarize", shared_data(SAMPLE), *flags, "--json").stdout)
    assert len(picked(from_file)) > 3000
    assert not picked(from_file) & deleted

    # The deletions come last, when the windows have closed and the state holds their posts.
    pipeline.create(1)
    pipeline.create(1, state, cleanup_policy="compact", max_compaction_lag_ms=1000)
    coordinator = pipeline.coordinator(*flags, "--lateness=2s")
    pipeline.worker()
    pipeline.send([record for record in records if "delete" not in record])
    counted(coordinator, sum(summary["stats"]["items_seen"] for summary in from_file))
    assert coordinator.metric("correctable_finals") > 30
    assert picked(compacted(pipeline).values()) & deleted
    assert len(texts_in(state)) > 10
    pipeline.send([record for record in records if "delete" in record])
    counted(coordinator, 961, "deletions_total")
    assert not picked(compacted(pipeline).values()) & deleted
    wait_until(lambda: not texts_in(state), "the brokers have compacted the idle state topic")


def test_a_final_is_corrected_wherever_it_is_shown(embedded, start, visit):
    (pipeline := Pipeline(embedded.address, start)).create(1)
    pipeline.send([*hour_of_posts(9), *hour_of_posts(10), *hour_of_posts(11)])
    flags = *HASTY, *HOURLY, "-k2"
    leader, _ = pipeline.coordinator(*flags), pipeline.worker()
    assert ids_in(final_of(pipeline, 9)) == ["9-9", "9-8"]
    standby, page = pipeline.coordinator(*flags), visit(leader.url)
    page.select_option("#windows", start_of(9))
    expect(page.locator("#items")).to_contain_text("word9x9")
    stale = pipeline.read(f"{pipeline.name}.summary")

    pipeline.send([deletion("9-9")])
    assert ids_in(final_of(pipeline, 9, revision=1)) == ["9-8", "9-7"]
    expect(page.locator("#items")).to_contain_text("word9x7")
    expect(page.locator("#items")).not_to_contain_text("word9x9")
    expect(page.locator("#subtitle")).to_contain_text("final · corrected once")
    expect(page.locator("#lapse")).to_contain_text("lapsed: 1 held item")
    page.select_option("#windows", "")
    expect(page.locator("#sent-note")).to_contain_text("1 deletion")
    expect(page.locator("#lapse")).to_be_hidden()
    for hour, text in ((12, "reworded"), (13, "rewritten")):  # the second changes the text alone
        pipeline.send([post(11, 9, text=text, weight=500, edited=start_of(hour))])
        expect(page.locator("#items li", has_text=text)).to_contain_text("· edited")

    # As a deposed leader would write them, late.
    expected = compacted(pipeline)
    for message in stale:
        fields = {"key": message.key(), "headers": message.headers()}
        pipeline.send([message.value()], 0, f"{pipeline.name}.summary", **fields)
    wait_until(lambda: compacted(pipeline) == expected, "the leader has written over them")

    def serves_the_correction(coordinator):
        status, body = fetch(f"{coordinator.url}/summary?window={start_of(9)}")
        is_corrected = status == 200 and json.loads(body)["revision"] == 1
        return is_corrected and coordinator.summary()["window"]["start"] == start_of(11)

    wait_until(lambda: serves_the_correction(standby), "the standby has it")
    assert serves_the_correction(leader)
    assert leader.metric("correctable_finals") == 2 <= leader.metric("remembered_notices")
    assert 0 < leader.metric("oldest_notice_age_seconds") < 600
    assert leader.metric("oldest_correctable_age_seconds") > 0
    assert "[edited] rewritten" in pipeline.run("summary").stdout


def test_with_no_window_open_nothing_keeps_a_deleted_post_until_it_is_too_late(on_apache):
    pipeline, topic = on_apache, f"{on_apache.name}.summary"
    pipeline.create(1)
    pipeline.create(1, topic, cleanup_policy="compact", max_compaction_lag_ms=500)
    flags = *HASTY, "--window=1s", "--lateness=0", "--idle-after=1s", "-k2"
    coordinator, _ = pipeline.coordinator(*flags), pipeline.worker()
    earlier = iso_time(1000 * (round(time.time()) - 3600))
    later = iso_time(1000 * (round(time.time()) - 3599))
    pipeline.send([post(9, n, time=earlier) for n in (1, 2, 3)])
    pipeline.send([post(10, n, time=later) for n in (1, 2, 3, 4)])
    wait_until(lambda: coordinator.metric("correctable_finals") == 2, "both windows have closed")
    assert ids_in(compacted(pipeline)["provisional"]) == ["10-4", "10-3"]

    def holds(word):
        return any(word.encode() in message.value() for message in pipeline.read(topic))

    pipeline.send([deletion("10-4")])
    counted(coordinator, 1, "deletions_total")
    pipeline.send([deletion("9-3")])
    wait_until(lambda: not (holds("word10x4") or holds("word9x3")), "the topic is compacted")
    latest = compacted(pipeline)[f"final/{later}"]
    assert (ids_in(latest), latest["revision"]) == (["10-3", "10-2"], 1)
    assert coordinator.summary() == summary_of("summary", *pipeline.flags) == latest
    assert ", corrected once" in pipeline.run("summary").stdout

    coordinator.stop()
    counted(coordinator := pipeline.coordinator(*flags, "--retract-for=1ms"), 7)
    assert coordinator.summary() == latest
    pipeline.send([deletion("10-3")])
    counted(coordinator, 3, "deletions_total")
    assert coordinator.metric("correctable_finals") == 0
    wait_until(lambda: ids_in(coordinator.summary()) == ["10-2"], "it is served no longer")
    assert compacted(pipeline)[f"final/{later}"] == latest


def test_a_deletion_before_its_post_is_remembered_and_robust_sets_outlast_it(on_apache):
    (pipeline := on_apache).create(2)
    flags = *HASTY, "-k2", "--robust=1"
    coordinator, _ = pipeline.coordinator(*flags), pipeline.worker()
    pipeline.send([deletion("9-20"), *hour_of_posts(9)], partition=0)
    counted(coordinator, 9)
    coordinator.stop()
    coordinator = pipeline.coordinator(*flags)
    pipeline.send([post(9, 20)], partition=1)
    counted(coordinator, 10)
    assert ids_in(coordinator.summary()) == ["9-9", "9-8"]

    pipeline.send([deletion("9-9")], partition=1)
    counted(coordinator, 2, "deletions_total")
    summary = coordinator.summary()
    assert (ids_in(summary), summary["robust"], summary["held_gone"]) == (["9-8", "9-7"], 1, 1)
    assert "guarantee_lapsed" not in summary
    pipeline.send([deletion("9-8")], partition=0)
    counted(coordinator, 2, "held_items_gone")
    assert coordinator.summary()["guarantee_lapsed"] is True
    shown = pipeline.run("summary").stdout
    assert "lapsed: 2 held items went by deletion or edit, with --robust 1." in shown
    assert "3 skipped (3 deletions)" in shown
