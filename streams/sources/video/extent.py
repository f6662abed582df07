"""Whether a video goes on for as long as its header says."""

from contextlib import suppress
from typing import Any

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from streams.sources.video.sizes import Sizes

_UNKNOWN_AVI_LENGTH = 2**30
"""What FFmpeg puts in the header when it writes to a pipe."""


class Extent:
    """Compares how far the packets reach with the declared `duration`, which a live feed lacks."""

    def __init__(
        self, container: InputContainer, stream: VideoStream, rate: float, sizes: Sizes | None
    ) -> None:
        self._stream, self._frame_seconds, self._sizes = stream, 1 / rate, sizes
        self.duration = _duration_of_pictures(container, stream)
        self._counts_sound = self.duration is None
        if container.format.name == "avi" and not 0 < stream.frames < _UNKNOWN_AVI_LENGTH:
            self.duration, self._start = None, 0.0
        elif self._counts_sound:
            self.duration = container.duration / av.time_base if container.duration else None
            self._start = (container.start_time or 0) / av.time_base
        else:
            self._start = float((stream.start_time or 0) * (stream.time_base or 0))
        self._end, self._last_byte = self._start, 0

    def note(self, packet: "av.Packet[Any]") -> None:
        self._last_byte = max(self._last_byte, (packet.pos or 0) + packet.size)
        stamp = packet.dts if packet.pts is None else packet.pts
        if stamp is None or packet.time_base is None:
            return
        if self._counts_sound or packet.stream.index == self._stream.index:
            length = float((packet.duration or 0) * packet.time_base) or self._frame_seconds
            self._end = max(self._end, float(stamp * packet.time_base) + length)

    @property
    def is_short(self) -> bool:
        sizes = self._sizes
        if self.duration is None:
            return sizes is not None and sizes.actual < sizes.declared
        # The right size alone proves nothing: a download may have left zeros at the end.
        if sizes and sizes.actual == sizes.declared and self._last_byte > 0.9 * sizes.actual:
            return False
        # Some writers count a duration from the first packet, and others from zero.
        slack = max(0.75, 2.5 * self._frame_seconds)
        from_start, from_zero = self._end - self._start - self.duration, self._end - self.duration
        return from_start < -slack and abs(from_zero) > slack


def _duration_of_pictures(container: InputContainer, stream: VideoStream) -> float | None:
    """None if the header has only the duration of the whole, in which sound may last longer."""
    if container.format.name == "asf":  # each stream is given the duration of the whole
        return None
    # FFmpeg scales a cut AVI's duration down to its size, but leaves its count of frames.
    ticks = stream.frames if container.format.name == "avi" else stream.duration
    if ticks and stream.time_base:
        return float(ticks * stream.time_base)
    if tagged := stream.metadata.get("DURATION"):  # Matroska's
        with suppress(ValueError):
            return sum(float(part) * 60**n for n, part in enumerate(tagged.split(":")[::-1]))
    return None
