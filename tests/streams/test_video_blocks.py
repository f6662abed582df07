"""Frames that are read in blocks and on other threads, against each frame on its own."""

import threading
from contextlib import closing

import av
import numpy as np
import pytest

from coordinator.state.settings import Settings
from streams.config.requested import RequestedSettings
from streams.local import summarizing
from streams.records.blocks import one_by_one
from streams.sources.files import Files
from streams.sources.video import frame_blocks
from streams.sources.video.decoding import Video
from streams.sources.video.encoders import describe
from streams.sources.video.feeds import VideoReader
from tests.support.videos import write_video

FRAMES, IN_A_BLOCK = 400, 8


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("videos") / "clip.mp4", FRAMES // 10)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(frame_blocks, "_MOST_FRAMES", IN_A_BLOCK)


@pytest.fixture
def thumbnails(monkeypatch):
    """Those that have been made."""
    made, make = [], frame_blocks.thumbnail

    def noted(*arguments):
        made.append(make(*arguments))
        return made[-1]

    monkeypatch.setattr(frame_blocks, "thumbnail", noted)
    return made


def each_on_its_own(clip):
    reader = VideoReader([])
    with clip.open("rb") as file, closing(Video(file)) as video:
        return [
            reader.entry(frame, f"clip.mp4:{frame.index}", "clip", frame.index, frame.seconds)
            for frame in video.frames()
        ]


def test_blocks_hold_the_posts_of_single_frames(clip):
    assert list(one_by_one(Files([str(clip)]).parts())) == each_on_its_own(clip)


def test_the_descriptor_is_to_the_bit_what_pipelines_have_stored(clip):
    with av.open(str(clip)) as container:
        for picture in container.decode(video=0):
            fine = picture.reformat(64, 64, "rgb24", interpolation="AREA").to_ndarray() / 255
            colours = fine.reshape(8, 8, 8, 8, 3).mean(axis=(1, 3)).ravel()
            colours -= colours.mean()
            plain = colours / np.sqrt(colours @ colours + 192 * 0.02**2)
            assert describe(picture).tobytes() == plain.tobytes()


def test_frames_that_are_refused_get_no_thumbnail(clip, thumbnails, monkeypatch):
    monkeypatch.setattr(summarizing, "FIRST_ITEMS", IN_A_BLOCK)
    requested = RequestedSettings(Settings(k=3, buffer=10), sample_size=20)
    [quick] = summarizing.summarize_entries(Files([str(clip)]).parts(), requested)
    assert 3 <= len(thumbnails) < FRAMES / 2
    [plain] = summarizing.summarize_entries(each_on_its_own(clip), requested)
    assert (quick.items, quick.value) == (plain.items, plain.value)


def test_blocks_that_are_kept_give_up_their_frames(clip, thumbnails):
    blocks = list(Files([str(clip)]).parts())
    assert len(blocks) == FRAMES / IN_A_BLOCK
    assert len(thumbnails) == FRAMES - 3 * IN_A_BLOCK


def test_no_thread_outlives_a_reading_that_is_given_up(clip):
    before, parts = set(threading.enumerate()), Files([str(clip)]).parts()
    next(parts)
    assert set(threading.enumerate()) - before
    parts.close()
    assert not set(threading.enumerate()) - before


def test_an_abandoned_video_ends_without_decoding_up_to_its_next_frame(clip):
    with clip.open("rb") as file, closing(Video(file)) as video:
        frames = video.frames(fps=0.1)
        next(frames)
        video.abandon()
        assert (list(frames), video.damage) == ([], None)
