"""Summarising files in one process."""

import sys
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

import numpy as np

from coordinator.local.run import start_run
from coordinator.state.settings import Settings
from coordinator.state.summary import Summary
from coordinator.worker.arrivals import Arrivals
from sieves.arrays import Ints
from sieves.batch import Batch
from streams.config.requested import FIRST_ITEMS, RequestedSettings
from streams.records.batching import Batcher
from streams.records.blocks import Block, one_by_one
from streams.records.record import Entry, Outcome, Post
from streams.records.tally import Tally
from streams.text.wording import read_words

MAX_BUFFERS = 64
_BUFFERS = [str(number) for number in range(MAX_BUFFERS)]
_BATCH_RECORDS = 4096
_BLOCKS_AHEAD = 2
_LOOK_AHEAD = 100 * FIRST_ITEMS


_Part = TypeVar("_Part", bound=Entry | Block)


def fit(requested: RequestedSettings, entries: Iterable[_Part]) -> tuple[Settings, Iterator[_Part]]:
    """Settle the settings on the first posts, or offline on all. Give back all the entries."""
    whole = requested.settings.traits.offline and requested.items_wanted > 1
    size = sys.maxsize if whole else FIRST_ITEMS
    rest, first, sample = iter(entries), [], list[Post]()
    for part in rest if whole else islice(rest, _LOOK_AHEAD):
        first.append(part)
        outcomes = (outcome for entry in one_by_one([part]) for outcome in entry.outcomes)
        sample += islice((one for one in outcomes if isinstance(one, Post)), size)
        if len(sample) >= size:
            break
    return requested.fitted_to(sample[:size]), chain(first, rest)


def batches_of(entries: Iterable[Entry | Block], settings: Settings) -> Iterator[Arrivals]:
    tally, buffers, batcher, offset = Tally(), _BufferNumbers(), Batcher(settings), 0
    for part, checked in _checked_ahead(entries, settings):
        if checked and isinstance(part, Block):
            if len(batcher):
                yield batcher.arrivals()
                batcher = Batcher(settings)
            numbers = buffers.of_block(part)
            offsets = np.arange(offset, offset := offset + len(numbers))
            yield part.arrivals(_BUFFERS, numbers, offsets, *checked)
            continue
        for position, outcomes in one_by_one([part]):
            for outcome in outcomes:  # the records of an array may come from different sources
                for broken in batcher.add(_BUFFERS[buffers.of(outcome)], offset, [outcome]):
                    tally.reject(position, broken)
                offset += 1
                if len(batcher) == _BATCH_RECORDS:
                    yield batcher.arrivals()
                    batcher = Batcher(settings)
    if len(batcher):
        yield batcher.arrivals()


def _checked_ahead(
    parts: Iterable[Entry | Block], settings: Settings
) -> Iterator[tuple[Entry | Block, tuple[Batch, Ints] | None]]:
    """A second thread tokenises a block, which needs no interpreter, while the next is parsed."""
    with ThreadPoolExecutor(1) as thread:
        ahead: deque[tuple[Block, Future[tuple[Batch, Ints] | None]]] = deque()

        def oldest_until(left: int) -> Iterator[tuple[Block, tuple[Batch, Ints] | None]]:
            while len(ahead) > left:
                block, checking = ahead.popleft()
                yield block, checking.result()

        for part in parts:
            if isinstance(part, Block):
                ahead.append((part, thread.submit(part.items, settings)))
                yield from oldest_until(_BLOCKS_AHEAD)
            else:
                yield from oldest_until(0)
                yield part, None
        yield from oldest_until(0)


def summarize_entries(
    entries: Iterable[Entry | Block], requested: RequestedSettings
) -> Iterator[Summary]:
    settings, entries = fit(requested, entries)
    run = start_run(settings, read_words)
    for arrivals in batches_of(entries, settings):
        run.feed(arrivals)
    return run.finish()


class _BufferNumbers(dict[str, int]):
    """A buffer for each of the first sources. Later ones share, so that memory stays bounded.

    Records that are no posts go to the first buffer, since the order of notices does not matter.
    """

    def of(self, outcome: Outcome) -> int:
        return self[outcome.source] if isinstance(outcome, Post) else 0

    def of_block(self, block: Block) -> Ints:
        numbers = np.zeros(len(block.records), np.int64)
        numbers[block.is_post] = np.fromiter(map(self.__getitem__, block.posts.sources), np.int64)
        return numbers

    def __missing__(self, source: str) -> int:
        if len(self) < MAX_BUFFERS:
            return self.setdefault(source, len(self))
        return zlib.crc32(source.encode(errors="replace")) % MAX_BUFFERS
