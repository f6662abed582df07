"""The notices that a pipeline remembers, since a post may come after its deletion.

They lie in sorted runs, which never change, so that a checkpoint writes only the newest. A new run
swallows the one before it while it is at least half that size. Runs are forgotten whole.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec import Struct

from sieves.arrays import Hashes, Mask, places_of
from sieves.batch import Batch
from sieves.changes.copies import OTHER_NAMES, Copies, copies_shown
from sieves.changes.notices import (
    CLOSED,
    DELETED,
    EDITED,
    NOTICE,
    REOPENED,
    Notices,
    deletions,
    settled,
)

MOST_NOTICES = 1_000_000
_LARGEST_RUN = 2**16
_RUNS_IN_TIME = 8
"""A run spans at most this part of the time to remember, and is kept that much too long."""

_NEVER_TOLD = np.array((0, -(2**62), REOPENED), NOTICE)


class NoticeRunLabel(Struct, frozen=True):
    """The label of one run: which checkpoint wrote it, and when its notices came.

    `revision` names that checkpoint. The times are real, in milliseconds.
    """

    revision: tuple[int, int] = (0, 0)
    first_at: int = 0
    last_at: int = 0


_NO_LABEL = NoticeRunLabel()


@dataclass(frozen=True, eq=False)
class NoticeRun:
    """A sorted run of notices, one for each name. Most are `deleted` posts, and just a name."""

    deleted: Hashes
    others: Notices
    label: NoticeRunLabel

    @staticmethod
    def of(notices: Notices, label: NoticeRunLabel = _NO_LABEL) -> "NoticeRun":
        notices = settled(notices)
        is_bare = notices["kind"] == DELETED
        return NoticeRun(notices["name"][is_bare], notices[~is_bare], label)

    def __len__(self) -> int:
        return len(self.deleted) + len(self.others)

    @property
    def notices(self) -> Notices:
        return np.concatenate([deletions(self.deleted), self.others])

    @cached_property
    def other_names(self) -> Hashes:
        return self.others["name"].copy()

    @cached_property
    def has_accounts(self) -> bool:
        return bool((self.others["kind"] == CLOSED).any())


@dataclass(frozen=True)
class Memory:
    """The notices that are remembered, as sorted runs with the oldest first. It never changes."""

    runs: tuple[NoticeRun, ...] = ()

    def __len__(self) -> int:
        return sum(map(len, self.runs))

    def with_notices(
        self, notices: Notices, revision: tuple[int, int] = (0, 0), now: int = 0, keep_for: int = 0
    ) -> "Memory":
        if not len(notices):
            return self
        runs, parts, size, first_at = list(self.runs), [notices], len(notices), now
        while runs:
            last = runs[-1]
            fits = 2 * size >= len(last) and size + len(last) <= _LARGEST_RUN
            if not (fits and now - last.label.first_at <= keep_for // _RUNS_IN_TIME):
                break
            parts.append(runs.pop().notices)
            size, first_at = size + len(last), last.label.first_at
        label = NoticeRunLabel(revision, first_at, now)
        return Memory((*runs, NoticeRun.of(np.concatenate(parts), label)))

    def trimmed(self, now: int = 0, keep_for: int = 0) -> "Memory":
        """A copy without the runs that are too old, or lie beyond the last `MOST_NOTICES`."""
        runs, size = list(self.runs), len(self)
        while runs and (
            now - runs[0].label.last_at > keep_for or size - len(runs[0]) >= MOST_NOTICES
        ):
            size -= len(runs.pop(0))
        return self if len(runs) == len(self.runs) else Memory(tuple(runs))

    def voids(self, copies: Copies) -> Mask:
        """Which copies are deleted, of a closed account, or older than an edit."""
        is_void = np.zeros(len(copies), np.bool_)
        for column in ("key", *OTHER_NAMES) if self.runs else ():
            if len(rows := np.flatnonzero((copies[column] != 0) | (column == "key"))):
                latest = self._latest(copies[column][rows])
                is_void[rows] |= np.where(
                    latest["kind"] == EDITED,
                    latest["time"] > copies["edited"][rows],
                    latest["kind"] != REOPENED,
                )
        return is_void

    def voids_items(self, items: Batch, has_local_ids: bool = False) -> Mask:
        """Which items of a batch are void. It builds as few payloads as it can."""
        is_void = np.zeros(len(items), np.bool_)
        if not (self.runs and len(items)):
            return is_void
        payloads = items.payloads or [{}] * len(items)
        if has_local_ids or any(run.has_accounts for run in self.runs):
            rows = items.rows
        else:
            kinds = self._latest(items.keys)["kind"]
            is_void, rows = kinds == DELETED, np.flatnonzero(kinds == EDITED)
        copies = copies_shown([payloads[row] for row in rows.tolist()])
        copies["key"] = items.keys[rows]
        is_void[rows] = self.voids(copies)
        return is_void

    def _latest(self, names: Hashes) -> Notices:
        """The notice that holds for each name. One that has none is like an open account."""
        order = names.argsort()  # searches are several times quicker in order
        names, latest = names[order], np.full(len(names), _NEVER_TOLD)
        for run in self.runs:
            if len(rows := places_of(run.deleted, names)[0]):
                latest[order[rows]] = deletions(names[rows])
            rows, places = places_of(run.other_names, names)
            if len(rows):
                told, known = run.others[places], latest[order[rows]]
                wins_tie = (told["time"] == known["time"]) & (told["kind"] > known["kind"])
                is_later = (told["time"] > known["time"]) | wins_tie
                latest[order[rows[is_later]]] = told[is_later]
        return latest


NO_MEMORY = Memory()


def names_to_check(notices: Notices) -> frozenset[int]:
    """The names in those notices that can make a held copy void."""
    return frozenset(notices["name"][notices["kind"] != REOPENED].tolist())
