"""The rare records that must be looked at whole: those with no content, and nameless deletions."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import compress, islice
from typing import Any

from streams.records.cells import is_true, objects_in, unwrapped
from streams.records.columns import OUTCOME, Columns
from streams.records.field_options import FieldOptions
from streams.records.meanings import field_of
from streams.records.record import SKIPPED, Broken
from streams.records.rows import Rows, is_full
from streams.records.spelling import simplified

NO_CONTENT = Broken("no_content", "the record has no text or vector")
CONTENT = ("text", "keywords", "vector")

_OF_AN_ACCOUNT_EVENT = frozenset({"source", "source_id", "time", "zone", "deleted", "reopened"})
_PROSE = re.compile(r"\S+\s+\S+\s+\S|[^\0-\u0dff]{6}")


def without_content(found: Columns) -> list[int]:
    """The rows that have no text, keywords or vector."""
    lacking = None
    for column in filter(None, map(found.fields.get, CONTENT)):
        if is_full(column):
            return []
        lacking = [row for row in lacking or range(len(found)) if column[row] is None]
        if not lacking:
            break
    return list(range(len(found))) if lacking is None else lacking


def with_leftovers_settled(
    found: Columns, rows: Rows, options: FieldOptions, is_a_guess: bool
) -> Columns:
    """The columns of some rows, in which each row has content, is a notice, or has an outcome.

    Where it `is_a_guess` that these are records at all, numbers are not taken for a vector.
    """
    found = _sparing_accounts(found, rows, options)
    deleted, reopened, replaces = map(found.column, ("deleted", "reopened", "replaces"))
    lacking = [
        row
        for row in without_content(found)
        if not (
            deleted[row] is True or replaces[row] or is_true(deleted[row]) or is_true(reopened[row])
        )
    ]
    changes: dict[str, dict[int, Any]] = {}
    for row, record in zip(lacking, rows.take(lacking).objects() if lacking else (), strict=True):
        name, value = _content_of(record, found.row(row), options, rows.is_table, is_a_guess)
        changes.setdefault(name, {})[row] = value
    for name, values in changes.items():
        found = found.changed(name, values)
    return found


def _nothing_found(record: dict[Any, Any], options: FieldOptions) -> str:
    seen = ", ".join(islice(paths_in(record), 30)) or "(none)"
    if given := [(name, path) for name, path in options.paths if name in CONTENT]:
        name, path = given[-1]
        return f"--{name}-field {path} is not among the fields {seen}"
    return (
        f"no text or vector among the fields {seen}; name one with --text-field or --vector-field"
    )


def paths_in(record: dict[Any, Any], depth: int = 4) -> Iterator[str]:
    """The dotted paths of a record's values. A list's first object stands for it."""
    for key, value in record.items():
        inner = next(iter(objects_in(unwrapped(value))), None)
        if inner and depth:
            yield from (f"{key!s:.40}.{path}" for path in paths_in(inner, depth - 1))
        else:
            yield f"{key!s:.40}"


def _content_of(
    record: dict[Any, Any],
    fields: dict[str, Any],
    options: FieldOptions,
    is_table: bool,
    is_a_guess: bool,
) -> tuple[str, Any]:
    """A field, and the value for it that makes the most of a record with no content."""
    has_id = fields.get("id") is not None
    if options.bare and has_id:
        return "keywords", []
    if fields.get("edited") and has_id and "text" in (field_of(str(key)) for key in record):
        return "text", ""  # the edit took the text out, and the old one must not stay
    if is_a_guess:
        return OUTCOME, NO_CONTENT
    if is_table:
        if all(map(field_of, record)) and "deleted" in map(field_of, record):
            return OUTCOME, SKIPPED  # in a list of posts, this one is not deleted
    elif options.content is None and (keys := _numbered(tuple(record))) and not _has_prose(record):
        return "vector", [record[key] for key in keys]
    return OUTCOME, Broken("no_content", _nothing_found(record, options))


def _has_prose(record: dict[Any, Any]) -> bool:
    return any(type(value) is str and _PROSE.search(value[:200]) for value in record.values())


@lru_cache(maxsize=16)
def _numbered(keys: tuple[object, ...]) -> list[str]:
    """The longest series of keys such as x1, x2, x3, in a record that has no key for a text."""
    series: dict[str, list[tuple[int, str]]] = {}
    for key in keys:
        if isinstance(key, str) and field_of(key) in CONTENT:
            return []
        if isinstance(key, str) and (found := re.fullmatch(r"(\D*)(\d{1,6})", key)):
            series.setdefault(found[1], []).append((int(found[2]), key))
    longest = max(series.values(), key=len, default=[])
    return [key for _, key in sorted(longest)] if len(longest) > 1 else []


def _sparing_accounts(found: Columns, rows: Rows, options: FieldOptions) -> Columns:
    """A deleted post whose id we do not find must not be taken for its author's whole account."""
    flags, ids = found.fields.get("deleted", ()), found.column("id")
    flagged = compress(range(len(found)), flags)
    nameless = [row for row in flagged if ids[row] in (None, "") and is_true(flags[row])]
    if not nameless:
        return found
    given = {simplified(path) for name, path in options.paths if name in _OF_AN_ACCOUNT_EVENT}
    records = zip(nameless, rows.take(nameless).objects(), strict=True)
    posts = {row: None for row, record in records if not _is_account_event(record, given)}
    return found.changed("source", posts).changed("source_id", posts)


def _is_account_event(value: Any, given: set[str], at: str = "", depth: int = 8) -> bool:
    """Whether all that a value holds is an account, a time or a flag."""
    value = unwrapped(value)
    if isinstance(value, dict | list) and value and depth:
        inner = value.items() if isinstance(value, dict) else enumerate(value)
        return all(_is_account_event(one, given, f"{at}.{key}", depth - 1) for key, one in inner)
    return simplified(at) in given or field_of(at[1:]) in _OF_AN_ACCOUNT_EVENT
