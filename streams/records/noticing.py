"""From the deletions, edits and account events of some records to the notices of `Arrivals`."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import compress

import numpy as np

from coordinator.worker.arrivals import DELETIONS, FIRST_NOTICE, STOP_NOTICE
from sieves.arrays import Ints
from sieves.changes import notices
from sieves.changes.notices import FOREVER, NO_NOTICES, Notices
from sieves.hashing import hash_strings
from streams.records.blocks import DELETION, Block
from streams.records.record import Notice, Post
from streams.records.rows import picked


class _Column:
    """The notices of one kind: the row that each is in, what it names, and its time."""

    def __init__(self) -> None:
        self.places: list[int] = []
        self.names: list[str] = []
        self.times: list[int] = []


def notices_in(block: Block) -> "NoticeCollector":
    """The notices of a block's rows. An edit that does not fit the settings outdates too."""
    collector, posts = NoticeCollector(), block.posts
    if rows := block.rows_of(DELETION):
        collector.extend("deleted", rows, list(map(str, picked(block.rows.fields["id"], rows))))
    for row, outcome in block.others.items():
        if isinstance(outcome, Notice):
            collector.add(row, outcome)
    marks = (posts.fields.get(name, ()) for name in ("edited", "replaces"))
    for number in sorted({n for column in marks for n in compress(range(len(posts)), column)}):
        collector.add(posts.owners[number], block.post(number))
    return collector


class NoticeCollector:
    """Collects notices by their row, and hashes them all at once."""

    def __init__(self) -> None:
        self._kinds: dict[str, _Column] = defaultdict(_Column)

    def add(self, place: int, outcome: Post | Notice) -> None:
        if isinstance(outcome, Notice):
            time = FOREVER if outcome.time is None else outcome.time
            for name in outcome.names:
                self.extend(outcome.kind, [place], [name], [time])
            return
        if outcome.edited is not None:
            self.extend("edited", [place], [outcome.id], [outcome.edited])
        for name in outcome.replaces or ():
            self.extend("replaced", [place], [name])

    def extend(
        self, kind: str, places: Sequence[int], names: Sequence[str], times: Sequence[int] = ()
    ) -> None:
        """Add many of one kind: a `Notice`'s, or "edited". Posts that are gone need no times."""
        column = self._kinds[kind]
        column.places += places
        column.names += names
        column.times += times

    def fill_in(self, records: Ints, record_of_row: Ints) -> Notices:
        """Give the notices in the order of the records, and write their columns in `records`."""
        if not self._kinds:
            return NO_NOTICES
        made, places = [], []
        for kind, column in sorted(self._kinds.items()):
            made.append(_made(kind, column))
            places.append(record_of_row[column.places])
            if kind in ("deleted", "closed"):
                records[:, DELETIONS] += np.bincount(places[-1], minlength=len(records))
        all_places = np.concatenate(places)
        counts = np.bincount(all_places, minlength=len(records))
        records[:, STOP_NOTICE] = counts.cumsum()
        records[:, FIRST_NOTICE] = records[:, STOP_NOTICE] - counts
        in_order: Notices = np.concatenate(made)[all_places.argsort(kind="stable")]
        return in_order


def _made(kind: str, column: _Column) -> Notices:
    if kind in ("deleted", "replaced"):
        return notices.deletions(hash_strings(column.names))
    times = np.array(column.times, np.int64)
    if kind == "edited":
        return notices.edits(hash_strings(column.names), times)
    return (notices.closures if kind == "closed" else notices.reopenings)(column.names, times)
