"""Cameras, turned pictures, and what counts as a damaged file."""

import base64
import io
from contextlib import closing
from itertools import count, islice

import av
import msgspec
import numpy as np
import pytest
from PIL import Image

from streams.sources.video.decoding import Video
from streams.sources.video.feeds import VideoReader
from tests.support.cameras import mjpeg_camera, rtsp_camera
from tests.support.videos import write_timed_video


@pytest.mark.parametrize(
    "camera",
    [{"udp_arrives": False}, {"tcp_answer": "461 Unsupported"}, {"tcp_answer": "400 Bad Request"}],
    ids=str,
)
def test_rtsp_plays_over_whichever_transport_works(camera):
    with rtsp_camera(**camera) as address, closing(Video(f"rtsp://{address}/live")) as video:
        assert [frame.index for frame in islice(video.frames(fps=2), 4)] == [0, 5, 10, 15]


def five_frames_a_second():
    return count(100, 0.2).__next__


def test_mjpeg_is_thinned_by_when_its_frames_arrive():
    with (
        mjpeg_camera(20) as address,
        closing(Video(f"http://{address}/live", five_frames_a_second())) as video,
    ):
        assert [frame.index for frame in video.frames(fps=2)] == [0, 3, 5, 8, 10, 13, 15, 18]


def test_a_file_without_timestamps_keeps_its_frame_rate(tmp_path):
    path = write_timed_video(tmp_path / "bare.h264", "libx264")
    with path.open("rb") as file, closing(Video(file, five_frames_a_second())) as video:
        assert [frame.index for frame in video.frames(fps=1)] == [0, 10, 20, 30]


def first_frame(path, picture, **display):
    with av.open(str(path), "w") as container:
        stream = container.add_stream("png", rate=10, pix_fmt="rgb24")
        stream.height, stream.width = picture.shape[:2]
        if display:
            stream.set_display_rotation(**display)
        container.mux(stream.encode(av.VideoFrame.from_ndarray(np.ascontiguousarray(picture))))
        container.mux(stream.encode())
    [entry] = VideoReader([str(path)]).read_file(str(path), path.name)
    record = msgspec.to_builtins(entry.outcomes[0].plain())
    thumbnail = Image.open(io.BytesIO(base64.b64decode(record["thumbnail"])))
    return np.array(record["vector"]), np.asarray(thumbnail, dtype=float)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_a_turned_video_gives_the_vector_and_thumbnail_of_an_upright_one(
    tmp_path, degrees, mirrored
):
    blocks = np.random.default_rng(0).integers(256, size=(4, 6, 3), dtype=np.uint8)
    upright = blocks.repeat(16, axis=0).repeat(16, axis=1)
    stored = np.rot90(np.fliplr(upright) if mirrored else upright, -degrees // 90)
    vector, thumbnail = first_frame(tmp_path / "upright.mov", upright)
    turned = first_frame(tmp_path / "turned.mov", stored, degrees=degrees, hflip=mirrored)
    assert np.linalg.norm(turned[0] - vector) < 0.05
    assert np.abs(turned[1] - thumbnail).mean() < 2


def damage_of(data):
    with closing(Video(io.BytesIO(data))) as video:
        return len(list(video.frames())), video.damage


def packets_in(data):
    with av.open(io.BytesIO(data)) as container:
        return [packet for packet in container.demux(video=0) if packet.size]


@pytest.mark.parametrize(
    "timing", [{"last_frame": 5}, {"start": 30}, {"sound": 6}, {"start": 30, "sound": 6}], ids=str
)
@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mp4", "libx264", {"movflags": "faststart"}),
        ("a.mkv", "libx264", {}),
        ("a.flv", "flv", {}),
        ("a.avi", "mpeg4", {}),
        ("a.wmv", "wmv2", {}),
    ],
)
def test_odd_timing_is_no_damage_and_does_not_hide_a_cut(tmp_path, name, codec, options, timing):
    data = write_timed_video(tmp_path / name, codec, options=options, **timing).read_bytes()
    assert damage_of(data) == (40, None)
    # Between two frames, so that the decoder finds no fault.
    cut = packets_in(data)[20].pos
    for harmed in (data[:cut], data[:cut].ljust(len(data), b"\0")):
        frames, damage = damage_of(harmed)
        assert 15 < frames < 25
        assert "damaged or cut short" in damage


def test_a_recording_that_starts_between_key_frames_is_not_damaged(tmp_path):
    data = write_timed_video(tmp_path / "a.ts", "libx264").read_bytes()
    packets = packets_in(data)
    second_key = [number for number, packet in enumerate(packets) if packet.is_keyframe][1]
    joined_late = data[: packets[0].pos] + data[packets[second_key - 2].pos :]
    assert damage_of(joined_late) == (40 - second_key, None)


@pytest.mark.parametrize(("format", "codec"), [("avi", "mpeg4"), ("asf", "wmv2"), ("flv", "flv")])
def test_a_video_that_was_written_to_a_pipe_is_not_damaged(tmp_path, format, codec):
    path = write_timed_video(tmp_path / "a", codec, format=format, options={"seekable": "0"})
    assert damage_of(path.read_bytes()) == (40, None)
