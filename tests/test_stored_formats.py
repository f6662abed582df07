"""What earlier releases stored must open whole. Never regenerate these fixtures: add new ones.

Each pair was recorded from a real pipeline: its input topic, and its state topic.
"""

import json

import msgspec
import pytest

from coordinator.protocol.messages import decode_reply
from coordinator.protocol.wire import UnknownVersionError
from coordinator.storage.journal import Journal
from sievecast import Summarizer
from sieves.changes.notices import deletions
from sieves.hashing import hash_strings
from streams.local.summarizing import batches_of
from streams.sources.files import Files
from streams.sources.opening import opened
from streams.sources.recording import Recording
from streams.text.wording import read_words
from tests.support.commands import sievecast
from tests.support.examples import batch_of
from tests.support.keeping import kept_ids
from tests.support.needs import ROOT
from tests.support.pipelines import Pipeline, counted

V1, V2, V3, V4, V5, V6 = (ROOT / f"tests/fixtures/v{version}" for version in range(1, 7))


def messages(name, folder=V1):
    with opened(str(folder / name)) as (_, content):
        return list(Recording(content, name))


def checkpoint_in(name, folder=V1):
    return journal_of(name, folder).checkpoint()


def journal_of(name, folder):
    journal = Journal()
    for message in messages(name, folder):
        journal.read(message.offset, message.key.decode(), message.value)
    return journal


def stats_of(summary):
    """Before version 4, deletions had no count of their own."""
    return {"deletions": 0, "items_outdated": 0, **summary["stats"]}


@pytest.mark.parametrize("kind", ["posts", "frames"])
def test_a_checkpoint_of_version_1_gives_the_summary_that_it_gave(kind):
    checkpoint = checkpoint_in(f"{kind}-state.rec")
    found = json.loads(msgspec.json.encode(checkpoint.provisional(checkpoint.current_window())))
    expected = json.loads((V1 / f"{kind}-summary.json").read_text())
    assert found["items"] == [pytest.approx(item) for item in expected["items"]]
    assert (found["window"], found["stats"]) == (expected["window"], stats_of(expected))
    assert found["upper_bound"] == pytest.approx(expected["upper_bound"])
    assert [checkpoint.position(f"{kind}:{p}").offset for p in (0, 1)] == [30, 32]


def test_a_checkpoint_of_version_2_has_the_sample_and_the_reserve_of_its_input():
    checkpoint = checkpoint_in("stories-state.rec", V2)
    settings, index = checkpoint.settings, checkpoint.current_window()
    found = json.loads(msgspec.json.encode(checkpoint.provisional(index, read_words)))
    expected = json.loads((V2 / "stories-summary.json").read_text())
    assert all(found[name] == expected[name] for name in ("objective", "window", "sampled"))
    assert found["stats"] == stats_of(expected)
    assert max(len(window.pane.segments) for window in checkpoint.windows.values()) > 1

    [arrivals] = batches_of(Files([str(V2 / "stories.rec")]), settings)
    keeper, panes = settings.build_keeper(), checkpoint.summary_inputs(index).panes
    assert (len(panes), len(arrivals.items)) == (2, found["stats"]["items_seen"])
    assert kept_ids(keeper.merged([p.kept for p in panes])) == kept_ids(
        keeper.kept_of(arrivals.items)[0]
    )


def test_a_clock_of_an_earlier_version_shows_what_it_showed():
    [progress] = [
        m for m in messages("stories-state.rec", V2) if m.value and b"/progress" in m.key
    ][-1:]
    stored = msgspec.msgpack.decode(progress.value)[1]["positions"]
    for partition, position in checkpoint_in("stories-state.rec", V2).positions.items():
        before = stored[partition]["clock"]
        assert position.clock.reached == before["reached"] > 0
        assert position.clock.recent[-1] == before["last"]


