"""Summarising files in one process."""

import sys
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, groupby, islice, repeat
from typing import TypeVar, cast

import numpy as np

from coordinator.local.run import start_run
from coordinator.state.settings import Settings
from coordinator.state.summary import Summary
from coordinator.worker.arrivals import Arrivals
from sieves.arrays import Ints
from streams.config.requested import FIRST_ITEMS, RequestedSettings
from streams.records.batching import Items
from streams.records.blocks import Block, one_by_one
from streams.records.record import Entry, Post
from streams.records.rows import as_array, picked
from streams.records.tally import Tally
from streams.text.wording import read_words

MAX_BUFFERS = 64
_BUFFERS = [str(number) for number in range(MAX_BUFFERS)]
_BATCH_RECORDS = 4096
_BLOCKS_AHEAD = 1
_LOOK_AHEAD = 100 * FIRST_ITEMS


_Part = TypeVar("_Part", bound=Entry | Block)


def fit(requested: RequestedSettings, entries: Iterable[_Part]) -> tuple[Settings, Iterator[_Part]]:
    """Settle the settings on the first posts, or offline on all. Give back all the entries."""
    whole = requested.settings.traits.offline and requested.items_wanted > 1
    size = sys.maxsize if whole else FIRST_ITEMS
    rest, first, sample, seen = iter(entries), [], list[Post](), 0
    for part in rest:
        first.append(part)
        seen += part.count if isinstance(part, Block) else 1
        outcomes = (outcome for entry in one_by_one([part]) for outcome in entry.outcomes)
        sample += islice((one for one in outcomes if isinstance(one, Post)), size)
        if len(sample) >= size or (seen >= _LOOK_AHEAD and not whole):
            break
    return requested.fitted_to(sample[:size]), chain(first, rest)


def batches_of(parts: Iterable[Entry | Block], settings: Settings) -> Iterator[Arrivals]:
    """Each row is a record of its own, since those of an array may come from different sources."""
    tally, buffers, offset = Tally(), _BufferNumbers(), 0
    for items in _items_ahead(_in_blocks(parts), settings):
        block = items.block
        for row, broken in items.rejected.items():
            tally.reject(block.position(row), broken)
        tally.items += len(items.rows)
        rows = np.arange(len(block.rows))
        yield items.arrivals(_BUFFERS, buffers.of_rows(items), rows + offset, rows)
        offset += len(rows)
    tally.check_not_all_rejected()


def _items_ahead(blocks: Iterator[Block], settings: Settings) -> Iterator[Items]:
    """A second thread tokenises a block, which needs no interpreter, while the next is read."""
    with ThreadPoolExecutor(1) as thread:
        ahead: deque[Future[Items]] = deque()
        for block in blocks:
            ahead.append(thread.submit(Items, block, settings))
            if len(ahead) > _BLOCKS_AHEAD:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()


def _in_blocks(parts: Iterable[Entry | Block]) -> Iterator[Block]:
    for kind, run in groupby(parts, type):
        if kind is Block:
            yield from cast(Iterator[Block], run)
        else:
            while entries := list(islice(run, _BATCH_RECORDS)):
                yield Block.of_entries(cast(list[Entry], entries))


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

    def of_rows(self, items: Items) -> Ints:
        numbers, sources = np.zeros(len(items.block.rows), np.int64), items.sources
        own = np.fromiter(map(self.get, sources, repeat(-1)), np.int64, len(sources))
        new = picked(sources, np.flatnonzero(own < 0).tolist())
        if new and len(self) < MAX_BUFFERS:
            for source in islice(dict.fromkeys(new), MAX_BUFFERS - len(self)):
                self[source] = len(self)
            return self.of_rows(items)
        own[own < 0] = np.fromiter(map(zlib.crc32, map(str.encode, new)), np.int64) % MAX_BUFFERS
        numbers[as_array(items.rows)] = own
        return numbers
