import base64
import io
from bisect import bisect

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper
from PIL import Image

from tests.support.commands import json_lines, sievecast, summary_of
from tests.support.needs import ROOT, shared_data
from tests.support.pipelines import counted
from tests.support.videos import write_video


def picture(item):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(item["thumbnail"]))), dtype=float)


def inspected(*arguments):
    return json_lines(sievecast("inspect", *arguments).stdout)


def test_eight_frames_show_all_four_scenes_of_the_blender_clip(tmp_path):
    clip, sheet = shared_data("video/big_buck_bunny_0_30.webm"), tmp_path / "sheet.png"
    summary = summary_of("summarize", clip, "-k8", "--contact-sheet", sheet)
    assert summary["stats"]["items_seen"] == 720
    assert {bisect([283, 376, 551], item["frame"]) for item in summary["items"]} == {0, 1, 2, 3}
    assert Image.open(sheet).width > 4 * 192


def test_eight_frames_of_the_fixed_camera_show_the_cars():
    items = summary_of("summarize", shared_data("video/car-detection.mp4"), "-k8")["items"]
    # The road is an even grey, so a car is whatever is far from it.
    off_road = [
        (np.abs(picture(item) - np.median(picture(item))).max(axis=2) > 60).mean() for item in items
    ]
    assert sum(share > 0.02 for share in off_road) >= 5


def test_frames_carry_their_index_their_time_and_a_unit_vector(tmp_path):
    records = inspected(write_video(tmp_path / "harbour.mp4"), "--fps", 2)
    assert [(r["frame"], r["time"][17:]) for r in records[:3]] == [
        (0, "00Z"),
        (5, "00.500Z"),
        (10, "01Z"),
    ]
    assert (len(records), records[1]["id"], records[1]["source"]) == (8, "harbour.mp4:5", "harbour")
    assert np.linalg.norm(records[0]["vector"]) == pytest.approx(1, abs=0.02)
    assert picture(records[0]).shape == (64, 96, 3)


def test_an_autoencoder_is_fitted_on_all_feeds_once_and_then_shared(tmp_path):
    a, b, encoder = (
        write_video(tmp_path / "a.mp4"),
        write_video(tmp_path / "b.mkv", seed=1),
        tmp_path / "e",
    )
    together = inspected(a, b, "--encoder", encoder)
    saved, vectors = encoder.read_bytes(), np.array([record["vector"] for record in together])
    assert vectors.shape == (80, 4)
    assert np.sqrt((vectors**2).sum(axis=1).mean()) == pytest.approx(1, abs=0.01)
    assert (inspected(b, "--encoder", encoder), encoder.read_bytes()) == (together[40:], saved)


def test_an_encoder_of_version_1_gives_the_vectors_that_it_gave():
    v1 = ROOT / "tests/fixtures/v1"
    vectors = [
        record["vector"] for record in inspected(v1 / "scenes.mp4", "--encoder", v1 / "encoder")
    ]
    assert np.allclose(vectors, np.loadtxt(v1 / "encoder-vectors.txt"), atol=0.02)


def test_an_onnx_model_encodes(tmp_path):
    image = helper.make_tensor_value_info("image", TensorProto.FLOAT, ["n", 3, 16, 16])
    colour = helper.make_tensor_value_info("colour", TensorProto.FLOAT, ["n", 3, 1, 1])
    graph = helper.make_graph(
        [helper.make_node("GlobalAveragePool", ["image"], ["colour"])], "mean", [image], [colour]
    )
    onnx.save(
        helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=9),
        tmp_path / "m.onnx",
    )
    video = write_video(tmp_path / "a.mp4", scenes=1)
    first = inspected(video, "--encoder", tmp_path / "m.onnx")[0]
    mean = picture(first).mean(axis=(0, 1))
    assert first["vector"] == pytest.approx(mean / np.linalg.norm(mean), abs=0.01)
    (tmp_path / "m.onnx").write_text("no model")
    assert (
        "cannot load"
        in sievecast("inspect", video, "--encoder", tmp_path / "m.onnx", code=2).stderr
    )


@pytest.mark.parametrize(
    ("name", "options"), [("a.mkv", {}), ("a.mp4", {"options": {"movflags": "faststart"}})]
)
@pytest.mark.parametrize("harm", ["cut", "overwritten"])
def test_a_damaged_video_gives_the_frames_that_it_has(tmp_path, name, options, harm):
    data = (path := write_video(tmp_path / name, scenes=8, **options)).read_bytes()
    half = len(data) // 2
    path.write_bytes(
        data[:half] if harm == "cut" else data[:half] + bytes(half // 3) + data[half + half // 3 :]
    )
    result = sievecast("inspect", path)
    assert 25 < len(json_lines(result.stdout)) < 80
    assert f"{name} rejected: the video is damaged or cut short" in result.stderr


def test_a_video_that_cannot_be_opened_gets_one_line(tmp_path):
    (path := write_video(tmp_path / "a.mp4")).write_bytes(path.read_bytes()[:5000])
    [line] = sievecast("summarize", path, code=2).stderr.splitlines()
    assert "cut off before its index" in line


def test_two_videos_go_through_kafka_and_the_workers(pipeline, tmp_path):
    videos = shared_data("video/big_buck_bunny_0_30.webm"), shared_data("video/car-detection.mp4")
    coordinator, _ = pipeline.coordinator("-k", 12), [pipeline.worker(), pipeline.worker()]
    pipeline.run(
        "ingest", "video", *videos, "--topic", pipeline.topic, "--partitions", 4, "--fps", 5
    )
    counted(coordinator, 150 + 151)
    items = coordinator.summary()["items"]
    assert {item["source"] for item in items} == {"big_buck_bunny_0_30", "car-detection"}
    assert all(picture(item).shape == (108, 192, 3) for item in items)
    pipeline.run("summary", "--contact-sheet", tmp_path / "live.png")
    assert Image.open(tmp_path / "live.png").height > 3 * 108
