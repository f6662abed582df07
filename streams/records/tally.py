"""Counting what was read, and telling the user about what was broken."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator

from streams.common.errors import UsageError
from streams.common.notes import note_no_weights
from streams.records.record import Broken, Entry, Notice, Post

log = logging.getLogger(__name__)

_SHOWN = 20


class Tally:
    """The counts of one run. Reading to the end fails if all that was read was rejected."""

    def __init__(self, report_all: bool = False) -> None:
        self.items = 0
        self.skipped = 0
        self.notices = 0  # among the skipped
        self.deletions = 0  # among the notices
        self.rejected: Counter[str] = Counter()
        self._weighted = False
        self._report_all = report_all

    def reject(self, position: str, broken: Broken) -> None:
        self.rejected[broken.reason] += 1
        if self._report_all or self.rejected.total() <= _SHOWN:
            log.warning("%s rejected: %s", position, broken.detail)
        elif self.rejected.total() == _SHOWN + 1:
            log.warning("further rejections are only counted; `sievecast inspect` lists them all")

    def posts(self, entries: Iterable[Entry]) -> Iterator[Post]:
        return (one for one in self.posts_and_notices(entries) if isinstance(one, Post))

    def posts_and_notices(self, entries: Iterable[Entry]) -> Iterator[Post | Notice]:
        for position, outcomes in entries:
            for outcome in outcomes:
                if isinstance(outcome, Post):
                    self.items += 1
                    self._weighted |= outcome.weight is not None or not outcome.has_words
                    yield outcome
                elif isinstance(outcome, Broken):
                    self.reject(position, outcome)
                else:
                    self.skipped += 1
                    if isinstance(outcome, Notice):
                        self.notices += 1
                        self.deletions += outcome.is_deletion
                        yield outcome
        self.check_not_all_rejected()

    def check_not_all_rejected(self) -> None:
        if (count := self.rejected.total()) and not (self.items or self.notices):
            raise UsageError(
                "the only record was rejected"
                if count == 1
                else f"all {count:,} records were rejected"
            )

    def note_weights(self) -> None:
        if self.items and not self._weighted:
            note_no_weights()

    def __str__(self) -> str:
        line = f"{self.items:,} items, {self.skipped:,} skipped, {self.rejected.total():,} rejected"
        if self.deletions:
            line += f"; {self.deletions:,} deletion{'s' * (self.deletions != 1)} among the skipped"
        return line
