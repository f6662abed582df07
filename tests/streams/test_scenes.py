"""What `scenes` picks from video and from other vectors."""

from bisect import bisect

import numpy as np
import pytest

import sievecast
from tests.support.commands import summary_of
from tests.support.needs import shared_data
from tests.support.pipelines import counted
from tests.support.videos import write_still_camera, write_video


def test_eight_frames_of_a_still_hour_show_its_three_brief_events(tmp_path):
    events = [700, 1900, 3333]
    video = write_still_camera(tmp_path / "yard.mp4", 3600, 1, events)
    summary = summary_of("summarize", video, "-k8", "--sample-size=300")
    assert summary["objective"] == "scenes"
    assert {item["frame"] for item in summary["items"]} >= set(events)


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_clusters_of_any_scale_get_a_pick_each_and_their_shares(scale):
    rng, sizes = np.random.default_rng(0), [3000, 1500, 400, 100]
    cluster = rng.permutation(np.repeat(range(4), sizes))
    vectors = scale * (1000 + 10 * np.eye(8)[cluster] + rng.normal(size=(5000, 8)))
    summary = sievecast.summarize(vectors, 4, objective="scenes", algorithm="sieve++")
    shares = dict(zip(cluster[summary.rows].tolist(), summary.shares, strict=True))
    assert shares == pytest.approx({n: size / 5000 for n, size in enumerate(sizes)}, abs=0.04)
    assert (sum(summary.shares), summary.terms) == (pytest.approx(1), None)


def test_vectors_that_are_all_the_same_give_a_valid_summary():
    summary = sievecast.summarize(np.ones((5, 3)), 2, objective="scenes")
    assert (summary.shares, summary.value) == ([1, 0], pytest.approx(1))


def test_video_keeps_logdet_if_the_call_names_one_of_its_options(tmp_path):
    video = write_video(tmp_path / "a.mp4")
    assert summary_of("summarize", video, "--bandwidth=1")["objective"] == "logdet"


def test_a_video_through_kafka_gives_a_summary_that_spans_the_whole_clip(pipeline, tmp_path):
    pipeline.create(2)
    coordinator, _ = pipeline.coordinator("-k12", "--sample-size=90"), pipeline.worker()
    video = write_video(tmp_path / "a.mp4", scenes=12)
    pipeline.run("ingest", "video", video, "--topic", pipeline.topic)
    counted(coordinator, 120)
    summary = coordinator.summary()
    assert summary["objective"] == "scenes"
    assert sorted(item["frame"] // 10 for item in summary["items"]) == list(range(12))


def test_a_blank_frame_does_not_stand_for_the_others():
    clip = shared_data("video/big_buck_bunny_0_30.webm")
    frames = [item["frame"] for item in summary_of("summarize", clip, "-k4")["items"]]
    assert min(frames) > 20  # it fades in from black
    assert {bisect([283, 376, 551], frame) for frame in frames} == {0, 1, 2, 3}
