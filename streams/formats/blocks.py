"""The quick way for runs of plain records: they are checked by column, not one by one.

It only ever accepts. If a check fails, the records take the usual way, which finds and names the
fault.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from coordinator.settings import Settings
from coordinator.wire import MAX_NUMBER
from sieves.arrays import Ints
from sieves.batch import Batch, Payload
from streams.formats.batching import columns
from streams.formats.records import Entry, Post, Record, complete
from streams.formats.times import LATEST_MS, check_times, parse_times

_POSITION, _SOURCE, _TIME = range(3)


@dataclass(frozen=True)
class Block:
    """`found_at` gives a record's position, and the source and time to fall back on."""

    records: list[Record]
    found_at: Callable[[int], tuple[str, str, int | None]]

    def entry(self, row: int) -> Entry:
        position, source, time = self.found_at(row)
        return Entry(position, complete([self.records[row]], position, source, time))

    @cached_property
    def sources(self) -> list[str]:
        return self._named([record.source for record in self.records], _SOURCE)

    def items(
        self, settings: Settings, latest_time: int | None = None
    ) -> tuple[Batch, Ints] | None:
        """The items and their times, or None if any record may be one to reject."""
        if not self._fits(settings) or (times := self._times(settings, latest_time)) is None:
            return None
        ids = self._named([record.id for record in self.records], _POSITION)
        batch = columns(settings, self.records, ids, self.sources, self._payload)
        if batch.vectors is not None and not _within(
            batch.vectors, MAX_NUMBER / 2**20, signed=True
        ):
            return None
        if batch.costs is not None and not _within(batch.costs, MAX_NUMBER):
            return None
        return (
            (batch, times) if batch.weights is None or _within(batch.weights, MAX_NUMBER) else None
        )

    def _fits(self, settings: Settings) -> bool:
        """Whether each record has what the objective reads, and nothing else that needs a check."""
        records, features = self.records, settings.features
        if "vectors" in features:
            fits = {len(record.vector or ()) for record in records} == {settings.dimensions}
        else:
            fits = not [record for record in records if record.vector is not None]
        if "keywords" in features:
            fits &= not [r for r in records if r.text is None and r.keywords is None]
        else:
            fits &= not [r for r in records if r.weight and not 0 <= r.weight <= MAX_NUMBER]
        return fits and not [r for r in records if r.frame and not 0 <= r.frame < 2**63]

    def _times(self, settings: Settings, latest_time: int | None) -> Ints | None:
        given = [record.time for record in self.records]
        timed = given if None not in given else [time for time in given if time is not None]
        try:
            if not settings.windows:
                check_times(timed)
                return np.zeros(len(given), np.int64)
            parsed = parse_times(timed)
        except ValueError:
            return None
        if timed is not given:
            rest = iter(parsed.tolist())
            filled = [
                self.found_at(row)[_TIME] if time is None else next(rest)
                for row, time in enumerate(given)
            ]
            if None in filled:
                return None
            parsed = np.array(filled, np.int64)
        return parsed if parsed.max() <= (latest_time or LATEST_MS) else None

    def _named(self, names: list[Any], otherwise: int) -> list[str]:
        if set(map(type, names)) == {str} and all(names):
            return names
        return [
            str(self.found_at(row)[otherwise] if name is None or name == "" else name)
            for row, name in enumerate(names)
        ]

    def _payload(self, row: int) -> Payload:
        [post] = self.entry(row).outcomes
        assert isinstance(post, Post)
        return post.payload()


def one_by_one(parts: Iterable[Entry | Block]) -> Iterator[Entry]:
    for part in parts:
        if isinstance(part, Block):
            yield from map(part.entry, range(len(part.records)))
        else:
            yield part


def _within(numbers: Any, highest: float, signed: bool = False) -> bool:
    """NaN, which a missing cost becomes, is not."""
    return bool((-highest if signed else 0) <= numbers.min() and numbers.max() <= highest)
