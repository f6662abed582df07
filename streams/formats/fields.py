"""Finding the plain record's fields in a record of any layout."""

from collections.abc import Mapping
from typing import Any

import msgspec

from streams.formats.records import Broken, Record

NAMES = Record.__struct_fields__


class Fields:
    """`paths` gives, for some fields, where the user says they are. `bare` allows an id alone."""

    def __init__(self, reading: Mapping[str, str]) -> None:
        self.paths = {name: reading[name] for name in NAMES if name in reading}
        self.bare = "bare" in reading

    def record(self, value: Mapping[str, Any]) -> Record | Broken:
        found = {name: value[name] for name in NAMES if name in value}
        found |= {name: at_path(value, path) for name, path in self.paths.items()}
        try:
            record = msgspec.convert(found, Record, strict=False)
        except msgspec.ValidationError as error:
            cause, _, path = str(error).replace("`", "").partition(" - at $.")
            return Broken("field", f"{path}: {cause.lower().replace(' | null', '')}")
        if self.bare and not record.has_content and record.id is not None:
            record.keywords = []
        if not record.has_content:
            return Broken("no_content", "the record has no text, keywords or vector")
        return record


def at_path(value: Any, path: str) -> Any:
    """What a dotted path leads to, or None. A number picks from an array."""
    while path and value is not None:
        if isinstance(value, Mapping) and path in value:  # a key may hold dots itself
            return value[path]
        step, _, path = path.partition(".")
        if isinstance(value, list) and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        else:
            value = value.get(step) if isinstance(value, Mapping) else None
    return value
