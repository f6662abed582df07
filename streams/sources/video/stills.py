"""Frames from a picture: one, or those of an animated GIF, PNG or WebP."""

import warnings
from collections.abc import Iterator
from itertools import count
from typing import IO

import numpy as np
from av.video.frame import VideoFrame
from PIL import Image, ImageOps, UnidentifiedImageError

from streams.sources.content import cause_of
from streams.sources.video.decoding import Frame, VideoError

_FORMATS = ("JPEG", "PNG", "GIF", "WEBP", "AVIF", "BMP", "TIFF", "PPM", "JPEG2000")
_ENOUGH_PIXELS = (1024, 1024)
_USUAL_MILLISECONDS = 100
"""How long browsers show a frame that gives no time."""


class Picture:
    """An open picture. After the last frame, `damage` says what was wrong, if anything was."""

    def __init__(self, file: IO[bytes]) -> None:
        self.damage: str | None = None
        self._is_abandoned = False
        Image.init()
        try:
            with warnings.catch_warnings(action="ignore"):
                self._image = Image.open(file, formats=[f for f in _FORMATS if f in Image.OPEN])
                self._image.draft(None, _ENOUGH_PIXELS)  # a large JPEG is quicker to read small
                self._first = _upright_frame(self._image)
        except UnidentifiedImageError:
            raise VideoError("its header is damaged") from None
        except Exception as error:  # the errors of Pillow's decoders share no class
            raise VideoError(cause_of(error)) from None
        self._first_milliseconds = self._milliseconds()
        self._second = None if self._image.format == "MPO" else self._frame(1)  # MPO: previews
        self.is_still = self._second is None

    def frames(self, fps: float | None = None) -> Iterator[Frame]:
        """With `fps`, only the first frame of each such fraction of a second."""
        yield Frame(0, 0.0, self._first)
        picture, milliseconds, slot = self._second, self._first_milliseconds, 0
        for index in count(1):
            if picture is None or self._is_abandoned:
                return
            seconds = milliseconds / 1000
            if fps is None or slot != (slot := int(seconds * fps + 1e-6)):
                yield Frame(index, seconds, picture)
            milliseconds += self._milliseconds()
            picture = self._frame(index + 1)

    def abandon(self) -> None:
        """End `frames` at the next picture that is decoded. Any thread may call this."""
        self._is_abandoned = True

    def _milliseconds(self) -> float:
        return float(self._image.info.get("duration") or _USUAL_MILLISECONDS)

    def _frame(self, index: int) -> VideoFrame | None:
        try:
            with warnings.catch_warnings(action="ignore"):
                self._image.seek(index)
                return _upright_frame(self._image)
        except EOFError:
            pass
        except Exception:
            self.damage = f"the animation is damaged or cut short: {index:,} frames were read"
        return None


def _upright_frame(image: Image.Image) -> VideoFrame:
    """Turned as its EXIF data says, and on white where it is transparent."""
    image = ImageOps.exif_transpose(image)
    if image.mode.startswith("I"):  # Pillow would clip 16 bits to 8
        image = Image.fromarray((np.asarray(image) >> 8).clip(0, 255).astype(np.uint8))
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return VideoFrame.from_ndarray(np.asarray(image.convert("RGB")), "rgb24")
