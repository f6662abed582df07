"""Lookups that find a key by its name, in any spelling."""

import re
from collections.abc import Iterable
from functools import lru_cache

from streams.records.lookups import NOTHING, First, Inside, Lookup, Only, Path
from streams.records.rows import Column, Rows
from streams.records.spelling import Keys, simplified

SCALARS = frozenset({str, int, float})
_MOST_LIKE = 400


class _AnySpelling(Lookup):
    """A lookup that must see the keys to know its paths."""

    def under(self, prefix: str) -> Lookup:
        return Inside(prefix, self)

    def origin(self, rows: Rows) -> str:
        return self.compiled(rows.keys).origin(rows)

    def _read(self, rows: Rows) -> Column | None:
        return self.compiled(rows.keys).read(rows)


class Named(_AnySpelling):
    """The first value under some names, in any spelling, nested or flattened as `user_name`.

    A value that is not of the `types` belongs to something else. None allows every type.
    """

    def __init__(self, names: str | list[str], types: frozenset[type] | None = SCALARS) -> None:
        super().__init__()
        self._names = names.split() if isinstance(names, str) else names
        self._types = types
        heads = (name.partition(".")[0] for name in self._names)
        self._simple_names = set(map(simplified, [*self._names, *heads]))

    def _compiled(self, keys: Keys) -> Lookup:
        if not keys.spell_any(self._simple_names):
            return NOTHING
        places: list[Lookup] = []
        for name in self._names:
            spellings = sorted(keys.spellings(name), key=name.__ne__)
            places += [self._typed(_key(key)) for key in spellings]
            head, _, rest = name.partition(".")
            for key in keys.spellings(head) if rest else ():
                if rest.partition(".")[0].isdecimal():
                    places.append(self._typed(Path(key, *rest.split("."))))
                places.append(Inside(_key(key), _named(rest, self._types)))
        return First(*places).compiled(keys)

    def _typed(self, place: Lookup) -> Lookup:
        return place if self._types is None else Only(place, self._types)


class Like(_AnySpelling):
    """The first value whose key, in snake case, fits a pattern. The shortest key comes first."""

    def __init__(self, pattern: str, types: Iterable[type] = SCALARS) -> None:
        super().__init__()
        self._fits, self._types = re.compile(pattern).fullmatch, types

    def _compiled(self, keys: Keys) -> Lookup:
        fitting = [key for key, words in keys.in_snake_case if self._fits(words)][:_MOST_LIKE]
        return First(*(Only(_key(key), self._types) for key in fitting)).compiled(keys)


# Equal lookups are one object, so that their column is read once.
_key = lru_cache(maxsize=4096)(Path)


@lru_cache(maxsize=4096)
def _named(name: str, types: frozenset[type] | None) -> Named:
    return Named([name], types)