def test_a_checkpoint_of_version_3_has_its_clocks_and_its_topics_id():
    checkpoint = checkpoint_in("posts-state.rec", V3)
    found = json.loads(msgspec.json.encode(checkpoint.provisional(checkpoint.current_window())))
    expected = json.loads((V3 / "posts-summary.json").read_text())
    assert found["items"] == [pytest.approx(item) for item in expected["items"]]
    assert (found["window"], found["stats"]) == (expected["window"], stats_of(expected))
    assert [len(at.clock.recent) for at in checkpoint.positions.values()] == [15, 15]
    assert checkpoint.replaced_topics({"posts": "another id"}) == ["posts"]
    assert all(at.moved_at > at.clock.last for at in checkpoint.positions.values())


def test_saved_states_of_version_2_go_on():
    sampled, undecided = (Summarizer.load(V2 / f"{n}.state") for n in ("summarizer", "undecided"))
    sampled.feed(["Comet visible before dawn"], ["comet"], weights=[900])
    stored = sampled.summary().as_json
    assert (stored["objective"], stored["sampled"], stored["stats"]["items_seen"]) == (
        "stories",
        30,
        241,
    )
    assert stored["items"][0]["id"] == "comet"
    undecided.feed(["Comet visible before dawn"], ["comet"], weights=[900])
    assert undecided.summary().ids == ["comet", "storm"]
    assert undecided.summary().as_json["objective"] == "keywords"


def test_a_control_message_of_version_1_is_named_as_such():
    with pytest.raises(UnknownVersionError, match="format version 1; this release reads 6"):
        decode_reply(msgspec.msgpack.encode((1, ["Status", "worker", 0, True, False, False, {}])))


def test_a_recording_of_version_1_opens_whole():
    first = next(message for message in messages("posts.rec") if message.partition == 0)
    assert (first.topic, first.key, first.timestamp) == ("posts", b"even", 1_709_618_400_000)
    assert first.headers == [("origin", b"generated"), ("empty", None)]
    assert sievecast("inspect", V1 / "posts.rec").stderr.endswith(
        "60 items, 1 skipped, 1 rejected\n"
    )


def test_a_pipeline_goes_on_from_a_checkpoint_of_version_1(embedded, start):
    pipeline = Pipeline(embedded.address, start)
    pipeline.topic = "frames"
    pipeline.run("replay", V1 / "frames.rec")
    pipeline.run("replay", V1 / "frames-state.rec", "--topic", f"{pipeline.name}.state")
    coordinator = pipeline.coordinator("-k3", "--epsilon=0.3", "--bandwidth=auto")
    counted(coordinator, 60)
    pipeline.worker()
    pipeline.send([{"vector": [1, 2, 3]}, {"vector": [1, 2]}])
    counted(coordinator, 61)
    counted(coordinator, 2, "items_rejected_total")
    assert (
        coordinator.summary()["value"]
        >= json.loads((V1 / "frames-summary.json").read_text())["value"] - 1e-9
    )


def test_partitions_that_end_before_their_checkpoint_are_read_on_from_their_end(on_apache):
    pipeline = on_apache
    pipeline.topic = "frames"
    pipeline.create(2)
    pipeline.send([{"vector": [1, 2, 3]}] * 5, 0)
    pipeline.run("replay", V1 / "frames-state.rec", "--topic", f"{pipeline.name}.state")
    flags = "-k3", "--epsilon=0.3", "--bandwidth=auto", "--timeout=2s"
    coordinator, worker = pipeline.coordinator(*flags), pipeline.worker()
    worker.logged("ERROR frames:0 was truncated, and is read on from offset 5")
    counted(coordinator, 2, "partitions_rewound_total")
    for partition in (0, 1):
        pipeline.send([{"vector": [3, 2, 1]}] * 40, partition)
    counted(coordinator, 140)


