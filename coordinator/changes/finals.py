"""A final summary that can still be corrected.

The window's sets and sample are gone by then. It keeps its picks, and substitutes to refill from.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import Struct

from coordinator.changes.memory import Memory
from coordinator.changes.verdict import at_the_time_of
from coordinator.protocol import wire
from coordinator.protocol.wire import PackedItems
from coordinator.state.acceptances import retraction
from coordinator.state.counts import Counts
from coordinator.state.settings import Settings
from coordinator.state.summary import Acceptance, Summary, summarize
from sieves.algorithms import ONLINE_CSG
from sieves.arrays import Hashes
from sieves.batch import NO_ITEMS, Batch, Item
from sieves.changes.copies import copies_of, is_recount, names_of
from sieves.focus.known import Known
from sieves.objectives import STORIES
from sieves.offline.cost_benefit import greedy_within
from sieves.representing.terms import has_term
from sieves.selection import Effort, Selection, Substitute
from sieves.texts import text_keys, text_of

_BODY_VERSION = 4


class Final(Struct, frozen=True):
    """A closed window's final summary, with the substitutes to correct it from.

    It stays encoded until a notice has one of its `names`. `closed_at` is the real time.
    """

    window: int
    closed_at: int
    names: bytes
    body: bytes

    @staticmethod
    def of(
        window: int, closed_at: int, summary: Summary, chosen: Selection, numbers: Sequence[int]
    ) -> "Final":
        """Encode the final summary of a window that has just closed.

        `numbers` tell the picks apart for good, as Online-CSG's acceptances do.
        """
        shares = chosen.shares or [0.0] * len(chosen.items)
        terms: Sequence[list[str]] = chosen.terms or [[]] * len(chosen.items)
        picks = [
            Substitute(item.batch, number, gain, share, tuple(words))
            for item, number, gain, share, words in zip(
                chosen.items, numbers, chosen.gains, shares, terms, strict=True
            )
        ]
        substitutes = [
            one if one.place is None else one._replace(place=numbers[one.place])
            for one in chosen.substitutes
        ]
        return _encoded(window, closed_at, summary, picks, substitutes, chosen.beyond)

    @property
    def name_hashes(self) -> Hashes:
        return np.frombuffer(self.names, "<u8")

    def picks(self, settings: Settings) -> Batch:
        return Batch.join([pick.batch for pick in _decoded(self.body, settings)[1]])

    def corrected(
        self, settings: Settings, memory: Memory, edit_of: Callable[[int], Batch | None]
    ) -> "Correction":
        """Take out the posts that are void, and fill their places.

        `edit_of` gives, by key, a copy to take a post's place.
        """
        summary, picks, substitutes, beyond = _decoded(self.body, settings)
        kept_as = partial(_encoded, self.window, self.closed_at, beyond=beyond)
        lineup = [*picks, *substitutes]
        is_void = memory.voids(copies_of(Batch.join([one.batch for one in lineup])))
        if not is_void.any():
            return Correction(self)
        substitutes = [u for u, v in zip(substitutes, is_void[len(picks) :], strict=True) if not v]
        if not is_void[: len(picks)].any():
            return Correction(kept_as(summary, picks, substitutes))
        left, gone, lost, more = [], [], summary.held_gone or 0, 0.0
        is_sampled = isinstance(summary.sampled, int)
        for pick, void in zip(picks, is_void.tolist(), strict=False):
            edit = edit_of(int(pick.batch.keys[0])) if void else None
            is_lost = void and not (edit and is_recount(pick.batch, edit))
            lost += is_lost
            if not void:
                left.append(pick)
            elif edit is None or (is_lost and settings.algorithm == ONLINE_CSG):
                gone.append(pick)
            else:
                edited = _with_edit(pick, edit)
                more += _most_added(settings, edit, None if is_lost else pick.batch)
                if not is_lost or (is_sampled and _tells_the_same_story(settings, pick, edited)):
                    left.append(edited)
                elif is_sampled:
                    gone.append(pick)
                else:
                    substitutes.insert(0, edited)  # it must earn its place again
        bound, allowed = summary.upper_bound, _those_that_fit(settings, left)
        if is_sampled:
            gone += [pick for pick in left if not any(pick is other for other in allowed)]
            picks = _with_substitutes(settings, allowed, gone, substitutes)
        else:
            picks = _refilled(settings, Known(beyond), allowed, substitutes)
            bound = None if bound is None else bound + more
        taken = {int(pick.batch.keys[0]) for pick in picks}
        substitutes = [one for one in substitutes if int(one.batch.keys[0]) not in taken]
        summary = _next_revision(settings, self.window, summary, picks, bound, lost)
        retractions = [
            retraction(summary.window, pick.place or 0, _payload_of(pick))
            for pick in (gone if settings.algorithm == ONLINE_CSG else ())
        ]
        final = kept_as(summary, picks, substitutes)
        return Correction(final, summary, retractions)


class Correction(NamedTuple):
    """A corrected final to keep from now on, and what to publish if its picks changed."""

    final: Final
    summary: Summary | None = None
    retractions: Sequence[Acceptance] = ()


class _Body(Struct):
    """The encoded part of a Final.

    The first `picked` items are the picks. `figures` has the rest of each one's Substitute.
    `beyond` has the features, but no payloads, of the earlier picks that gains are measured from.
    """

    summary: Summary
    picked: int
    items: PackedItems
    figures: list[tuple[int | None, float, float, tuple[str, ...]]]
    beyond: PackedItems | None = None


_BODY = msgspec.msgpack.Decoder(_Body)


def _encoded(
    window: int,
    closed_at: int,
    summary: Summary,
    picks: list[Substitute],
    others: list[Substitute],
    beyond: Batch,
) -> Final:
    lineup = [*picks, *others]
    items = Batch.join([one.batch for one in lineup])
    body = _Body(
        msgspec.structs.replace(summary, items=[]),
        len(picks),
        PackedItems.of(items.rows.tolist(), items),
        [(one.place, one.gain, one.share, one.terms) for one in lineup],
        PackedItems.of(beyond.rows.tolist(), beyond.without_payloads()),
    )
    names = np.unique(names_of(copies_of(items))).astype("<u8").tobytes()
    return Final(window, closed_at, names, wire.encode(_BODY_VERSION, body))


def _decoded(
    data: bytes, settings: Settings
) -> tuple[Summary, list[Substitute], list[Substitute], Batch]:
    body = wire.decode(_BODY_VERSION, data, _BODY)
    items = body.items.batch(settings)
    lineup = [Substitute(items.take([row]), *figures) for row, figures in enumerate(body.figures)]
    beyond = body.beyond.batch(settings) if body.beyond else NO_ITEMS
    return body.summary, lineup[: body.picked], lineup[body.picked :], beyond


def _payload_of(one: Substitute) -> dict[str, object]:
    return Item(0, one.batch).payload


def _with_edit(pick: Substitute, edit: Batch) -> Substitute:
    """A pick with its edit in its place, and without the terms that the edit took out."""
    pick = pick._replace(batch=at_the_time_of(_payload_of(pick), edit))
    text = text_of(_payload_of(pick))
    return pick._replace(terms=tuple(term for term in pick.terms if has_term(text, term)))


def _tells_the_same_story(settings: Settings, pick: Substitute, edited: Substitute) -> bool:
    """Whether an edited pick still stands for its story.

    With the sample gone, only its terms can tell. A scene has none.
    """
    if settings.objective != STORIES:
        return True
    had_terms = bool(_with_edit(pick, pick.batch).terms)
    return bool(edited.terms if had_terms else text_of(_payload_of(edited)).strip())


def _most_added(settings: Settings, edit: Batch, lighter: Batch | None) -> float:
    """By how much an edit can raise the best value, be it new or only heavier."""
    own_value = settings.build_objective().singletons
    return float(own_value(edit)[0] - (own_value(lighter)[0] if lighter else 0.0))


def _those_that_fit(settings: Settings, picks: list[Substitute]) -> list[Substitute]:
    """Those of some picks that the budget and the quota allow, which an edit may have changed."""
    if not (constraints := settings.build_problem().constraints):
        return picks
    items = Batch.join([one.batch for one in picks])
    return [picks[row] for row in constraints.first_that_fit(items, range(len(picks)), len(picks))]


def _with_substitutes(
    settings: Settings,
    left: list[Substitute],
    gone: list[Substitute],
    substitutes: list[Substitute],
) -> list[Substitute]:
    """Give each lost pick's place to its own substitute, or else to the next in line."""
    picks = list(left)
    texts = {int(text_keys(pick.batch)[0]) for pick in picks}
    for pick in gone:
        own = [one for one in substitutes if one.place == pick.place]
        last = max([0, *(one.place or 0 for one in [*picks, *gone, *substitutes])])
        others = [one._replace(place=last + 1) for one in substitutes if one.place is None]
        for one in [*own, *others]:
            is_new = (text := int(text_keys(one.batch)[0])) not in texts
            if is_new and len(_those_that_fit(settings, [*picks, one])) > len(picks):
                texts.add(text)
                picks.append(one)
                break
    return sorted(picks, key=lambda pick: pick.place or 0)


