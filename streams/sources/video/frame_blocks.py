"""Frames as blocks of items, whose thumbnails are made only if someone asks for them."""

import weakref
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from streams.records.blocks import Block
from streams.records.columns import Columns
from streams.records.outcomes import Place
from streams.records.rows import Column
from streams.sources.video.decoding import Frame
from streams.sources.video.encoders import Encoder
from streams.sources.video.pictures import thumbnail

_MOST_FRAMES = 256
_BLOCKS_IN_USE = 3
"""`summarize` has let go of a block before it asks for the third after it."""


class LazyThumbnail:
    """Holds a frame until `bytes` first asks for its thumbnail, and then only that."""

    def __init__(self, frame: Frame) -> None:
        self._held: Frame | bytes = frame

    def __bytes__(self) -> bytes:
        if isinstance(self._held, Frame):
            self._held = thumbnail(self._held.picture, self._held.pixel_aspect)
        return self._held


class Backlog:
    """The latest blocks, which may hold whole frames.

    An older one that is still in use has its thumbnails made. So memory stays small even for an
    offline algorithm, which keeps every block.
    """

    def __init__(self) -> None:
        self._blocks: deque[weakref.ref[Block]] = deque()

    def add(self, block: Block) -> None:
        self._blocks.append(weakref.ref(block))
        if len(self._blocks) > _BLOCKS_IN_USE and (old := self._blocks.popleft()()):
            for lazy in old.rows.column("thumbnail"):
                bytes(lazy)


def in_runs(frames: Iterable[Frame], pixels: int) -> Iterator[list[Frame]]:
    """The frames in lists, each of which ends once it has that many pixels."""
    run, room = [], pixels
    for frame in frames:
        run.append(frame)
        room -= frame.picture.width * frame.picture.height
        if room <= 0 or len(run) == _MOST_FRAMES:
            yield run
            run, room = [], pixels
    if run:
        yield run


def block_of(
    frames: Sequence[Frame], places: Sequence[Place], times: Column, encoder: Encoder
) -> Block:
    fields: dict[str, Column] = {
        "time": times,
        "vector": [encoder(frame.picture).round(5).tolist() for frame in frames],
        "frame": [frame.index for frame in frames],
        "thumbnail": list(map(LazyThumbnail, frames)),
    }
    return Block(len(frames), Columns(range(len(frames)), fields), places.__getitem__)