def test_a_checkpoint_of_version_4_has_its_deletions_withdrawals_and_finals():
    journal = journal_of("posts-state.rec", V4)
    checkpoint, expected = journal.checkpoint(), json.loads((V4 / "posts-summary.json").read_text())
    found = json.loads(msgspec.json.encode(checkpoint.provisional(checkpoint.current_window())))
    assert found["items"] == [pytest.approx(item) for item in expected["items"]]
    assert found["upper_bound"] == pytest.approx(expected["upper_bound"])
    assert (found["stats"], found["held_gone"]) == (expected["stats"], expected["held_gone"])
    posts = [{"id": "later"}, {"id": "10-8"}, {"id": "new", "source": "desk1"}, {"id": "new"}]
    assert checkpoint.memory.voids_items(batch_of(posts)).tolist() == [True, True, True, False]
    assert [(one.kind, one.name) for one in journal.withdrawals.by_key.values()] == [("id", "10-7")]

    [[final]] = [page.finals for page in checkpoint.archive.pages]
    memory = checkpoint.memory.with_notices(deletions(hash_strings(["9-8"])))
    corrected = final.corrected(checkpoint.settings, memory, lambda _: None).summary
    assert ([item["id"] for item in corrected.items], corrected.revision) == (["9-7", "9-6"], 2)


def test_a_checkpoint_of_version_5_has_windows_with_sets_and_without():
    checkpoint = checkpoint_in("posts-state.rec", V5)
    windows = sorted(checkpoint.windows.items())
    assert [window.sets.ladder.is_blank for _, window in windows] == [True, False, True, True]
    expected = json.loads((V5 / "posts-summaries.json").read_text())
    for (index, _), summary in zip(windows, expected, strict=True):
        found = json.loads(msgspec.json.encode(checkpoint.provisional(index)))
        assert found["items"] == [pytest.approx(item) for item in summary["items"]]
        assert (found["window"], found["stats"]) == (summary["window"], summary["stats"])


def test_a_saved_state_of_version_3_has_its_deletions_and_heavier_copies():
    summarizer = Summarizer.load(V4 / "summarizer.state")
    summarizer.feed(["storm halts ferries"], ["storm"], weights=[900])
    summary = summarizer.summary()
    assert sorted(zip(summary.ids, summary.rows, strict=True)) == [("bridge", 3), ("seals", 2)]
    assert (summary.as_json["robust"], summary.as_json["held_gone"]) == (1, 1)


def test_a_checkpoint_of_version_6_has_its_topic_limits_and_known_items():
    checkpoint = checkpoint_in("posts-state.rec", V6)
    found = json.loads(msgspec.json.encode(checkpoint.provisional(checkpoint.current_window())))
    expected = json.loads((V6 / "posts-summary.json").read_text())
    assert found.pop("items") == [pytest.approx(item) for item in expected.pop("items")]
    assert (found.pop("window"), found.pop("stats")) == (
        expected.pop("window"),
        expected.pop("stats"),
    )
    assert found == pytest.approx(expected)
    assert (found["about"], found["given"], found["budget"], found["quota"]) == (
        "ferry museum",
        1,
        22,
        1,
    )

    final = checkpoint.archive.pages[0].finals[-1]
    memory = checkpoint.memory.with_notices(deletions(hash_strings(["ferry-1-2"])))
    corrected = final.corrected(checkpoint.settings, memory, lambda _: None).summary
    assert [item["id"] for item in corrected.items[:2]] == ["ferry-1-17", "museum-1-1"]
    assert corrected.upper_bound == pytest.approx(18.70667882572192)


def test_a_saved_state_of_version_4_has_what_it_learnt_of_its_topic():
    summarizer = Summarizer.load(V6 / "summarizer.state")
    assert summarizer.summary().ids == ["ferry-0-34", "ferry-0-8"]
    texts = ["gale harbour crossing cancelled island waves", "ballot council mayor"]
    summarizer.feed(texts, ["kin", "other"], costs="words", groups=["a", "b"])
    stats = summarizer.summary().as_json["stats"]
    assert (stats["items_seen"], stats["items_left_out"]) == (62, 45)
