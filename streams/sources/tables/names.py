"""The names of a table's columns."""

import re
from collections.abc import Iterable

from streams.common.errors import UsageError
from streams.records.meanings import field_of

CONTENT = frozenset({"text", "keywords", "vector"})
"""The fields that can be summarised."""

_OTHER_NAMES = frozenset(
    """abstract answer caption category class comment comments description document emotion feedback
    headline headlines label labels messages name note notes phrase post posts prompt question quote
    rating remark remarks response review reviews sentence sentences sentiment status subject
    summary tag target texts title topic tweets type utterance value""".split()  # noqa: SIM905
)


def is_usual_name(cell: str) -> bool:
    """Whether a cell reads as the name of a column, whatever that holds."""
    return cell.lower() in _OTHER_NAMES or field_of(cell) is not None


def plain_spelling(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def can_delete(fields: Iterable[str | None]) -> bool:
    """Whether columns of these fields make a deletion: a flag, and a name for what is gone."""
    present = set(fields)
    return bool(present & {"deleted", "reopened"} and present & {"id", "source"})


def unique_names(cells: list[str], file: str) -> list[str]:
    """A header's names. An empty one becomes its position, and a repeated one is marked with it."""
    written = {cell.lower() for cell in cells}
    names: dict[str, str] = {}
    for position, cell in enumerate(cells, start=1):
        if cell.lower() in names and field_of(cell) == cell.lower():
            raise UsageError(f"{file}: the header names {cell.lower()} twice")
        name = cell or str(position)
        while name.lower() in names or (name != cell and name.lower() in written):
            name = f"{name} (column {position})"
        names[name.lower()] = name
    return list(names.values())


def numbered_series(names: list[str]) -> list[int]:
    """The places of the longest series of names such as x1, x2, x3, in the order of the numbers."""
    series: dict[str, list[tuple[int, int]]] = {}
    for place, name in enumerate(names):
        if found := re.fullmatch(r"(\D*)(\d{1,6})", name):
            series.setdefault(found[1].lower(), []).append((int(found[2]), place))
    longest = max(series.values(), key=len, default=[])
    return [place for _, place in sorted(longest)] if len(longest) > 1 else []


def listed(names: list[str]) -> str:
    """Names for a message."""
    shown = ", ".join(name[:40] for name in names[:30])
    return f"{shown} and {len(names) - 30} more" if len(names) > 30 else shown
