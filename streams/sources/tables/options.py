"""The columns that the user's field options name."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from fnmatch import fnmatchcase

from streams.common.errors import UsageError
from streams.common.notes import warn_once
from streams.records.field_options import FIELDS_WITH_AN_OPTION
from streams.sources.tables.names import CONTENT, listed, plain_spelling

_MAY_BE_SEVERAL = ("text", "vector")
_POSITIONS = re.compile(r"([1-9][0-9]{0,8})(?:-([1-9][0-9]{0,8}))?")


class ColumnOptions:
    """The `--*-field` options. With `ids_suffice`, a table needs no text and no vector."""

    def __init__(self, reading: Mapping[str, str]) -> None:
        self.given = {field: reading[field] for field in FIELDS_WITH_AN_OPTION if field in reading}
        self.ids_suffice = "bare" in reading
        parts = [
            (field, part.strip())
            for field, option in self.given.items()
            for part in ({option, *option.split(",")} if field in _MAY_BE_SEVERAL else [option])
        ]
        self._field_by_name = {
            plain_spelling(part): field for field, part in parts if not _POSITIONS.fullmatch(part)
        }
        self._field_by_name.pop("", None)
        self.need_several_columns = any(
            _POSITIONS.fullmatch(part) and part != "1" for _, part in parts
        )

    def field_named(self, cell: str) -> str | None:
        """The field whose option has this cell as a name, and not as a position."""
        return self._field_by_name.get(plain_spelling(cell)) if self._field_by_name else None

    def columns(self, header: list[str], file: str, must_exist: bool = True) -> dict[str, str]:
        """For each option, the name that its column has in the header.

        If they `must_exist`, an option that names none is an error for the content, and is
        otherwise warned of, since it may be meant for another file of the run.
        """
        columns = {}
        for field, option in self.given.items():
            is_list = field in _MAY_BE_SEVERAL and option not in header
            parts = [part.strip() for part in option.split(",")] if is_list else [option]
            found = [_columns_at(part, header, several=field == "vector") for part in parts]
            if all(found):
                columns[field] = ",".join(name for names in found for name in names)
            elif must_exist:
                fault = f"{file}: {_no_such_column(field, parts[found.index([])], header)}"
                if field in CONTENT:
                    raise UsageError(fault)
                warn_once("%s", fault, subject=f"--{field}-field {option}")
        return columns


def _columns_at(part: str, header: list[str], several: bool) -> list[str]:
    if part in header:
        return [part]
    if (positions := _POSITIONS.fullmatch(part)) and (several or not positions[2]):
        first, last = int(positions[1]), int(positions[2] or positions[1])
        return header[first - 1 : last] if last <= len(header) else []
    if several and "*" in part:
        return [name for name in header if fnmatchcase(name.lower(), part.lower())]
    for spelling in (str.lower, plain_spelling):
        if alike := [name for name in header if spelling(name) == spelling(part) != ""]:
            return alike[:1]
    return []


def _no_such_column(field: str, part: str, header: list[str]) -> str:
    fault = f"--{field}-field {part} names no column"
    if header == [str(position + 1) for position in range(len(header))]:
        return f"{fault}: there is no header, so give its position, from 1"
    if _POSITIONS.fullmatch(part):
        return f"{fault}: positions go from 1 to {len(header)}. The header is {listed(header)}"
    by_spelling = {plain_spelling(name): name for name in header}
    [nearest] = get_close_matches(plain_spelling(part), by_spelling, n=1, cutoff=0)
    return f"{fault}; the nearest is {by_spelling[nearest]:.40}. The header is {listed(header)}"
