"""A block: some values of a file or a topic, decoded and validated, and held as columns."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import compress

import msgspec
import numpy as np

from sieves.arrays import Ints
from streams.records.cells import is_true
from streams.records.columns import OUTCOME, Columns
from streams.records.leftovers import without_content
from streams.records.message_keys import named_by_keys
from streams.records.outcomes import Place, notice_of, post_of
from streams.records.record import SKIPPED, Broken, Entry, Notice, Outcome, Post
from streams.records.rows import Column, Notation, as_array, types_in
from streams.records.validation import PostChecks

POST, DELETION, OTHER, NOTHING = range(4)
"""The kinds of row. A DELETION is of one post. OTHER notices and broken rows are rare."""


class Block:
    """The rows that `count` values hold, at least one each. `place_of` tells where a value lies.

    `rows` has them all as they were found, and `kinds` what each is. `posts` has the sound posts,
    with their rows as owners. `others` has the outcomes of the rows of the kind OTHER.
    """

    def __init__(
        self,
        count: int,
        rows: Columns,
        place_of: Callable[[int], Place],
        notation: Notation = Notation(),  # noqa: B008 (it is frozen)
    ) -> None:
        self.count = count
        self.notation = notation
        self.rows = named_by_keys(_with_a_row_for_each(count, rows))
        self.others: dict[int, Notice | Broken] = {}
        self._place_of = place_of
        self.kinds: Ints = np.full(len(self.rows), POST, np.int64)
        self._sort_out_all_but_posts()
        post_rows = self.rows_of(POST)
        checks = PostChecks(self.rows.take(post_rows), notation)
        self.posts, self.matrix = Columns(post_rows, checks.fields), checks.matrix
        if checks.faults:
            for number, fault in checks.faults.items():
                self._set(post_rows[number], fault)
            sound = [number for number in range(len(post_rows)) if number not in checks.faults]
            self.posts = self.posts.take(sound)
            self.matrix = None if self.matrix is None else self.matrix[sound]

    @staticmethod
    def of_entries(entries: Sequence[Entry]) -> "Block":
        """Posts and notices that were made one by one, such as frames."""
        owners = [number for number, entry in enumerate(entries) for _ in entry.outcomes]
        rows = [
            msgspec.structs.asdict(one.plain())
            if isinstance(one, Post | Notice)
            else {OUTCOME: one}
            for entry in entries
            for one in entry.outcomes
        ]
        names = {name for row in rows for name, value in row.items() if value is not None}
        fields = {name: [row.get(name) for row in rows] for name in names}
        return Block(
            len(entries), Columns(owners, fields), lambda n: Place(entries[n].position, "")
        )

    def rows_of(self, kind: int) -> Sequence[int]:
        rows = np.flatnonzero(self.kinds == kind)
        return range(len(rows)) if len(rows) == len(self.kinds) else rows.tolist()

    def place(self, row: int) -> Place:
        """Where a row was found. The rows of one value are numbered."""
        owners = self.rows.owners
        place = self._place_of(owner := owners[row])
        if len(owners) == self.count:
            return place
        first, stop = bisect_left(owners, owner), bisect_right(owners, owner)
        if stop - first == 1:
            return place
        return place._replace(position=f"{place.position}#{row - first + 1}")

    def position(self, row: int) -> str:
        """Where the value lies that holds a row."""
        return self._place_of(self.rows.owners[row]).position

    def post(self, number: int) -> Post:
        """One of the `posts`."""
        return post_of(self.posts.row(number), self.place(self.posts.owners[number]), self.notation)

    def ids(self) -> list[str]:
        return self._names("id", "position", lambda place: place.position)

    @cached_property
    def sources(self) -> list[str]:
        return self._names("source", "partition", lambda place: place.source)

    def entries(self) -> Iterator[Entry]:
        """What each value holds."""
        outcomes: list[Outcome] = []
        owners, posts = self.rows.owners, map(self.post, range(len(self.posts)))
        for row, kind in enumerate(self.kinds.tolist()):
            outcomes.append(next(posts) if kind == POST else self._outcome(row, kind))
            if row + 1 == len(owners) or owners[row + 1] != owners[row]:
                yield Entry(self.position(row), outcomes)
                outcomes = []

    def _outcome(self, row: int, kind: int) -> Outcome:
        if kind == DELETION:
            return notice_of(self.rows.row(row), self.place(row), self.notation)
        return self.others.get(row, SKIPPED)

    def _sort_out_all_but_posts(self) -> None:
        rows, every = self.rows, range(len(self.rows))
        if outcomes := rows.fields.get(OUTCOME):
            self.kinds[list(compress(every, outcomes))] = NOTHING
            if Broken in set(map(type, outcomes)):
                for row in [row for row in every if isinstance(outcomes[row], Broken)]:
                    self._set(row, outcomes[row])
        if not rows.fields.keys() & {"deleted", "replaces", "reopened"}:
            return
        flags, ids = rows.column("deleted"), rows.column("id")
        deleted = [
            row for row in compress(every, flags) if flags[row] is True or is_true(flags[row])
        ]
        exact = (int,) if self.notation.is_table else (int, str)
        self.kinds[[row for row in deleted if type(ids[row]) in exact and ids[row] != ""]] = (
            DELETION
        )
        is_open = (self.kinds == POST).tolist()
        empty = (
            without_content(rows) if "replaces" in rows.fields or "reopened" in rows.fields else []
        )
        for row in [row for row in (*deleted, *empty) if is_open[row]]:
            self._set(row, notice_of(rows.row(row), self.place(row), self.notation))

    def _set(self, row: int, outcome: Outcome) -> None:
        self.kinds[row] = NOTHING
        if isinstance(outcome, Notice | Broken):
            self.kinds[row], self.others[row] = OTHER, outcome

    def _names(self, field: str, otherwise: str, of_place: Callable[[Place], str]) -> list[str]:
        names: Column = self.posts.column(field)
        if types_in(names) == {str} and all(names):
            return names
        others, rows = self.posts.column(otherwise), self.posts.owners
        return [
            others[n] or of_place(self.place(rows[n])) if name is None or name == "" else str(name)
            for n, name in enumerate(names)
        ]


def one_by_one(parts: Iterable[Entry | Block]) -> Iterator[Entry]:
    for part in parts:
        if isinstance(part, Block):
            yield from part.entries()
        else:
            yield part


def _with_a_row_for_each(count: int, rows: Columns) -> Columns:
    """A value that holds nothing, such as an empty list, counts as one skipped record."""
    has_a_row = np.zeros(count, np.bool_)
    has_a_row[as_array(rows.owners)] = True
    empty = np.flatnonzero(~has_a_row).tolist()
    return Columns.merged([rows, Columns.of_outcomes(empty, [SKIPPED] * len(empty))])
