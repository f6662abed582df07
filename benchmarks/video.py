"""From video to vectors, against PyAV's bare decoding. Both use its default decoder threads."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path

import av
import msgspec
import numpy as np

from benchmarks.data import data_set
from coordinator.state.settings import Settings
from streams.config.requested import RequestedSettings
from streams.local.summarizing import summarize_entries
from streams.records.tally import Tally
from streams.sources.files import Files
from streams.sources.video.feeds import VideoReader

_RUNS = 3
_LONG_FRAMES = 5000
"""Several times the sample of `scenes`, which keeps every frame until it is full."""


def _decode(path: str) -> int:
    with av.open(path) as container:
        return sum(1 for _ in container.decode(video=0))


def _summarize(path: str) -> int:
    [summary] = summarize_entries(Files([path]).parts(), RequestedSettings(Settings(k=20)))
    return summary.stats.items_seen


def _ingest(path: str) -> int:
    """Make the messages of `ingest video`, each with its thumbnail. No broker takes them."""
    posts = Tally().posts(VideoReader([path]).read_file(path, "video"))
    return sum(bool(msgspec.json.encode(post.plain())) for post in posts)


def _write_720p(path: Path, seconds: int = 8) -> str:
    """H.264 at 4 Mbit/s, of a camera that pans over a new textured scene every two seconds."""
    rng = np.random.default_rng(0)
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", 25, {"preset": "veryfast", "b": "4M"})
        stream.width, stream.height = 1280, 720
        for _ in range(seconds // 2):
            shapes = rng.integers(200, size=(20, 36, 3)).repeat(40, axis=0).repeat(40, axis=1)
            grain = rng.integers(56, size=(200, 360, 1)).repeat(4, axis=0).repeat(4, axis=1)
            scene = (shapes + grain).astype(np.uint8)
            for step in range(50):
                view = np.ascontiguousarray(scene[step : step + 720, 3 * step : 3 * step + 1280])
                container.mux(stream.encode(av.VideoFrame.from_ndarray(view, "rgb24")))
        container.mux(stream.encode())
    return str(path)


def _write_looped(path: Path, clip: str, frames: int) -> str:
    """A clip's own packets, over and over."""
    with av.open(str(path), "w") as container, av.open(clip) as source:
        stream = container.add_stream_from_template(video := source.streams.video[0])
        for lap in range(frames // video.frames):
            source.seek(0)
            start = lap * (video.duration or 0)
            for packet in islice(source.demux(video), video.frames):
                packet.pts, packet.dts = (packet.pts or 0) + start, (packet.dts or 0) + start
                packet.stream = stream
                container.mux(packet)
    return str(path)


def _measured(work: Callable[[], int]) -> tuple[float, float, int]:
    """Seconds on the clock and of the processor, and the frames counted."""
    clock, processor = time.perf_counter(), time.process_time()
    frames = work()
    return time.perf_counter() - clock, time.process_time() - processor, frames


def _compare(name: str, path: str) -> None:
    sides = {"bare": _decode, "summarize": _summarize, "ingest": _ingest}
    runs = [[_measured(partial(side, path)) for side in sides.values()] for _ in range(_RUNS)]
    assert len({frames for run in runs for _, _, frames in run}) == 1, "frames are missing"
    (bare, bare_processor, frames), *ours = np.min(runs, axis=0)
    print(f"{name}, {frames:,.0f} frames: bare decoding {frames / bare:,.0f} a second")
    for side, (seconds, processor, _) in zip(list(sides)[1:], ours, strict=True):
        print(
            f"  {side}: {frames / seconds:,.0f} a second, {bare / seconds:.2f} of that rate,",
            f"in {processor / bare_processor:.2f} times the processor's time",
            flush=True,
        )


def against_bare_decoding() -> None:
    cars = data_set("video/car-detection.mp4")
    _compare("VP8, 720p", data_set("video/big_buck_bunny_0_30.webm"))
    _compare("H.264, 432p", cars)
    with tempfile.TemporaryDirectory() as folder:
        _compare("H.264, 720p, generated", _write_720p(Path(folder, "720p.mp4")))
        _compare("H.264, 432p, looped", _write_looped(Path(folder, "long.mp4"), cars, _LONG_FRAMES))
