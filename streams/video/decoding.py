"""Frames from one video, as many as can be had."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import av
from av.video.frame import VideoFrame

_PATIENCE = 15.0


class VideoError(Exception):
    """The video cannot be opened."""


@dataclass(frozen=True)
class Frame:
    index: int
    seconds: float
    picture: VideoFrame


class Video:
    """After the last frame, `damage` says what was wrong with the rest, if anything was."""

    def __init__(self, source: Any) -> None:
        """`source` is an open file or a URL."""
        self.damage: str | None = None
        timeout = _PATIENCE if isinstance(source, str) else None
        try:
            self._container = av.open(source, "r", timeout=timeout, metadata_errors="replace")
        except (av.FFmpegError, OSError) as error:
            raise VideoError((error.strerror or "it is no video").lower()) from None
        if not self._container.streams.video or not self._container.streams.video[0].codec_context:
            self.close()
            raise VideoError("it holds no pictures that can be decoded")
        self._stream = self._container.streams.video[0]
        self.duration = self._declared_duration()

    def frames(self, fps: float | None = None) -> Iterator[Frame]:
        """With `fps`, only the first frame of each such fraction of a second."""
        rate = float(self._stream.average_rate or self._stream.guessed_rate or 25)
        count, faults, index, slot, seconds, start = 0, 0, -1, -1, 0.0, None
        for picture in self._pictures():
            if picture is None:
                faults += 1
                continue
            stamp = count / rate if picture.time is None else picture.time
            start = stamp if start is None else start
            count, seconds = count + 1, stamp - start
            # Once frames are missing, only its time tells a frame's place.
            index = max(index + 1, round(seconds * rate) if faults else 0)
            faults += picture.is_corrupt
            if fps is None or slot != (slot := int(seconds * fps + 1e-6)):
                yield Frame(index, seconds, picture)
        is_short = self.duration is not None and seconds < self.duration - max(1.0, 3 / rate)
        if faults or is_short or not count:
            whole = f" of {self.duration:.1f}s" if self.duration else ""
            read = f"{count:,} frames were read, up to {seconds:.1f}s{whole}"
            self.damage = f"the video is damaged or cut short: {read}"

    def close(self) -> None:
        self._container.close()

    def _pictures(self) -> Iterator[VideoFrame | None]:
        """None stands for a fault."""
        try:
            for packet in self._container.demux(self._stream):
                try:
                    yield from self._stream.decode(packet)
                except av.FFmpegError:
                    yield None
        except (av.FFmpegError, OSError):
            yield None

    def _declared_duration(self) -> float | None:
        stream = self._stream
        if stream.duration and stream.time_base:
            return float(stream.duration * stream.time_base)
        if tagged := stream.metadata.get("DURATION"):  # Matroska's, where sound may last longer
            with suppress(ValueError):
                return sum(float(part) * 60**n for n, part in enumerate(tagged.split(":")[::-1]))
        return self._container.duration / av.time_base if self._container.duration else None
