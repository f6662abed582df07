"""Frames from one video, as many as can be had."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, cast

import av
from av.container import InputContainer
from av.format import Flags
from av.video.frame import VideoFrame

from streams.sources.video.connecting import connect
from streams.sources.video.extent import Extent
from streams.sources.video.sizes import sizes_of

_NO_TIMESTAMPS = cast(int, Flags.no_timestamps.value)


class VideoError(Exception):
    """The video cannot be opened."""


@dataclass(frozen=True)
class Frame:
    """`pixel_aspect` is how many times as wide as high a stored pixel is shown."""

    index: int
    seconds: float
    picture: VideoFrame
    pixel_aspect: float = 1.0


class Video:
    """An open video. After the last frame, `damage` says what was wrong, if anything was."""

    is_still = False

    def __init__(self, source: Any, clock: Callable[[], float] = time.monotonic) -> None:
        """`source` is an open file or a URL. `clock` times a live feed that has no timestamps."""
        self.damage: str | None = None
        self._is_abandoned = False
        is_url = isinstance(source, str)
        try:
            sizes = None if is_url else sizes_of(source)
            self._container = (
                connect(source) if is_url else av.open(source, "r", metadata_errors="replace")
            )
        except (av.FFmpegError, OSError) as error:
            raise VideoError((error.strerror or "it is no video").lower()) from None
        if not self._container.streams.video or not self._container.streams.video[0].codec_context:
            self.close()
            raise VideoError("it holds no pictures that can be decoded")
        self._stream = self._container.streams.video[0]
        self._pixel_aspect = float(self._stream.sample_aspect_ratio or 1)
        is_untimed = _is_untimed(self._container)
        average_rate = None if is_untimed else self._stream.average_rate
        self._rate = float(average_rate or self._stream.guessed_rate or 25)
        self._extent = Extent(self._container, self._stream, self._rate, sizes)
        self.duration = self._extent.duration
        is_timed_on_arrival = is_url and is_untimed and _is_endless(self._container)
        self._arrival = clock if is_timed_on_arrival else None

    def frames(self, fps: float | None = None) -> Iterator[Frame]:
        """With `fps`, only the first frame of each such fraction of a second."""
        count, faults, index, slot, seconds, start = 0, 0, -1, -1, 0.0, None
        for picture in self._pictures():
            if self._is_abandoned:
                return
            if picture is None:
                faults += 1
                continue
            stamp = self._arrival() if self._arrival else picture.time
            stamp = count / self._rate if stamp is None else stamp
            start = stamp if start is None else start
            count, seconds, index = count + 1, stamp - start, index + 1
            if faults and not self._arrival:  # frames are missing, so only its time tells its place
                index = max(index, round(seconds * self._rate))
            faults += picture.is_corrupt
            if fps is None or slot != (slot := int(seconds * fps + 1e-6)):
                yield Frame(index, seconds, picture, self._pixel_aspect)
        if faults or self._extent.is_short or not count:
            whole = f" of {self.duration:.1f}s" if self.duration else ""
            read = f"{count:,} frames were read, up to {seconds:.1f}s{whole}"
            self.damage = f"the video is damaged or cut short: {read}"

    def abandon(self) -> None:
        """End `frames` at the next picture that is decoded. Any thread may call this."""
        self._is_abandoned = True

    def close(self) -> None:
        self._container.close()

    def _pictures(self) -> Iterator[VideoFrame | None]:
        """None stands for a fault."""
        had_key_frame = False
        try:
            for packet in self._container.demux():
                self._extent.note(packet)
                if packet.stream.index != self._stream.index:
                    continue
                had_key_frame |= packet.is_keyframe
                try:
                    yield from self._stream.decode(packet)
                except av.FFmpegError:
                    if had_key_frame:  # a recording may begin before one
                        yield None
        except (av.FFmpegError, OSError):
            yield None


def _is_untimed(container: InputContainer) -> bool:
    """Whether FFmpeg makes up its times, at 25 frames a second whatever the camera sends."""
    is_series_of_images = container.format.name.endswith("pipe")
    return is_series_of_images or bool(container.format.flags & _NO_TIMESTAMPS)


def _is_endless(container: InputContainer) -> bool:
    """Whether a URL is a camera's and not a file's. Multipart JPEG is, whatever size it claims."""
    return container.format.name == "mpjpeg" or (container.size or 0) <= 0
