"""One window of an algorithm that reads all sources as one stream."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from coordinator.changes.memory import NO_MEMORY, Memory
from coordinator.changes.verdict import Verdict
from coordinator.checkpoint.choosing import Chooser
from coordinator.state.counts import Counts
from sieves.arrays import NO_ROWS, Hashes, Ints, Mask, among
from sieves.batch import NO_ITEMS, Batch, Item, join_items
from sieves.changes.copies import Copies, copies_of, counting, names_of, outdated, repeated
from sieves.selection import Effort, Problem, Selection, Selector, StreamingSelector
from sieves.streaming.keeping import NOTHING_KEPT, Keeper, Kept, copies_in
from sieves.streaming.ladder import Ladder
from sieves.streaming.threshold_pass import ThresholdPass

_Voids = Callable[[Batch], Mask]


@dataclass
class StreamingWindow:
    """A streaming algorithm, with the sample and the reserve that are kept beside it.

    Counts rise often, and a set is slow to build anew. But a ladder never gives up a single item,
    so its refusals stay right if the `heavier` copies are put in only for a summary.
    """

    selector: StreamingSelector
    keeper: Keeper
    counts: Counts = field(default_factory=Counts)
    kept: Kept = NOTHING_KEPT
    heavier: Batch = NO_ITEMS
    best_unseen: float = 0.0
    _names: frozenset[int] | None = None

    def feed(self, items: Batch) -> None:
        """Take in some items, with the result of feeding them one by one.

        For that, the batch is cut before each copy that must replace a held one at once.
        """
        self._names, held_keys = None, self._held_keys()
        suspects = np.flatnonzero(repeated(items.keys) | among(items.keys, held_keys))
        if not len(suspects):
            return self._take_in(items)
        suspected = items.take(suspects)
        start, copies, might_hold = 0, copies_of(suspected), self._might_hold(suspected)
        editions = self._editions_held(copies["key"])
        for place, (row, key, edition) in enumerate(
            zip(suspects.tolist(), copies["key"].tolist(), self._editions(copies), strict=True)
        ):
            if editions[key] - {edition}:
                self._take_in(items.only(np.arange(start, row)))
                if self._settle(items.take([row]), copies[[place]]):
                    might_hold = self._might_hold(suspected)
                start, editions = row + 1, self._editions_held(copies["key"])
            elif might_hold[place]:
                editions[key].add(edition)
        self._take_in(items.only(items.rows[start:]))
        return self._note_heavier(suspected)

    def amend(self, names: frozenset[int], memory: Memory, edits: Batch) -> None:
        """Take out what notices with some names have made void. `edits` may take its place."""
        if self._names is None:
            self._names = frozenset(names_of(self._held_copies()).tolist())
        if not names.isdisjoint(self._names):
            verdict = self._verdict(memory, copies_of(edits), NO_ROWS)
            self._names = None
            successors, for_keeper = self._carry_out(verdict, lambda row: edits.take([row]))
            self.selector.feed(successors)
            self._keep(for_keeper)
            self._note_heavier(NO_ITEMS)

    def select(self, chooser: Chooser, voids: _Voids) -> tuple[Selection, Effort]:
        if isinstance(self.selector, ThresholdPass):
            choice = chooser.from_sets(
                self._weighed(self.selector.ladder), self.kept, self.best_unseen
            )
        else:
            choice = chooser.from_picks(self.selector.select(), self.kept)
        return choice, self.selector.effort

    def _note_heavier(self, arrived: Batch) -> None:
        if not isinstance(self.selector, ThresholdPass):
            return
        members, new = self.selector.held(), Batch.join([self.heavier, arrived])
        new = new.take(np.flatnonzero(among(new.keys, join_items(members).keys)))
        self.heavier = new.take(sorted(set(_heavier_rows(members, new).values())))

    def _weighed(self, ladder: Ladder) -> Ladder:
        if rows := _heavier_rows(ladder.items(), self.heavier):
            ladder = ladder.copy()
            ladder.revise({i: Item(i.serial, self.heavier.take([r])) for i, r in rows.items()})
        return ladder

    def _editions(self, copies: Copies) -> list[object]:
        """The edition of each copy. Two of one post with the same need no cut between them."""
        names = ["content", "edited"] + ["weight"] * (not isinstance(self.selector, ThresholdPass))
        return list(zip(*(copies[name].tolist() for name in names), strict=True))

    def _take_in(self, items: Batch) -> None:
        if not (self.keeper.keeps_any and len(items)):
            return self.selector.feed(items)
        own_values = self.keeper.objective.singletons(items)
        self.kept = self.keeper.after(self.kept, items, own_values)
        if isinstance(self.selector, ThresholdPass):
            return self.selector.feed(items, own_values)
        return self.selector.feed(items)

    def _keep(self, items: Batch) -> None:
        if self.keeper.keeps_any and len(items):
            self.kept = self.keeper.after(self.kept, items, self.keeper.objective.singletons(items))

    def _settle(self, item: Batch, copy: Copies) -> bool:
        """Take in one item of which another copy may be held. Return whether that one was lost."""
        verdict = self._verdict(NO_MEMORY, copy, item.rows)
        self.counts.items_outdated += verdict.outdated
        held_before = len(self.selector.held())
        self._carry_out(verdict, lambda _: item)
        has_lost = bool(verdict.kept) or len(self.selector.held()) < held_before
        if len(verdict.best):
            self._take_in(item)
        return has_lost

    def _verdict(self, memory: Memory, new: Copies, inside: Ints) -> Verdict:
        members = self.selector.held()
        if memory is NO_MEMORY:  # only copies of the new ones can be concerned
            members = [item for item in members if item.key in new["key"]]
        return Verdict.of(members, copies_of(join_items(members)), self.kept, memory, new, inside)

    def _carry_out(self, verdict: Verdict, fetched: Callable[[int], Batch]) -> tuple[Batch, Batch]:
        """Take out what goes. Return the successors yet to be fed to the selector, and kept."""
        for_keeper = verdict.successors_in(self.kept, fetched, verdict.inside)
        if verdict.kept:
            self.kept = self.keeper.without(self.kept, verdict.going_from(self.kept))
        return verdict.revise(self.selector, fetched)[1], for_keeper

    def _might_hold(self, items: Batch) -> Mask:
        own_values = self.keeper.objective.singletons(items)
        return self.selector.might_take(items) | self.keeper.passes(
            self.kept.cutoffs, items.keys, own_values
        )

    def _held_keys(self) -> Hashes:
        keys = np.array([item.key for item in self.selector.held()], np.uint64)
        return np.concatenate([keys, self.kept.items.keys])

    def _held_copies(self) -> Copies:
        members = copies_of(join_items(self.selector.held()))
        return np.concatenate([members, copies_in(self.kept.digests)])

    def _editions_held(self, keys: Hashes) -> dict[int, set[object]]:
        """The editions that are held of some ids."""
        wanted, found = set(keys.tolist()), defaultdict(set)
        members = copies_of(join_items([i for i in self.selector.held() if i.key in wanted]))
        for copies in (members, self.kept.digests[among(self.kept.items.keys, keys)]):
            for key, edition in zip(copies["key"].tolist(), self._editions(copies), strict=True):
                found[key].add(edition)
        return found


@dataclass
class OfflineWindow:
    """An offline algorithm. All is kept until the end, and then the copies that count are used."""

    new_selector: Callable[[Problem], Selector]
    keeper: Keeper
    counts: Counts = field(default_factory=Counts)
    _batches: list[Batch] = field(default_factory=list)

    def feed(self, items: Batch) -> None:
        self._batches.append(items)

    def amend(self, names: frozenset[int], memory: Memory, edits: Batch) -> None:
        """Do nothing, since `select` takes out what is void."""

    def select(self, chooser: Chooser, voids: _Voids) -> tuple[Selection, Effort]:
        items, kept = Batch.join(self._batches), NOTHING_KEPT
        selector = self.new_selector(chooser.problem)
        self._batches, counts = [items], ~voids(items)
        if len(rows := np.flatnonzero(counts & repeated(items.keys))):
            copies = copies_of(items.take(rows))
            counts[np.delete(rows, counting(copies))] = False
            self.counts.items_outdated = int(outdated(copies).sum())
        items = items.only(np.flatnonzero(counts))
        if self.keeper.keeps_any:
            kept = self.keeper.after(kept, items, self.keeper.objective.singletons(items))
        selector.feed(items.only(np.flatnonzero(~chooser.earlier.has(items))))
        return chooser.from_picks(selector.select(), kept), selector.effort


def _heavier_rows(members: Sequence[Item], others: Batch) -> dict[Item, int]:
    """For each member that has one among some others, the row of its heaviest copy."""
    if not len(others):
        return {}
    keys, best = set(others.keys.tolist()), dict[tuple[int, int, int], tuple[float, int]]()
    members = [item for item in members if item.key in keys]
    columns = ["key", "content", "edited", "weight"]
    for row, (*edition, weight) in enumerate(copies_of(others)[columns].tolist()):
        best[*edition] = max(best.get((*edition,), (-1.0, 0)), (weight, -row))
    found = {}
    own = copies_of(join_items(members))[columns].tolist()
    for item, (*edition, weight) in zip(members, own, strict=True):
        heaviest, negative_row = best.get((*edition,), (-1.0, 0))
        if heaviest > weight:
            found[item] = -negative_row
    return found
