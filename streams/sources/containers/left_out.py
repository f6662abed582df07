"""The account that a user gets of the members that were not read."""

from collections import Counter

_NAMES_SHOWN = 3
_REASONS_SHOWN = 12


class LeftOut:
    """Members by the reason for which they were left out. `root` is the name of what holds them."""

    def __init__(self, root: str) -> None:
        self._prefix = root.rstrip("/") + "/"
        self._counts: Counter[str] = Counter()
        self._names: dict[str, list[str]] = {}

    def __bool__(self) -> bool:
        return bool(self._counts)

    def add(self, name: str, why: str) -> None:
        """`why` may be an error's message, which starts with the name and perhaps a line."""
        why = why.removeprefix(name).lstrip(":#0123456789 ").removeprefix("is ")
        if why not in self._counts and len(self._counts) >= _REASONS_SHOWN:
            why = "for other reasons, which naming one alone will show"
        self._counts[why] += 1
        if len(names := self._names.setdefault(why, [])) < _NAMES_SHOWN:
            names.append(name.removeprefix(self._prefix))

    def __str__(self) -> str:
        def listed(why: str, count: int) -> str:
            more = f" and {count - _NAMES_SHOWN:,} more" if count > _NAMES_SHOWN else ""
            return f"{', '.join(self._names[why])}{more} ({why})"

        return "; ".join(listed(*pair) for pair in self._counts.items())
