"""Which field a name stands for, as the usual layout would read it."""

from functools import lru_cache

from streams.records.layout import STAND_INS
from streams.records.layouts.usual import USUAL
from streams.records.lookups import lookup
from streams.records.rows import ObjectRows

_COUNTS_AS = {stand_in: field for field, stand_in in STAND_INS.items()}


def field_of(name: str) -> str | None:
    """The field that a key or a column of this name stands for, or None if it is not known."""
    return None if len(name) > 60 or name[-1:].isdecimal() else _field_of(name)


@lru_cache(maxsize=4096)
def _field_of(name: str) -> str | None:
    probe = ObjectRows([{name: "1"}])
    found = (field for field, place in USUAL.fields.items() if lookup(place).read(probe))
    field = next(found, None)
    return _COUNTS_AS.get(field or "", field)
