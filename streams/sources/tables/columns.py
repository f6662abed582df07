"""Settling which column holds which field, by the options, the names and the values."""

from collections.abc import Sequence

from streams.common.errors import UsageError
from streams.records.meanings import field_of
from streams.sources.tables.guessing import guess_content, guess_details
from streams.sources.tables.kinds import is_number, mostly
from streams.sources.tables.names import CONTENT, can_delete, listed
from streams.sources.tables.options import ColumnOptions


def choose_columns(
    header: list[str],
    written: list[str] | None,
    values: list[Sequence[str]],
    options: ColumnOptions,
    file: str,
) -> tuple[dict[str, str], dict[str, str]]:
    """The columns that the user named, and those that the values show.

    `written` is the header as the file has it, if it has one. A table with nothing to summarise or
    to delete is refused.
    """
    named = options.columns(header, file, must_exist=False)
    fields = {*named, *map(field_of, written or ())}
    taken = {name for names in named.values() for name in (names, *names.split(","))}
    free = {place: values[place] for place, name in enumerate(header) if name not in taken}
    found: dict[str, list[int]] = {}
    if not fields & CONTENT and not (options.ids_suffice and "id" in named):
        if len(header) == 1 and free and not (written and field_of(written[0])):
            found = _only_column(values[0], options)
        else:
            found = guess_content(written, free)
    # The options may be meant for the posts, and this be a list of deletions that goes with them.
    only_deletes = can_delete(fields) and not found and not fields & CONTENT
    if not only_deletes:
        options.columns(header, file)
    if written is None and "vector" not in found:
        others = {at: cells for at, cells in free.items() if [at] not in found.values()}
        if "text" in found or "text" in named:
            found |= guess_details(others, {"id", "time", "source"} - named.keys())
    fields |= found.keys()
    if not (fields & CONTENT or only_deletes or (options.ids_suffice and "id" in fields)):
        raise UsageError(f"{file}: {_nothing_found(header, written, values)}")
    guessed = {field: ",".join(header[at] for at in places) for field, places in found.items()}
    return named, guessed


def _only_column(cells: Sequence[str], options: ColumnOptions) -> dict[str, list[int]]:
    if options.ids_suffice:
        return {"id": [0]}
    return {} if mostly(is_number, cells) else {"text": [0]}


def _nothing_found(
    header: list[str], written: list[str] | None, values: list[Sequence[str]]
) -> str:
    advice = "name one with --text-field or --vector-field"
    if written:
        return f"no text or vector among the fields {listed(header)}; {advice}"
    first_row = listed([cells[0] for cells in values if cells])
    return (
        f"no header, and no column that plainly holds the text, in rows such as {first_row}; "
        f"{advice}, by its position from 1"
    )
