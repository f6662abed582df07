"""Telling the user what was taken for each field of an unknown layout, and what was left."""

import difflib
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from streams.common.notes import inform_once, warn_once
from streams.records.blocks import Block
from streams.records.cells import objects_in
from streams.records.field_options import FieldOptions, records_at
from streams.records.layout import STAND_INS
from streams.records.layouts.usual import WRITTEN_TEXT
from streams.records.leftovers import paths_in
from streams.records.matching import ORIGINS, Matcher
from streams.records.nesting import branches
from streams.records.rows import ObjectRows
from streams.records.spelling import simplified
from streams.records.word_counts import WORDS

Records = list[dict[Any, Any]]

_TOLD = ("text", "keywords", "vector", "id", "source", "time", "weight")
_LONGEST = 60
_MOST_PATHS, _MOST_LOOKED_INTO = 3, 20


def tell_reading(block: Block, options: FieldOptions, values: Iterable[Any], name: str) -> None:
    """Say how a block was read. Its first `values` are decoded only if they may show something."""
    _tell_origins(block, name)
    if not (options.paths or options.records or ORIGINS in block.posts.fields):
        return
    if records := [record for value in values for record in objects_in(value)]:
        _warn_of_unused_options(block, options, records, name)
        _warn_of_unread_posts(block, options, records, name)


def _tell_origins(block: Block, name: str) -> None:
    """Say which paths gave the fields of the first posts, unless each has the field's own name."""
    every = list(filter(None, block.posts.fields.get(ORIGINS, ())))
    found = (one for one in _TOLD if {one, STAND_INS.get(one)} & block.posts.fields.keys())
    taken = {field: paths for field in found if (paths := _commonest_paths(field, every))}
    if all(simplified(path) == field for field, paths in taken.items() for path in paths):
        return
    said = ", ".join(
        f"{field} from {' or '.join(map(_shown, paths))}" for field, paths in taken.items()
    )
    wanted = ("id", "source", "time") if "vector" in taken else ("id", "source", "time", "weight")
    if missing := [field for field in wanted if field not in taken]:
        options = ", ".join(f"--{field}-field" for field in missing)
        said += f"; found no {', '.join(missing)} ({options})"
    inform_once(f"{name}: took {said}", said)


def _warn_of_unused_options(
    block: Block, options: FieldOptions, records: Records, name: str
) -> None:
    """Name each option that gives nothing in a block's posts. `records` are the first of them."""
    paths = {path for one in records for path in paths_in(one)}
    fields = block.posts.fields
    unused = {
        field: (path, paths)
        for field, path in options.paths
        if all(value is None for value in fields.get(field, ()))
        and (field, path) != ("cost", WORDS)
    }
    if options.records and not _has_list_at(options.records, records):
        unused["records"] = options.records, {path for path, _ in _lists_in(records)}
    for field, (path, known) in unused.items():
        near = difflib.get_close_matches(path, sorted(known - {path}), 1)
        hint = f"; did you mean {near[0]}?" if near else ""
        option = f"--{field}-field {path}"
        warn_once(f"{name}: {option} gives nothing in the first posts{hint}", subject=option)


def _warn_of_unread_posts(block: Block, options: FieldOptions, records: Records, name: str) -> None:
    """Name the lists that a guess has left out, though they hold posts, such as comments."""
    if options.records or options.content or ORIGINS not in block.posts.fields:
        return
    read = set(block.posts.column("text"))
    for path, objects in _lists_in(records):
        if WRITTEN_TEXT.read(rows := ObjectRows(objects)):
            found = Matcher(options, is_guessing=True).of_rows(rows).column("text")
            if (texts := {one for one in found if isinstance(one, str)}) and not texts & read:
                option = f"--records-field {_shown(path)}"
                warn_once(f"{name}: a list of posts is left out; {option} reads it", subject=option)


def _commonest_paths(field: str, every: list[dict[str, str]]) -> list[str]:
    paths = (origins.get(field) or origins.get(STAND_INS.get(field, field)) for origins in every)
    return [path for path, _ in Counter(filter(None, paths)).most_common(_MOST_PATHS)]


def _has_list_at(path: str, records: Records) -> bool:
    """In an envelope, the path may start in what that holds."""
    inside = any(f".{one}".endswith(f".{path}") for one, _ in _lists_in(records))
    return inside or bool(records_at(path).read(ObjectRows(records)))


def _lists_in(records: Records, trail: str = "", depth: int = 4) -> Iterator[tuple[str, Records]]:
    """The first objects of each list in some records, with its path."""
    under: dict[tuple[str, bool], Records] = {}
    for branch in (branch for record in records for branch in branches(record)):
        under.setdefault((branch.key, branch.is_list), []).extend(branch.objects)
    for (key, is_list), objects in list(under.items())[:_MOST_LOOKED_INTO]:
        path, first = f"{trail}.{key}".strip("."), objects[:_MOST_LOOKED_INTO]
        if is_list and key:
            yield path, first
        if depth:
            yield from _lists_in(first, path, depth - 1)


def _shown(path: str) -> str:
    """A path, shortened. That of a column with no name is its position."""
    if path.isdecimal():
        return f"column {path}"
    return path if len(path) <= _LONGEST else f"{path[:25]}…{path[-30:]}"
