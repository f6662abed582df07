"""Striking posts from what is already published, when only its JSON is left to go by."""

from collections.abc import Sequence
from typing import Any

from msgspec import UNSET
from msgspec.structs import replace

from coordinator.changes.memory import NO_MEMORY, Memory
from coordinator.changes.withdrawals import Withdrawn
from coordinator.state.acceptances import retraction
from coordinator.state.summary import Acceptance, Summary
from sieves.changes.copies import Copies, copies_shown
from sieves.hashing import hash_strings

Shown = dict[str, Any]


def copies_published(items: Sequence[Shown]) -> Copies:
    copies = copies_shown(items)
    copies["key"] = hash_strings([str(item.get("id")) for item in items])
    return copies


class Redactor:
    """A filter that strikes the posts that are withdrawn, or that a leader's memory makes void."""

    def __init__(self, withdrawn: Withdrawn, memory: Memory = NO_MEMORY) -> None:
        self._known = Memory((*memory.runs, *withdrawn.memory.runs))

    def summary(self, summary: Summary, revises: bool) -> Summary:
        """A summary without its void posts, or the very same object if it has none.

        With `revises`, a change is the next revision. No post takes a struck one's place. The
        others keep their gains, which can only have risen, so the value is then a lower bound.
        """
        if not any(is_void := self._voids(summary.items)):
            return summary
        left = [item for item, void in zip(summary.items, is_void, strict=True) if not void]
        gone = [item for item, void in zip(summary.items, is_void, strict=True) if void]
        value = summary.value - _sum_of("gain", gone) if left else 0.0
        summary = replace(summary, items=left, value=value)
        if summary.cost is not UNSET:
            cost = summary.cost - _sum_of("cost", gone) if left else 0.0
            utility = UNSET if summary.worth is UNSET else (value + cost) / summary.worth
            summary = replace(summary, cost=cost, utility=utility)
        if summary.sampled is UNSET:
            lost = (summary.held_gone or 0) + len(gone)
            summary = replace(summary, held_gone=lost, guarantee_lapsed=True)
        return replace(summary, revision=(summary.revision or 0) + revises)

    def acceptances(self, acceptances: Sequence[Acceptance]) -> list[Acceptance]:
        """The same acceptances, but with a retraction in the place of each that is void."""
        is_void = self._voids([one.item for one in acceptances])
        return [
            retraction(one.window, one.number, one.item) if void and not one.retracted else one
            for one, void in zip(acceptances, is_void, strict=True)
        ]

    def _voids(self, items: Sequence[Shown]) -> list[bool]:
        if not (self._known.runs and items):
            return [False] * len(items)
        return list(self._known.voids(copies_published(items)))


def _sum_of(field: str, items: Sequence[Shown]) -> float:
    return sum(float(item.get(field, 0.0)) for item in items)
