"""Videos and pictures as sources of items. PyAV is imported only when there is one."""

import importlib.util
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import takewhile
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any

from streams.common.errors import UsageError
from streams.records.blocks import Block, one_by_one
from streams.records.outcomes import Place
from streams.records.record import Broken, Entry
from streams.sources.containers.kinds import MEDIA, Kind
from streams.sources.containers.members import STANDARD_INPUT, Member, Members
from streams.sources.content import Damage
from streams.sources.video.ahead import ahead

if TYPE_CHECKING:
    from streams.sources.video.decoding import Frame, Video
    from streams.sources.video.encoders import Encoder
    from streams.sources.video.frame_blocks import Backlog
    from streams.sources.video.stills import Picture

log = logging.getLogger(__name__)

_BLOCK_PIXELS = 8_000_000
"""A block holds its frames whole, and up to five blocks are under way."""
_STILLS_A_SECOND = 25
"""Stills have no times, so an encoder is fitted on as many as a video would have."""


def is_url(source: str) -> bool:
    return bool(re.match(r"[a-z][a-z0-9+]*://", source, re.IGNORECASE))


def require_video() -> None:
    if not all(map(importlib.util.find_spec, ("av", "PIL"))):
        raise UsageError(
            "videos and pictures need PyAV and Pillow: install Sievecast with its video extra"
        )


@dataclass
class VideoReader:
    """An `encoder` file that does not exist is fitted on the first `seconds` of all `sources`."""

    sources: Sequence[str]
    fps: float | None = None
    encoder_path: Path | None = None
    dimensions: int = 4
    seconds: float = 30.0

    def read_file(self, path: str, name: str) -> Iterator[Entry]:
        """The frames of a file, or of all the videos and pictures in a folder or an archive."""
        # All the sources may be read side by side, so they share the memory of one.
        pixels = _BLOCK_PIXELS // max(1, len(self.sources))
        read = partial(self.read, is_live=not _is_on_disk(path), pixels=pixels)
        for part in Members(path, name, read, only_media=True):
            if isinstance(part, Damage):
                yield Entry(part.position, [Broken("unparsable", part.detail)])
            else:
                yield from one_by_one([part])

    def read(
        self, member: Member, is_live: bool = False, pixels: int = _BLOCK_PIXELS
    ) -> Iterator[Entry | Block]:
        """A video's frames in blocks of so many `pixels`, or each as it comes if it `is_live`.

        A frame's time is its place in the video, counted from 1970. A still has none. The stills
        of one folder are the frames of one source.
        """
        name = member.name
        source = member.source if name == PurePath(name).name else name
        with _opened(member) as video:
            if video.is_still:
                shown_as = member.folder if member.is_inner else source
                yield self.entry(next(video.frames()), f"{name}:0", shown_as, member.place, None)
            else:
                yield from self._blocks(video, member, source, 0 if is_live else pixels)
            if damage := video.damage or member.content.damage:
                yield Entry(name, [Broken("unparsable", damage)])

    def entry(
        self, frame: "Frame", id: str, source: str, index: int, seconds: float | None
    ) -> Entry:
        """One frame on its own, with the number and the time that are given."""
        from streams.sources.video.frame_blocks import block_of

        numbered = replace(frame, index=index)
        return next(block_of([numbered], [Place(id, source)], [seconds], self.encoder).entries())

    def _blocks(
        self, video: "Video | Picture", member: Member, source: str, pixels: int
    ) -> Iterator[Block]:
        """One thread decodes, a second makes vectors, and the caller's makes thumbnails."""
        from streams.sources.video.frame_blocks import block_of, in_runs

        def encoded(run: list["Frame"]) -> Block:
            places = [Place(f"{member.name}:{frame.index}", source) for frame in run]
            return block_of(run, places, [frame.seconds for frame in run], encoder)

        # A thread that waits on a pipe could not be stopped.
        encoder, stage = self.encoder, ahead if member.content.file else nullcontext
        frames = video.frames(self.fps)
        with stage(in_runs(frames, pixels)) as runs, stage(map(encoded, runs)) as blocks:
            try:
                for block in blocks:
                    self._backlog.add(block)
                    yield block
            finally:
                video.abandon()  # or we would wait for a block, which at a low rate takes long

    @cached_property
    def _backlog(self) -> "Backlog":
        from streams.sources.video.frame_blocks import Backlog

        return Backlog()

    @cached_property
    def encoder(self) -> "Encoder":
        from streams.sources.video import encoders

        if (path := self.encoder_path) is None:
            return encoders.describe
        if not path.exists():
            if path.suffix.lower() == ".onnx" or not path.parent.is_dir():
                raise UsageError(f"cannot read {path}: no such file or directory")
            log.info("fitting an encoder on the first %gs of each video, as %s", self.seconds, path)
            pictures = (frame.picture for source in self.sources for frame in self._opening(source))
            encoders.LinearAutoencoder.fitted(pictures, self.dimensions).save_unless_there(path)
        return encoders.load_encoder(path)

    def _opening(self, source: str) -> Iterator["Frame"]:
        from streams.sources.video.decoding import Video, VideoError

        def start_of(video: "Video | Picture") -> Iterator["Frame"]:
            return takewhile(lambda frame: frame.seconds < self.seconds, video.frames(self.fps))

        stills_left = round(self.seconds * _STILLS_A_SECOND)

        def read(member: Member) -> Iterator["Frame | None"]:
            nonlocal stills_left
            if member.kind not in MEDIA:
                yield None  # records, so any media beside them are not read
            elif member.kind is Kind.VIDEO or stills_left > 0:
                with _opened(member) as video:
                    stills_left -= video.is_still
                    yield from start_of(video)

        if is_url(source):
            try:
                with closing(Video(source)) as video:
                    yield from start_of(video)
            except VideoError as error:
                raise UsageError(
                    f"cannot fit an encoder on {public_name(source)}: {error}"
                ) from None
        elif not _is_on_disk(source):
            raise UsageError("an encoder cannot be fitted on a pipe; fit it on files first")
        else:
            frames = Members(source, source, read, quiet=True)
            yield from (frame for frame in frames if frame and not isinstance(frame, Damage))


def _is_on_disk(path: str) -> bool:
    return path != STANDARD_INPUT and (Path(path).is_file() or Path(path).is_dir())


@contextmanager
def _opened(member: Member) -> Iterator["Video | Picture"]:
    require_video()
    from streams.sources.video.decoding import Video, VideoError
    from streams.sources.video.stills import Picture

    name, content, is_picture = member.name, member.content, member.kind is Kind.PICTURE
    # Most videos can be played as they stream in, but an MP4 may have its index at its end.
    must_seek = is_picture or (content.head[4:8] == b"ftyp" and b"moov" not in content.head)
    with ExitStack() as stack:
        file: Any = content
        if must_seek or content.file:
            file = stack.enter_context(content.as_file(name))
        try:
            video = Picture(file) if is_picture else stack.enter_context(closing(Video(file)))
        except VideoError as error:
            if is_picture:
                raise UsageError(f"{name} is a picture that cannot be read: {error}") from None
            raise UsageError(
                f"cannot read the video {name}: {error}. "
                "It may be damaged, or cut off before its index"
            ) from None
        yield video


def public_name(url: str) -> str:
    """Its host and path, without the password or token that a URL may hold."""
    return re.sub(r"^.*?://(.*@)?|[?#].*$", "", url)