def _refilled(
    settings: Settings, known: Known, left: list[Substitute], substitutes: list[Substitute]
) -> list[Substitute]:
    """Go on by greedy from the picks that are left. All gains are worked out anew."""
    lineup, problem = [*left, *substitutes], settings.build_problem()
    items, start = Batch.join([one.batch for one in lineup]), range(len(left))
    is_refined = bool(settings.reserve_size)
    within = partial(greedy_within, problem.constraints, known.beyond(problem.objective))
    choice = within(items, problem.k, Effort(), start=start, distinct_texts=is_refined)
    return [
        lineup[item.serial]._replace(gain=gain)
        for item, gain in zip(choice.items, choice.gains, strict=True)
    ]


def _next_revision(
    settings: Settings,
    window: int,
    before: Summary,
    picks: list[Substitute],
    bound: float | None,
    lost: int,
) -> Summary:
    gains = tuple(pick.gain for pick in picks)
    bound = bound if bound is None else max(bound, sum(gains))
    selection = Selection(tuple(Item(0, pick.batch) for pick in picks), gains, bound, gone=lost)
    if isinstance(before.sampled, int):
        has_terms = settings.objective == STORIES
        selection = replace(
            selection,
            sampled=before.sampled,
            shares=tuple(pick.share for pick in picks),
            terms=tuple(list(pick.terms) for pick in picks) if has_terms else (),
            gone=0,
        )
    after = summarize(settings, window, selection, Counts(), 0, final=True)
    # The chains are gone, so only the bound can still show that the guarantee holds.
    if settings.robust and selection.gone and sum(gains) < (0.5 - settings.epsilon) * (bound or 0):
        after = msgspec.structs.replace(after, guarantee_lapsed=True)
    return msgspec.structs.replace(
        after,
        algorithm=before.algorithm,
        objective=before.objective,
        stats=before.stats,
        revision=(before.revision or 0) + 1,
    )
