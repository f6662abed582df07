"""Summarising files in one process."""

import sys
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from coordinator.local import start_run
from coordinator.settings import Settings
from coordinator.summary import Summary
from coordinator.working.arrivals import Arrivals
from streams.formats.batching import Batcher
from streams.formats.records import Entry, Outcome, Post
from streams.formats.tally import Tally
from streams.wishes import SAMPLE_SIZE, Wishes

MAX_BUFFERS = 64
_BATCH_RECORDS = 4096
_LOOK_AHEAD = 100 * SAMPLE_SIZE


def fit(wishes: Wishes, entries: Iterable[Entry]) -> tuple[Settings, Iterator[Entry]]:
    """Settle the settings on the first posts, or offline on all. Give back all the entries."""
    whole = wishes.settings.traits.offline and wishes.sample_wanted > 1
    size = sys.maxsize if whole else SAMPLE_SIZE
    rest, first, sample = iter(entries), [], list[Post]()
    for entry in rest if whole else islice(rest, _LOOK_AHEAD):
        first.append(entry)
        sample += [outcome for outcome in entry.outcomes if isinstance(outcome, Post)]
        if len(sample) >= size:
            break
    return wishes.fitted_to(sample[:size]), chain(first, rest)


def batches_of(entries: Iterable[Entry], settings: Settings) -> Iterator[Arrivals]:
    tally, buffers = Tally(), _BufferNames()
    # An array is taken apart, since its records may come from different sources.
    singles = enumerate((entry.position, one) for entry in entries for one in entry.outcomes)
    while True:
        batcher = Batcher(settings)
        for offset, (position, outcome) in islice(singles, _BATCH_RECORDS):
            for broken in batcher.add(buffers.of(outcome), offset, [outcome]):
                tally.reject(position, broken)
        if not len(batcher):
            return
        yield batcher.arrivals()


def summarize_entries(entries: Iterable[Entry], wishes: Wishes) -> Iterator[Summary]:
    settings, entries = fit(wishes, entries)
    run = start_run(settings)
    for arrivals in batches_of(entries, settings):
        run.feed(arrivals)
    return run.finish()


class _BufferNames:
    """A buffer for each of the first sources. Later ones share, so that memory stays bounded."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def of(self, outcome: Outcome) -> str:
        if not isinstance(outcome, Post):
            return "0"
        if name := self._names.get(outcome.source):
            return name
        if len(self._names) < MAX_BUFFERS:
            return self._names.setdefault(outcome.source, str(len(self._names)))
        return str(zlib.crc32(outcome.source.encode(errors="replace")) % MAX_BUFFERS)
