"""The user's `--*-field` options, as lookups that take the place of a layout's own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache, partial
from typing import Any

from streams.records.cells import is_true, objects_in, unescaped, unwrapped
from streams.records.conditions import IN_A_TABLE
from streams.records.layout import IS_DELETED, STAND_INS, Notices, Posts, within
from streams.records.layouts.usual import joined
from streams.records.lookups import ALWAYS, NOTHING, First, Lookup, Made, Only, When, Whole, lookup
from streams.records.names import Named
from streams.records.nesting import as_table
from streams.records.word_counts import WORDS

FIELDS_WITH_AN_OPTION = ("text", "id", "source", "time", "weight", "vector", "cost", "group")

_IS_A_NOTICE = IS_DELETED | Made(is_true, Named("reopened", None))


@dataclass(frozen=True)
class FieldOptions:
    """Where the user says that some fields are: pairs of a field and a path, the best first.

    `records` is the path of a list of records. With `bare`, an id alone makes an item.
    """

    paths: tuple[tuple[str, str], ...] = ()
    records: str | None = None
    bare: bool = False
    key_is_id: bool = False

    @staticmethod
    def of(reading: Mapping[str, str]) -> "FieldOptions":
        paths = tuple((name, reading[name]) for name in FIELDS_WITH_AN_OPTION if name in reading)
        return FieldOptions(
            paths, reading.get("records"), "bare" in reading, "key_is_id" in reading
        )

    def inside(self, prefix: str) -> "FieldOptions":
        """The options for what an envelope holds. Paths may start at the envelope's `prefix`."""
        start = f"{prefix}."
        shorter = [
            (name, path[len(start) :]) for name, path in self.paths if path.startswith(start)
        ]
        records = None if self.records == prefix else self.records
        paths = tuple(dict.fromkeys([*shorter, *self.paths]))
        return replace(self, paths=paths, records=records and records.removeprefix(start))

    def include(self, some: Mapping[str, str]) -> bool:
        return some.items() <= {*self.paths, ("key_is_id", str(self.key_is_id))}

    @cached_property
    def lookups(self) -> dict[str, Lookup]:
        return _lookups(self)

    @cached_property
    def content(self) -> Lookup | None:
        """The text or the vector that the user has named, if any."""
        return _content(self)


@lru_cache(maxsize=1024)
def fields_of(layout: Posts | Notices, options: FieldOptions) -> dict[str, Lookup]:
    """A layout's fields under the user's options."""
    fields, given = {name: lookup(place) for name, place in layout.fields.items()}, options.lookups
    if isinstance(layout, Notices):
        return fields | {
            name: First(given[name], fields[name]) for name in {"id"} & {*given} & {*fields}
        }
    for name, place in given.items():
        if layout.original is not None:
            inner = within(layout.original, place)
            place = First(place, inner) if name == "time" else First(inner, place)
        # The plain notices are read under their own names too, whatever the options say.
        fields[name] = When(_IS_A_NOTICE, First(place, fields.get(name, NOTHING)), place)
        fields.pop(STAND_INS.get(name, ""), None)
    if "vector" in given and "text" not in given:
        fields.pop("keywords", None)
    return fields


# Equal options give the same lookups, so that those are compiled only once.
@lru_cache(maxsize=256)
def _lookups(options: FieldOptions) -> dict[str, Lookup]:
    places: dict[str, list[Lookup]] = {}
    for name, path in options.paths:
        make = {"vector": _vector, "text": _text, "cost": _cost}.get(name, at_path)
        places.setdefault(name, []).append(make(path))
    found: dict[str, Lookup] = {name: First(*each) for name, each in places.items()}
    if text := found.get("text"):
        found["text"] = When(
            IN_A_TABLE, Made(lambda _, cell: unescaped(cell or ""), ALWAYS, text), text
        )
    return found


@lru_cache(maxsize=256)
def _content(options: FieldOptions) -> Lookup | None:
    given = [place for name, place in options.lookups.items() if name in ("text", "vector")]
    return First(*given) if given else None


def at_path(path: str) -> Lookup:
    """The value at a path of the user's, in that spelling or else in any."""
    return First(path, Named([path], None))


def records_at(path: str) -> Lookup:
    """The records at a path of the user's. It may lead through lists, and then gathers them all."""
    head, *rest = path.split(".")
    gathered = Made(partial(_gathered, rest), at_path(head)) if rest else NOTHING
    return First(Made(_as_records, at_path(path)), gathered)


def _as_records(value: object) -> object:
    rows = as_table(value) if isinstance(value, dict) else None
    return rows if rows is not None else value if isinstance(value, dict | list) else None


def _gathered(steps: list[str], value: object) -> list[dict[Any, Any]] | None:
    found = objects_in(value)
    for step in steps:
        found = [inner for one in found for inner in objects_in(one.get(step))]
    return found or None


def _text(path: str) -> Lookup:
    """Several paths between commas give a line each, such as a title and its body."""
    parts = [Only(at_path(part.strip()), {str}) for part in path.split(",")]
    lines = Made(lambda _, *texts: joined(*texts) or None, ALWAYS, *parts)
    return First(at_path(path), lines) if len(parts) > 1 else at_path(path)


def _cost(path: str) -> Lookup:
    """A list in a field named `words` is no cost, so the record's words are counted."""
    return Only(at_path(path), {int, float, str}) if path == WORDS else at_path(path)


def _vector(path: str) -> Lookup:
    parts = [part.strip() for part in path.split(",")]
    if "*" in path:
        return Made(partial(_matching, parts), Whole())
    return at_path(path) if len(parts) == 1 else Made(_entries, ALWAYS, *map(at_path, parts))


def _entries(_: object, *entries: object) -> list[object] | None:
    return list(entries) if entries.count(None) < len(entries) else None


def _matching(patterns: list[str], record: dict[Any, Any]) -> list[object] | None:
    keys = _keys_matching(tuple(patterns), tuple(record))
    return _entries(None, *(unwrapped(record[key]) for key in keys))


@lru_cache(maxsize=16)
def _keys_matching(patterns: tuple[str, ...], keys: tuple[object, ...]) -> list[object]:
    return [key for one in patterns for key in keys if fnmatchcase(str(key).lower(), one.lower())]
