"""From records to columns: each record is matched with its layout, which then gives its fields."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress, repeat
from typing import Any

import numpy as np

from streams.records.columns import OUTCOME, Columns
from streams.records.conditions import IN_A_TABLE, Has
from streams.records.field_options import FieldOptions, at_path, fields_of
from streams.records.layout import IS_DELETED, Envelope, Layout, Notices, Posts, Rank, Skip
from streams.records.layouts import known_layouts
from streams.records.layouts.usual import USUAL
from streams.records.leftovers import NO_CONTENT, with_leftovers_settled
from streams.records.lookups import ALWAYS, NOTHING, Lookup, Made, lookup
from streams.records.nesting import IS_A_POST_ITSELF, Branch, as_table, branches
from streams.records.record import SKIPPED, Broken, Skipped
from streams.records.rows import ObjectRows, Rows, filled, picked, unless_empty
from streams.records.spelling import Keys

ORIGINS = "origins"
"""The column that tells, for a row whose fields were guessed, which path gave each."""

_DEEPEST = 24
_TOO_DEEP = Broken("too_large", f"the record lies inside more than {_DEEPEST} others")
_FROM_AROUND = ("id", "source", "time", "likely_time", "weight", "count", "lang", "cost", "group")
_NESTED = Layout("records of no known layout, which may hold others", ALWAYS)


@dataclass(frozen=True)
class Matcher:
    """Reads records that lie `depth` envelopes deep, at the path `trail`.

    It `is_guessing` where nothing has said that these are records. If it `explains`, it gives
    the column of origins.
    """

    options: FieldOptions
    explains: bool = False
    is_guessing: bool = False
    depth: int = 0
    trail: str = ""

    def of_values(self, values: Sequence[Any]) -> Columns:
        """The rows of whole values: each a record, a list of them, an outcome, or None."""
        if set(map(type, values)) <= {dict}:
            return self.of_rows(ObjectRows(list(values)))
        holders, elements = [], []
        for place, value in enumerate(values):
            held = [] if value is None else _elements_of(value)
            holders += [place] * len(held)
            elements += held
        is_record = [type(element) is dict for element in elements]
        records = list(compress(range(len(elements)), is_record))
        others = [place for place, flag in enumerate(is_record) if not flag]
        parts = (
            self.of_rows(ObjectRows(picked(elements, records))).owned_by(records),
            Columns.of_outcomes(others, map(_outcome_of, picked(elements, others))),
        )
        return Columns.merged(parts).owned_by(holders)

    def of_rows(self, rows: Rows) -> Columns:
        if self.depth > _DEEPEST:
            outcome = NO_CONTENT if self.is_guessing else _TOO_DEEP
            return Columns.of_outcomes(range(rows.count), repeat(outcome, rows.count))
        parts = []
        places: Sequence[int] = range(rows.count)
        is_open, left = np.ones(rows.count, np.bool_), rows.count
        for layout, when in _candidates(self.options, rows.keys) if left else ():
            holds = when.mask(rows)
            if holds is None or not (chosen := (is_open & holds).nonzero()[0].tolist()):
                continue
            found = self._read(layout, rows.take(chosen))
            parts.append(
                found.owned_by(places if len(chosen) == rows.count else picked(places, chosen))
            )
            if not (left := left - len(chosen)):
                break
            is_open &= ~holds
            if left <= rows.count // 2:  # until then, conditions share the columns already read
                rest = np.flatnonzero(is_open).tolist()
                rows, places, is_open = rows.take(rest), picked(places, rest), is_open[rest]
        return Columns.merged(parts)

    def _read(self, layout: Layout, rows: Rows) -> Columns:
        match layout:
            case Posts():
                found = self._fields(layout, rows)
                return with_leftovers_settled(found, rows, self.options, self.is_guessing)
            case Notices():
                return self._fields(layout, rows)
            case Envelope():
                return self._opened(layout, rows)
            case Skip():
                return Columns.of_outcomes(range(rows.count), repeat(SKIPPED, rows.count))
        return self._searched(rows)

    def _fields(self, layout: Posts | Notices, rows: Rows) -> Columns:
        if (memo := (layout, self.options)) not in rows.keys.compiled:
            rows.keys.compiled[memo] = _compiled(fields_of(layout, self.options), rows.keys)
        places: dict[str, Lookup] = rows.keys.compiled[memo]
        fields = {name: column for name, place in places.items() if (column := place.read(rows))}
        if self.explains and layout.rank is Rank.EXPORT:
            fields[ORIGINS] = [self._origins(places, fields, rows)] * rows.count
        return Columns(range(rows.count), fields)

    def _origins(
        self, places: Mapping[str, Lookup], fields: Mapping[str, list[Any]], rows: Rows
    ) -> dict[str, str]:
        """The path that gave each field to the first post that has it."""
        origins, deleted = {}, fields.get("deleted") or [None] * rows.count
        for name, column in fields.items():
            having = (
                n for n, one in enumerate(column) if one is not None and deleted[n] is not True
            )
            if (row := next(having, None)) is not None:
                origins[name] = self.trail + places[name].origin(rows.take([row]))
        return origins

    def _opened(self, envelope: Envelope, rows: Rows) -> Columns:
        inner = replace(
            self,
            options=self.options.inside(envelope.prefix),
            is_guessing=False,
            depth=self.depth + 1,
            trail=f"{self.trail}{envelope.prefix}." if envelope.prefix else self.trail,
        )
        found = inner.of_values(lookup(envelope.records).read(rows) or [])
        defaults = _compiled({**self.options.lookups, **envelope.defaults}, rows.keys)
        around = {name: column for name, one in defaults.items() if (column := one.read(rows))}
        return with_defaults(found, around) if found else found

    def _searched(self, rows: Rows) -> Columns:
        """Look inside records that show no content of their own. Each gives its best branch."""
        every = [
            (row, branch)
            for row, record in enumerate(rows.objects())
            for branch in branches(record)
        ]
        holders = [number for number, (_, branch) in enumerate(every) for _ in branch.objects]
        inner = replace(self, is_guessing=True, depth=self.depth + 1, trail="")
        objects = [one for _, branch in every for one in branch.objects]
        found = inner.of_rows(ObjectRows(objects)).owned_by(holders)
        best = _best_branches(every, found)
        winners = set(best.values())
        found = found.take([n for n, number in enumerate(found.owners) if number in winners])
        chosen = [every[number][1] for number in found.owners]
        found = found.owned_by([row for row, _ in every])
        unread = {n: SKIPPED for n, one in enumerate(found.column(OUTCOME)) if one is NO_CONTENT}
        found = self._with_surroundings(found.changed(OUTCOME, unread), chosen, rows)
        rest = [row for row in range(rows.count) if row not in best]
        as_they_are = [self._read(USUAL, rows.take(rest)).owned_by(rest)] if rest else []
        return Columns.merged([found, *as_they_are])

    def _with_surroundings(self, found: Columns, chosen: list[Branch], rows: Rows) -> Columns:
        """A single record inside another takes from that one the fields that it lacks."""
        if not found:
            return found
        outer = self._fields(USUAL, rows)
        fields, deleted = dict(found.fields), found.column("deleted")
        inherits = [not (one.is_list or gone) for one, gone in zip(chosen, deleted, strict=True)]
        for name in outer.fields.keys() & _FROM_AROUND if any(inherits) else ():
            values = zip(picked(outer.fields[name], found.owners), inherits, strict=True)
            around = unless_empty([value if may else None for value, may in values])
            if column := filled(fields.get(name), around):
                fields[name] = column
        if ORIGINS in fields:
            beside = {
                name: at for name, at in outer.row(0)[ORIGINS].items() if name in _FROM_AROUND
            }
            fields[ORIGINS] = [
                origins
                and (beside if may else {})
                | {name: f"{self.trail}{one.key}.{at}".lstrip(".") for name, at in origins.items()}
                for origins, one, may in zip(fields[ORIGINS], chosen, inherits, strict=True)
            ]
        return Columns(found.owners, fields)


def with_defaults(found: Columns, around: Mapping[str, list[Any]]) -> Columns:
    """Rows that take what they lack from columns that have a value for each owner.

    Rows that share an owner number its position, and cannot all be named by its key.
    """
    columns = {name: picked(column, found.owners) for name, column in around.items()}
    if columns.keys() & {"position", "key"}:
        shares, seen = Counter(found.owners), Counter[int]()
        for row in [row for row, owner in enumerate(found.owners) if shares[owner] > 1]:
            seen[owner := found.owners[row]] += 1
            if "position" in columns:
                columns["position"][row] += f"#{seen[owner]}"
            if "key" in columns:
                columns["key"][row] = None
    fields = {name: filled(found.fields.get(name), one) or one for name, one in columns.items()}
    return Columns(found.owners, found.fields | fields)


def _best_branches(every: list[tuple[int, Branch]], found: Columns) -> dict[int, int]:
    """For each record that holds any, its branch with the most posts, or else the usual one.

    A notice counts only in a usual place, lest a deleted attachment delete the post of its id.
    """
    posts, length = Counter[int](), Counter[int]()
    columns = (found.column(name) for name in (OUTCOME, "text", "deleted", "reopened"))
    for number, outcome, text, deleted, reopened in zip(found.owners, *columns, strict=True):
        is_sure = outcome is None and not (deleted or reopened)
        if is_sure or (outcome is not NO_CONTENT and every[number][1].is_usual):
            posts[number] += 1
            length[number] += len(text) if isinstance(text, str) else 0
    ranked = sorted(
        (posts[number], branch.is_usual, length[number], -number, row)
        for number, (row, branch) in enumerate(every)
        if posts[number] or not branch.objects
    )
    return {row: -negated for *_, negated, row in ranked}


def _candidates(options: FieldOptions, keys: Keys) -> list[tuple[Layout, Lookup]]:
    """The layouts that records with these keys may have, each with its compiled condition."""
    if options not in keys.compiled:
        compiled = ((layout, when.compiled(keys)) for layout, when in _layouts(options))
        keys.compiled[options] = [pair for pair in compiled if pair[1] is not NOTHING]
    found: list[tuple[Layout, Lookup]] = keys.compiled[options]
    return found


@lru_cache(maxsize=256)
def _layouts(options: FieldOptions) -> tuple[tuple[Layout, Lookup], ...]:
    return tuple(_each_layout(options))


def _each_layout(options: FieldOptions) -> Iterator[tuple[Layout, Lookup]]:
    """All layouts in order, with their conditions under the user's options."""
    usable = [one for one in known_layouts() if options.include(one.needs_options)]
    yield from ((one, one.when) for one in usable if one.rank is Rank.TRANSPORT)
    if options.records:
        listed = Made(_as_list, at_path(options.records))
        yield Envelope("the user's list", ALWAYS, listed, prefix=options.records), Has(listed)
    # A record that has the content which the user names is a post, whatever else it looks like.
    is_named = Has(options.content) if options.content else NOTHING
    for layout in (one for one in usable if one.rank is not Rank.TRANSPORT):
        yield layout, layout.when if isinstance(layout, Posts) else layout.when & ~is_named
    is_post = is_named if options.content else IS_A_POST_ITSELF
    if options.bare:
        is_post |= Has(fields_of(USUAL, options)["id"])
    yield USUAL, IN_A_TABLE | is_post | IS_DELETED
    yield _NESTED, ALWAYS


def _compiled(fields: Mapping[str, Lookup | str], keys: Keys) -> dict[str, Lookup]:
    compiled = {name: lookup(place).compiled(keys) for name, place in fields.items()}
    return {name: place for name, place in compiled.items() if place is not NOTHING}


def _as_list(value: object) -> object:
    rows = as_table(value) if isinstance(value, dict) else None
    return rows if rows is not None else value if isinstance(value, dict | list) else None


def _elements_of(value: object) -> list[Any]:
    if not isinstance(value, list):
        return [value]
    if value and set(map(type, value)) <= {int, float}:
        return [{"vector": value}]
    return value


def _outcome_of(element: object) -> Broken | Skipped:
    if element is None or isinstance(element, Broken | Skipped):
        return element or SKIPPED
    return Broken("unparsable", f"not a record, but a bare {type(element).__name__}")
