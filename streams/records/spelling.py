"""The keys of some records, and how to find one under any spelling."""

import re
import sys
from collections.abc import Hashable
from functools import cached_property, lru_cache
from typing import Any

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
_NAME = re.compile(r"[\w.@$-]{1,60}")
_MOST_BYTES_REMEMBERED = 100_000
_LONGEST_NAME = 200


def simplified(name: str) -> str:
    """A name without case and punctuation, so that `Retweet Count` and `retweetCount` are one."""
    return re.sub(r"[\W_]", "", name).lower()


def snake_case(name: str) -> str:
    return "_".join(_WORD.findall(name)).lower()


def _is_a_heading(name: str) -> bool:
    return name.istitle() and bool(re.fullmatch(r"\w+( \w+){1,2}", name))


class Keys:
    """All the keys that some records have at their top.

    `compiled` remembers what has been worked out for just these keys.
    """

    def __init__(self, names: frozenset[Hashable]) -> None:
        self.names = names
        self.compiled: dict[Hashable, Any] = {}

    @staticmethod
    def of(names: frozenset[Hashable]) -> "Keys":
        is_small = sum(map(sys.getsizeof, names)) <= _MOST_BYTES_REMEMBERED
        return _shared(names) if is_small else Keys(names)

    def spellings(self, name: str) -> list[str]:
        """The keys that spell a name. The plainer comes first, as `id` does before `_id`."""
        return self._by_simple_name.get(simplified(name), [])

    def spell_any(self, simple_names: set[str]) -> bool:
        return not simple_names.isdisjoint(self._by_simple_name)

    @cached_property
    def in_snake_case(self) -> list[tuple[str, str]]:
        """The keys that read as names, and not as phrases, each with its words in snake case."""
        names = (key for key in self._plainest_first if _NAME.fullmatch(key) or _is_a_heading(key))
        return [(key, snake_case(key)) for key in names]

    @cached_property
    def _plainest_first(self) -> list[str]:
        texts = [key for key in self.names if isinstance(key, str) and len(key) <= _LONGEST_NAME]
        return sorted(texts, key=lambda name: (len(name), not name.islower(), name))

    @cached_property
    def _by_simple_name(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for key in self._plainest_first:
            found.setdefault(simplified(key), []).append(key)
        return found


_shared = lru_cache(maxsize=256)(Keys)
