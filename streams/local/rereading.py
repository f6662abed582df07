"""Reading the same files once for each pass of an algorithm."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from coordinator.local.passes import run_passes
from coordinator.local.run import SingleStream
from coordinator.state.summary import Summary
from coordinator.worker.arrivals import Arrivals
from streams.common.errors import RunError, UsageError
from streams.config.requested import RequestedSettings
from streams.local.summarizing import batches_of, fit, summarize_entries
from streams.sources.containers.archives import paths_in_folder
from streams.sources.opening import check_readable
from streams.sources.record_files import Part
from streams.text.wording import read_words


def summarize_files(
    paths: Sequence[str], read: Callable[[], Iterable[Part]], requested: RequestedSettings
) -> Iterator[Summary]:
    """Summarise what `read` gives of some files. It is called once for each pass.

    With several passes, it refuses a pipe, and fails if a file changes meanwhile.
    """
    if requested.settings.reads == 1:
        return summarize_entries(read(), requested)
    for path in paths:
        if check_readable(path) is None:
            raise UsageError(
                f"{requested.settings.algorithm} reads its input {requested.settings.reads} times, "
                f"and {'standard input' if path == '-' else path} can be read only once: save it "
                "to a file, or use sieve++"
            )
    before = _versions(paths)
    settings, entries = fit(requested, read())
    unread = [entries]

    def one_pass() -> Iterator[Arrivals]:
        if unread:
            yield from batches_of(unread.pop(), settings)
        else:
            with _without_warnings():
                yield from batches_of(read(), settings)
        if changed := before.items() ^ _versions(paths).items():
            raise RunError(
                f"{min(changed)[0]} changed while {settings.algorithm} was reading it, and each "
                "pass must see the same: summarise a copy"
            )

    return run_passes(SingleStream(settings, read_words), one_pass)


def _versions(paths: Sequence[str]) -> dict[Path, tuple[int, int]]:
    """The size and the time of the last change of each file, also of those in folders."""
    files: list[Path] = []
    for path in map(Path, paths):
        files += [path / inner for inner in paths_in_folder(path)] if path.is_dir() else [path]
    found = {file: file.stat() for file in files if file.is_file()}
    return {file: (status.st_size, status.st_mtime_ns) for file, status in found.items()}


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Keep the readers from saying again what they said in the first pass."""
    before = logging.root.manager.disable
    logging.disable(max(before, logging.WARNING))
    try:
        yield
    finally:
        logging.disable(before)
