"""Videos as sources of items. PyAV is imported only when there is one."""

import importlib.util
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any

from streams.common.errors import UsageError
from streams.records.record import Broken, Entry, Record, complete
from streams.sources.opening import STANDARD_INPUT, Content, opened

if TYPE_CHECKING:
    from streams.sources.video.decoding import Frame, Video
    from streams.sources.video.encoders import Encoder

log = logging.getLogger(__name__)

_SUFFIXES = {
    ".mp4",
    ".m4v",
    ".mov",
    ".webm",
    ".mkv",
    ".avi",
    ".flv",
    ".mpg",
    ".mpeg",
    ".ts",
    ".ogv",
    ".wmv",
}
_MAGIC = re.compile(rb"\0...ftyp|\x1a\x45\xdf\xa3|RIFF....AVI |FLV\x01|\0\0\x01\xba", re.DOTALL)


def is_video(path: str, head: bytes) -> bool:
    return bool(_MAGIC.match(head)) or PurePath(path).suffix.lower() in _SUFFIXES


def is_url(source: str) -> bool:
    return bool(re.match(r"[a-z][a-z0-9+]*://", source, re.IGNORECASE))


def require_video() -> None:
    if not all(map(importlib.util.find_spec, ("av", "PIL"))):
        raise UsageError("video needs PyAV and Pillow: install Sievecast with its video extra")


@dataclass
class VideoReader:
    """An `encoder` file that does not exist is fitted on the first `seconds` of all `sources`."""

    sources: Sequence[str]
    fps: float | None = None
    encoder_path: Path | None = None
    dimensions: int = 4
    seconds: float = 30.0

    def read_file(self, path: str, name: str, progress: Content | None = None) -> Iterator[Entry]:
        """A frame's time is its place in the video, counted from 1970."""
        source = PurePath(name).stem if name == PurePath(name).name else name
        with self._file(path, progress) as (video, file):
            for frame in video.frames(self.fps):
                if progress and file is not progress:
                    progress.bytes_read = file.tell()
                yield self.entry(frame, f"{name}:{frame.index}", source, frame.index, frame.seconds)
            if video.damage:
                yield Entry(name, [Broken("unparsable", video.damage)])

    def entry(self, frame: "Frame", id: str, source: str, index: int, seconds: float) -> Entry:
        from streams.sources.video.pictures import thumbnail

        vector = self.encoder(frame.picture).round(5).tolist()
        record = Record(
            time=seconds, vector=vector, frame=index, thumbnail=thumbnail(frame.picture)
        )
        return Entry(id, complete([record], id, source, None))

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

        with ExitStack() as stack:
            if is_url(source):
                try:
                    video = stack.enter_context(closing(Video(source)))
                except VideoError as error:
                    raise UsageError(
                        f"cannot fit an encoder on {public_name(source)}: {error}"
                    ) from None
            elif source == STANDARD_INPUT or not Path(source).is_file():
                raise UsageError("an encoder cannot be fitted on a pipe; fit it on files first")
            elif is_video(source, stack.enter_context(opened(source))[1].head):
                video, _ = stack.enter_context(self._file(source, None))
            else:
                return
            yield from takewhile(lambda frame: frame.seconds < self.seconds, video.frames(self.fps))

    @contextmanager
    def _file(self, path: str, piped: Content | None) -> Iterator[tuple["Video", Any]]:
        require_video()
        from streams.sources.video.decoding import Video, VideoError

        with ExitStack() as stack:
            # Most containers need to seek, so a real file is opened anew.
            can_seek = path != STANDARD_INPUT and Path(path).is_file()
            file = stack.enter_context(Path(path).open("rb")) if can_seek else piped
            try:
                video = stack.enter_context(closing(Video(file)))
            except VideoError as error:
                raise UsageError(
                    f"cannot read the video {path}: {error}. "
                    "It may be damaged, or cut off before its index"
                ) from None
            yield video, file


def public_name(url: str) -> str:
    """Its host and path, without the password or token that a URL may hold."""
    return re.sub(r"^.*?://(.*@)?|[?#].*$", "", url)
