"""What deletions, edits and rising counts mean for one window. Files and Kafka share this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from coordinator.changes.memory import Memory
from sieves.arrays import Ints, Mask, among, join_records
from sieves.batch import Batch, Item, Payload
from sieves.changes.copies import Copies, is_recount
from sieves.changes.review import GOES, STAYS, review
from sieves.selection import StreamingSelector
from sieves.streaming.keeping import Kept, copies_in

Fetched = Callable[[int], Batch]
"""Gives the item behind a row of the new copies."""


@dataclass(frozen=True)
class Verdict:
    """What some notices and new copies mean for one window: what goes, and what may enter.

    `members` and `kept` give the fate of each item in the sets, and each kept row, that goes. A
    fate is GOES, or the row of the new copy that takes the place. Of the new copies `inside` the
    window, the `current` ones may enter its sample and reserve, and the `best` ones its sets.
    """

    members: dict[Item, int]
    kept: dict[int, int]
    inside: Ints
    current: Ints
    best: Ints
    outdated: int

    @staticmethod
    def of(
        members: Sequence[Item],
        member_copies: Copies,
        kept: Kept,
        memory: Memory,
        new: Copies,
        inside: Ints,
    ) -> "Verdict":
        """Compare what a window holds with `memory` and the `new` copies, of which none is void."""
        held = join_records([member_copies, copies_in(kept.digests)])
        is_void = memory.voids(held)
        places = np.flatnonzero(is_void | among(held["key"], new["key"][inside]))
        fates, current, best, outdated = review(held[places], is_void[places], new, inside)
        of_members, of_kept = {}, {}
        for place, fate in zip(places.tolist(), fates.tolist(), strict=True):
            if fate == STAYS:
                continue
            if place < len(members):
                of_members[members[place]] = fate
            elif fate == GOES or not _same_edition(held[place], new[fate]):
                # A copy that is only heavier displaces the kept one by its digest.
                of_kept[place - len(members)] = fate
        return Verdict(of_members, of_kept, inside, current, best, outdated)

    @property
    def successors(self) -> set[int]:
        """The rows of the new copies that take some place."""
        return {*self.members.values(), *self.kept.values()} - {GOES}

    def going_from(self, kept: Kept) -> Mask:
        return np.isin(kept.items.rows, list(self.kept))

    def revise(self, selector: StreamingSelector, fetched: Fetched) -> tuple[list[Item], Batch]:
        """Change what a selector holds. Return the items that it lost, and all the successors.

        These are still to be fed to it, since an edited post must earn its place again.
        """
        changes: dict[Item, Batch | None] = dict.fromkeys(self.members)
        successors: dict[int, Batch] = {}
        for item, fate in self.members.items():
            if fate != GOES:
                successors[fate] = successor = _successor(item.payload, fate, fetched, self.inside)
                changes[item] = successor if is_recount(item.batch, successor) else None
        if changes:
            selector.revise(changes)
        lost = [item for item, successor in changes.items() if successor is None]
        return lost, Batch.join(list(successors.values()))

    def successors_in(self, kept: Kept, fetched: Fetched, own: Ints) -> Batch:
        """What takes the places of the kept rows that go. The `own` new copies are of that pane."""
        shown = kept.items.payloads or ()
        return Batch.join(
            [_successor(shown[r], fate, fetched, own) for r, fate in self.kept.items() if fate >= 0]
        )


def _successor(old: Payload, row: int, fetched: Fetched, at_home: Ints) -> Batch:
    return fetched(row) if row in at_home else at_the_time_of(old, fetched(row))


def at_the_time_of(old: Payload, edit: Batch) -> Batch:
    """An edit that came in another window, with the time of the post whose place it takes."""
    shown = edit.payloads[0] if edit.payloads else {}
    return replace(edit, payloads=[{**shown, "time": old.get("time")}])


def _same_edition(one: np.void, other: np.void) -> bool:
    return bool(one["content"] == other["content"] and one["edited"] == other["edited"])
