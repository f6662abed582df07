"""Telling the user what was taken for each field of an unknown layout, and what was not found."""

import difflib
from collections.abc import Sequence
from typing import Any

from streams.common.notes import inform_once, warn_once
from streams.records.blocks import Block
from streams.records.field_options import FieldOptions
from streams.records.leftovers import leaves
from streams.records.matching import ORIGINS
from streams.records.spelling import simplified

_TOLD = ("text", "keywords", "vector", "id", "source", "time", "weight")
_OTHERWISE = {"time": "likely_time", "weight": "count"}
_LONGEST = 60


def tell_origins(block: Block, name: str) -> None:
    """Say which paths gave the fields of a block's posts, unless each has the field's own name."""
    origins: dict[str, str] = next(filter(None, block.posts.fields.get(ORIGINS, ())), {})
    taken = {
        field: path
        for field in _TOLD
        if (path := origins.get(field) or origins.get(_OTHERWISE.get(field, field)))
    }
    if all(simplified(path) == field for field, path in taken.items()):
        return
    said = ", ".join(f"{field} from {_shown(path)}" for field, path in taken.items())
    wanted = ("id", "source", "time") if "vector" in taken else ("id", "source", "time", "weight")
    if missing := [field for field in wanted if field not in taken]:
        options = ", ".join(f"--{field}-field" for field in missing)
        said += f"; found no {', '.join(missing)} ({options})"
    inform_once(f"{name}: took {said}", said)


def warn_of_unused_options(
    block: Block, options: FieldOptions, records: Sequence[Any], name: str
) -> None:
    """Name each field option that gives nothing in a block's posts. `records` are some of them."""
    paths = {path for one in records if isinstance(one, dict) for path, _ in leaves(one)}
    for field, path in options.paths:
        if not any(value is not None for value in block.posts.fields.get(field, ())):
            near = difflib.get_close_matches(path, sorted(paths - {path}), 1)
            hint = f"; did you mean {near[0]}?" if near else ""
            option = f"--{field}-field {path}"
            warn_once(f"{name}: {option} gives nothing in the first posts{hint}", subject=option)


def _shown(path: str) -> str:
    """A path, shortened. That of a column with no name is its position."""
    if path.isdecimal():
        return f"column {path}"
    return path if len(path) <= _LONGEST else f"{path[:25]}…{path[-30:]}"
