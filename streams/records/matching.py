"""From records to columns: each record is matched with its layout, which then gives its fields."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress, repeat
from typing import Any

import numpy as np

from streams.records.columns import OUTCOME, Columns
from streams.records.conditions import IN_A_TABLE, Has
from streams.records.field_options import FieldOptions, fields_of, records_at
from streams.records.layout import IS_DELETED, Envelope, Layout, Notices, Posts, Rank, Skip
from streams.records.layouts import known_layouts
from streams.records.layouts.usual import USUAL
from streams.records.leftovers import NO_CONTENT, with_leftovers_settled, without_content
from streams.records.lookups import ALWAYS, NOTHING, Lookup, lookup
from streams.records.nesting import IS_A_POST_ITSELF, Branch, branches
from streams.records.record import SKIPPED, Broken, Skipped
from streams.records.rows import ObjectRows, Rows, filled, picked, unless_empty
from streams.records.spelling import Keys

ORIGINS = "origins"
"""The column that tells, for some rows whose fields were guessed, which path gave each."""

_Origins = dict[str, str]
_POSTS_EXPLAINED = 8
_DEEPEST = 24
_FAILURES = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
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
        """If a layout's function fails on an odd value, halving finds the one record to reject."""
        try:
            return self._matched(rows)
        except _FAILURES as error:
            if rows.count < 2:
                detail = f"its layout cannot read one of its values ({type(error).__name__})"
                return Columns.of_outcomes([0], [Broken("field", detail)])
        halves = range(rows.count // 2), range(rows.count // 2, rows.count)
        return Columns.joined(self.of_rows(rows.take(half)).owned_by(half) for half in halves)

    def _matched(self, rows: Rows) -> Columns:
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
        found = Columns(range(rows.count), fields)
        if self.explains and layout.rank is Rank.EXPORT:
            return Columns(found.owners, fields | {ORIGINS: self._origins(places, found, rows)})
        return found

    def _origins(
        self, places: Mapping[str, Lookup], found: Columns, rows: Rows
    ) -> list[_Origins | None]:
        """The path that gave each field, for the first few posts."""
        others = {*without_content(found), *compress(range(rows.count), found.column("deleted"))}
        origins: list[_Origins | None] = [None] * rows.count
        for row in sorted(range(rows.count), key=others.__contains__)[:_POSTS_EXPLAINED]:
            one, fields = rows.take([row]), found.row(row)
            origins[row] = {
                name: self.trail + places[name].origin(one)
                for name, value in fields.items()
                if value is not None
            }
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
        found = self._guessed([branch for _, branch in every])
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

    def _guessed(self, some: list[Branch]) -> Columns:
        """The rows that branches hold, as their owners. The user's paths may lead into one."""
        named = {path.partition(".")[0] for _, path in self.options.paths}
        by_key, parts = defaultdict[str, list[int]](list), []
        for number, branch in enumerate(some):
            by_key[branch.key if branch.key in named else ""].append(number)
        for key, numbers in by_key.items():
            options = self.options.inside(key) if key else self.options
            inner = replace(self, options=options, is_guessing=True, depth=self.depth + 1, trail="")
            objects = [one for number in numbers for one in some[number].objects]
            holders = [number for number in numbers for _ in some[number].objects]
            parts.append(inner.of_rows(ObjectRows(objects)).owned_by(holders))
        return Columns.merged(parts)

    def _with_surroundings(self, found: Columns, chosen: list[Branch], rows: Rows) -> Columns:
        """A single record inside another takes from that one the fields that it lacks."""
        if not found:
            return found
        outer = self._fields(USUAL, rows)
        fields, deleted = dict(found.fields), found.column("deleted")
        inherits = [not (one.is_list or gone) for one, gone in zip(chosen, deleted, strict=True)]
        for name in outer.fields.keys() & _FROM_AROUND if any(inherits) else ():
            values = zip(picked(outer.fields[name], found.owners), inherits, strict=True)
            around = unless_empty(
                [one if may and type(one) not in (dict, list) else None for one, may in values]
            )
            if column := filled(fields.get(name), around):
                fields[name] = column
        if ORIGINS in fields:
            besides = picked(outer.fields[ORIGINS], found.owners)
            fields[ORIGINS] = [
                own and _nested_origins(own, f"{self.trail}{one.key}", beside if may else None)
                for own, beside, one, may in zip(
                    fields[ORIGINS], besides, chosen, inherits, strict=True
                )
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


def _nested_origins(own: _Origins, trail: str, beside: _Origins | None) -> _Origins:
    around = {name: path for name, path in (beside or {}).items() if name in _FROM_AROUND}
    return around | {name: f"{trail}.{path}".lstrip(".") for name, path in own.items()}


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
        listed = records_at(options.records)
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
