"""Sending the frames of files and of live streams, one source each."""

import heapq
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import closing
from threading import Event

from streams.ingest.backoff import Backoff
from streams.ingest.sink import Sink
from streams.records.record import Entry, Post
from streams.sources.files import names_of
from streams.sources.video.decoding import Video, VideoError
from streams.sources.video.feeds import VideoReader, is_url, public_name

log = logging.getLogger(__name__)


def ingest_videos(reader: VideoReader, sink: Sink, should_stop: Callable[[], bool]) -> None:
    urls = [source for source in reader.sources if is_url(source)]
    files, stop = [source for source in reader.sources if not is_url(source)], Event()
    names = [public_name(url) for url in urls]
    names = [
        name if names.count(name) == 1 else f"{name}#{n}" for n, name in enumerate(names, start=1)
    ]
    _ = reader.encoder  # fitted once, before any thread needs it
    with ThreadPoolExecutor(len(urls) + 1) as threads:
        runs = [
            threads.submit(_send_stream, reader, *pair, sink, stop)
            for pair in zip(urls, names, strict=True)
        ]
        runs.append(threads.submit(_send_files, reader, files, sink, stop))
        while not should_stop():
            done, running = wait(runs, 0.1, FIRST_EXCEPTION)
            if not running or any(run.exception() for run in done):
                break
        stop.set()
    for run in runs:
        run.result()


def _send_files(reader: VideoReader, paths: Sequence[str], sink: Sink, stop: Event) -> None:
    """Send the frames of files side by side in time, as if they were playing together."""

    def time_of(entry: Entry) -> int:
        return (entry.outcomes[0].time or 0) if isinstance(entry.outcomes[0], Post) else 0

    feeds = [
        reader.read_file(path, name) for path, name in zip(paths, names_of(paths), strict=True)
    ]
    for entry in heapq.merge(*feeds, key=time_of):
        if stop.is_set():
            return
        sink.send(entry)


def _send_stream(reader: VideoReader, url: str, name: str, sink: Sink, stop: Event) -> None:
    """Send the frames of a stream, and open it again whenever it ends.

    Frames are dated by the wall clock, and numbered on across reconnections.
    """
    backoff, earlier, began = Backoff(), 0, int(time.time())
    while not stop.is_set():
        index, cause = -1, "ended"
        try:
            with closing(Video(url)) as video:
                for frame in video.frames(reader.fps):
                    if stop.is_set():
                        return
                    index = frame.index
                    if video.duration is None:
                        number = earlier + index
                        sink.send(
                            reader.entry(
                                frame, f"{name}:{began}:{number}", name, number, time.time()
                            )
                        )
                    elif index >= earlier:  # a file on a server, which starts over each time
                        sink.send(
                            reader.entry(frame, f"{name}:{index}", name, index, frame.seconds)
                        )
                if video.duration is not None and (not video.damage or index < earlier):
                    if video.damage:
                        log.warning("%s: %s", name, video.damage)
                    return
                earlier = index + 1 if video.duration is not None else earlier + index + 1
        except VideoError as error:
            cause = f"cannot be opened ({error})"
        if index >= 0:
            backoff.succeeded()
        log.warning("%s %s; trying again in %.1fs", name, cause, pause := backoff.failed())
        stop.wait(pause)
