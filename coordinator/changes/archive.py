"""The final summaries that can still be corrected, in pages.

A checkpoint lists the pages, and writes only those that changed. So a day of short windows costs
each checkpoint little.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from coordinator.changes.finals import Final
from coordinator.state.settings import Settings
from sieves.arrays import Hashes, among, places_of
from sieves.changes.notices import FOREVER

MOST_BYTES = 128 * 2**20
_PAGE_BYTES = 512 * 2**10


@dataclass(frozen=True, eq=False)
class Page:
    """Some finals in the order of their closing. `revision` names the checkpoint that wrote it."""

    finals: tuple[Final, ...]
    revision: tuple[int, int]

    @cached_property
    def size(self) -> int:
        return sum(len(final.body) + len(final.names) for final in self.finals)

    @cached_property
    def names(self) -> Hashes:
        """The names that concern any of its finals, in ascending order."""
        return np.unique(np.concatenate([final.name_hashes for final in self.finals]))


@dataclass(frozen=True)
class Archive:
    """The finals that can still be corrected. No page is empty, and the oldest is first."""

    pages: tuple[Page, ...] = ()

    def __len__(self) -> int:
        return sum(len(page.finals) for page in self.pages)

    def with_finals(self, finals: Sequence[Final], revision: tuple[int, int]) -> "Archive":
        """A copy with some more finals at its end.

        Beyond `MOST_BYTES`, the oldest pages lapse before their time.
        """
        pages = list(self.pages)
        for final in finals:
            earlier = pages.pop().finals if pages and pages[-1].size < _PAGE_BYTES else ()
            pages.append(Page((*earlier, final), revision))
        size = sum(page.size for page in pages)
        while size > MOST_BYTES and len(pages) > 1:
            size -= pages.pop(0).size
        return Archive(tuple(pages))

    def closed_since(self, time: int, revision: tuple[int, int]) -> "Archive":
        """A copy without the finals that closed before a time."""
        pages = list(self.pages)
        while pages and pages[0].finals[0].closed_at < time:
            if left := tuple(final for final in pages.pop(0).finals if final.closed_at >= time):
                return Archive((Page(left, revision), *pages))
        return Archive(tuple(pages))

    def final_before(self, window: int, settings: Settings) -> Final | None:
        """The final that a window must go beyond: the last that does not overlap it, if `novel`."""
        finals = self._latest_first() if settings.novel else ()
        return next((one for one in finals if one.window <= window - settings.overlap), None)

    def needed_since(self, settings: Settings) -> int:
        """When the oldest final closed that an open window may still have to go beyond."""
        needed = islice(self._latest_first(), settings.overlap if settings.novel else 0)
        return min((final.closed_at for final in needed), default=FOREVER)

    def named_by(self, names: frozenset[int]) -> list[Final]:
        hashes = np.sort(np.fromiter(names, np.uint64, len(names)))
        return [
            final
            for page in self.pages
            if len(found := page.names[places_of(page.names, hashes)[1]])
            for final in page.finals
            if among(final.name_hashes, found).any()
        ]

    def with_changed(self, finals: Sequence[Final], revision: tuple[int, int]) -> "Archive":
        """A copy with these finals in the place of those of the same windows."""
        by_window, pages = {final.window: final for final in finals}, []
        for page in self.pages:
            now = tuple(by_window.get(final.window, final) for final in page.finals)
            pages.append(page if now == page.finals else Page(now, revision))
        return Archive(tuple(pages))

    def _latest_first(self) -> Iterator[Final]:
        return (final for page in reversed(self.pages) for final in reversed(page.finals))


NO_ARCHIVE = Archive()
