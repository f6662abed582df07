"""The quick way for runs of plain records: they are checked by column, not one by one.

It only ever accepts. If a check fails, the records take the usual way, which finds and names the
fault.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from coordinator.protocol.wire import MAX_NUMBER
from coordinator.state.settings import Settings
from coordinator.worker.arrivals import (
    COLUMNS,
    FIRST_ROW,
    OFFSET,
    PARTITION,
    SKIPPED,
    STOP_ROW,
    Arrivals,
)
from sieves.arrays import Ints, Mask
from sieves.batch import Batch, Payload
from streams.records.batching import Batcher, columns
from streams.records.cells import is_true
from streams.records.noticing import NoticeCollector
from streams.records.record import (
    Broken,
    Entry,
    Notice,
    Outcome,
    Post,
    Record,
    complete,
    edit_time,
)
from streams.records.times import LATEST_MS, check_times, parse_times

_POSITION, _SOURCE, _TIME = range(3)


class _Marks(NamedTuple):
    """The rows of a block's deletions of posts, its other notices, and its edited posts."""

    deletions: list[int]
    others: list[int]
    edits: list[int]


@dataclass(frozen=True)
class Block:
    """A run of plain records, each a post or a notice.

    `found_at` gives a record's position, and the source and time to fall back on.
    """

    records: list[Record]
    found_at: Callable[[int], tuple[str, str, int | None]]

    def entry(self, row: int) -> Entry:
        position, source, time = self.found_at(row)
        return Entry(position, complete([self.records[row]], position, source, time))

    @cached_property
    def sources(self) -> list[str]:
        return self._named([record.source for record in self.records], _SOURCE)

    @cached_property
    def is_post(self) -> Mask:
        is_post = np.ones(len(self.records), np.bool_)
        is_post[self._marks.deletions] = is_post[list(self.rare_notices)] = False
        return is_post

    @property
    def posts(self) -> "Block":
        """The block without its notices."""
        return self._only_posts or self

    @cached_property
    def rare_notices(self) -> dict[int, Outcome]:
        """All notices but the deletions of posts, by row. They are few, so each is read alone."""
        return {row: self.entry(row).outcomes[0] for row in self._marks.others}

    def items(
        self, settings: Settings, latest_time: int | None = None
    ) -> tuple[Batch, Ints] | None:
        """The items and their times, or None if any record may be one to reject."""
        if any(isinstance(outcome, Broken) for outcome in self.rare_notices.values()):
            return None
        if not self.posts.records:
            nothing = Batcher(settings).arrivals()
            return nothing.items, nothing.times
        return self.posts._checked(settings, latest_time)

    def arrivals(
        self, partitions: Sequence[str], indexes: Ints, offsets: Ints, items: Batch, times: Ints
    ) -> Arrivals:
        """The records in these places, with their notices and what `items` gave."""
        records = np.zeros((len(self.records), COLUMNS), np.int64)
        records[:, PARTITION], records[:, OFFSET] = indexes, offsets
        records[:, STOP_ROW] = self.is_post.cumsum()
        records[:, FIRST_ROW] = records[:, STOP_ROW] - self.is_post
        records[:, SKIPPED] = ~self.is_post
        return Arrivals(
            partitions,
            records,
            items,
            times,
            notices=self._notices().fill_in(records),
            has_local_ids=any(map(attrgetter("local_id"), self.records)),
        )

    @cached_property
    def _marks(self) -> _Marks:
        records, marks = self.records, _Marks([], [], [])
        for row in [
            n for n, r in enumerate(records) if r.deleted or r.edited or r.replaces or r.reopened
        ]:
            if (record := records[row]).deleted and record.id:
                marks.deletions.append(row)
            else:
                (marks.others if record.is_notice else marks.edits).append(row)
        return marks

    @cached_property
    def _only_posts(self) -> "Block | None":
        """None if there is no notice. A block that held itself would wait for the collector."""
        if self.is_post.all():
            return None
        rows, found_at = np.flatnonzero(self.is_post), self.found_at
        records = list(compress(self.records, self.is_post.tolist()))
        return Block(records, lambda row: found_at(int(rows[row])))

    def _notices(self) -> NoticeCollector:
        notices, records = NoticeCollector(), self.records
        if rows := self._marks.deletions:
            notices.extend("deleted", rows, [str(records[row].id) for row in rows])
        for row, outcome in self.rare_notices.items():
            if isinstance(outcome, Notice):
                notices.add(row, outcome)
        for row in self._marks.edits:
            record = records[row]
            if record.replaces or not record.id or is_true(record.edited):
                notices.add(row, self._post(row))
            elif (time := edit_time(record.edited, None)) is not None:
                notices.extend("edited", [row], [str(record.id)], [time])
        return notices

    def _checked(self, settings: Settings, latest_time: int | None) -> tuple[Batch, Ints] | None:
        """As `items`, in a block of posts alone."""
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
        return self._post(row).payload()

    def _post(self, row: int) -> Post:
        [post] = self.entry(row).outcomes
        assert isinstance(post, Post)
        return post


def one_by_one(parts: Iterable[Entry | Block]) -> Iterator[Entry]:
    for part in parts:
        if isinstance(part, Block):
            yield from map(part.entry, range(len(part.records)))
        else:
            yield part


def _within(numbers: Any, highest: float, signed: bool = False) -> bool:
    """NaN, which a missing cost becomes, is not."""
    return bool((-highest if signed else 0) <= numbers.min() and numbers.max() <= highest)
