"""What earlier releases stored must open whole. Never regenerate these fixtures: add new ones.

Each pair was recorded from a real pipeline: its input topic, and its state topic.
"""

import json

import msgspec
import pytest

from coordinator.leading.journal import Journal
from streams.formats.opening import opened
from streams.formats.recording import Recording
from tests.support.commands import sievecast
from tests.support.needs import ROOT
from tests.support.pipelines import Pipeline, counted

V1 = ROOT / "tests/fixtures/v1"


def messages(name):
    with opened(str(V1 / name)) as (_, content):
        return list(Recording(content, name))


@pytest.mark.parametrize("kind", ["posts", "frames"])
def test_a_checkpoint_of_version_1_gives_the_summary_that_it_gave(kind):
    journal = Journal()
    for message in messages(f"{kind}-state.rec"):
        journal.read(message.offset, message.key.decode(), message.value)
    checkpoint = journal.checkpoint()
    found = json.loads(msgspec.json.encode(checkpoint.provisional(checkpoint.current_window())))
    expected = json.loads((V1 / f"{kind}-summary.json").read_text())
    assert found["items"] == [pytest.approx(item) for item in expected["items"]]
    assert (found["window"], found["stats"]) == (expected["window"], expected["stats"])
    assert found["upper_bound"] == pytest.approx(expected["upper_bound"])
    assert [checkpoint.position(f"{kind}:{p}").offset for p in (0, 1)] == [30, 32]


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
