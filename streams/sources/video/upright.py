"""A frame's pixels as a player shows them. Phones store them turned, with a note that says how."""

import threading
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from av.sidedata.sidedata import SideDataContainer
from av.video.frame import VideoFrame
from av.video.reformatter import VideoReformatter


class _Turn(NamedTuple):
    """Rows and columns may be swapped, and then each is read forwards (1) or backwards (-1)."""

    swaps_sides: bool = False
    down: int = 1
    across: int = 1


def upright_size(picture: VideoFrame, pixel_aspect: float = 1.0) -> tuple[float, float]:
    """The width and the height, in square pixels."""
    width, height = picture.width * pixel_aspect, float(picture.height)
    return (height, width) if _turn_of(picture).swaps_sides else (width, height)


def upright_pixels(picture: VideoFrame, width: int, height: int) -> Any:
    """Rows of RGB bytes, scaled to the given size."""
    turn = _turn_of(picture)
    stored_size = (height, width) if turn.swaps_sides else (width, height)
    scaler = _scaler(threading.get_ident(), stored_size)
    small = scaler.reformat(picture, *stored_size, "rgb24", interpolation="AREA", threads=1)
    rows = small.to_ndarray()
    rows = rows.swapaxes(0, 1) if turn.swaps_sides else rows
    return np.ascontiguousarray(rows[:: turn.down, :: turn.across])


@lru_cache(maxsize=256)
def _scaler(thread: int, size: tuple[int, int]) -> VideoReformatter:
    """A scaler is slow to set up for a size, and only one thread may use it."""
    return VideoReformatter()


def _turn_of(picture: VideoFrame) -> _Turn:
    """The nearest quarter turn. `picture.rotation` will not do, as it cannot tell of a mirror."""
    # `picture.side_data` would make a cycle, which keeps the frame until the next collection.
    matrix = SideDataContainer(picture).get("DISPLAYMATRIX")  # type: ignore[call-arg]
    if matrix is None:
        return _Turn()
    # A stored point (x, y) is shown at (a x + c y, b x + d y).
    a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
    swaps_sides = abs(b) > abs(a)
    down, across = (b, c) if swaps_sides else (d, a)
    return _Turn(swaps_sides, -1 if down < 0 else 1, -1 if across < 0 else 1)
