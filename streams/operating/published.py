"""Searching all that a pipeline has published for some posts and accounts."""

from collections.abc import Sequence

import numpy as np

from coordinator.changes.withdrawals import Withdrawal
from coordinator.state.summary import Acceptance
from sieves.arrays import among
from sieves.changes.copies import names_of
from streams.kafka.connection import Connection
from streams.kafka.reader import BULK_READING, Reader
from streams.kafka.redaction import Shown, copies_published
from streams.kafka.summaries import acceptance_in, acceptance_key, publication_in
from streams.kafka.summary_store import Publication
from streams.kafka.topics import OwnTopics, partition_name


class Search:
    """A search of all that a pipeline has published, for the posts and accounts `sought`.

    `summaries` and `acceptances` have each key's last message, if that holds what is sought.
    `found` has the withdrawals that any message has matched, even one that was replaced since.
    """

    def __init__(self, connection: Connection, sought: Sequence[Withdrawal]) -> None:
        self.summaries: dict[str, Publication] = {}
        self.acceptances: dict[str, Acceptance] = {}
        self.found: set[Withdrawal] = set()
        self.last_sequence = 0
        self._sought = {int(one.notice["name"][0]): one for one in sought}
        self._names = np.array(sorted(self._sought), np.uint64)
        self._topics = topics = OwnTopics.of(connection.name)
        self._reader = Reader(connection, BULK_READING)
        own = filter(None, [topics.summary, topics.accepted])
        self._next: dict[str, int | None] = {partition_name(topic, 0): None for topic in own}

    def catch_up(self) -> None:
        """Read to where the topics end now."""
        self._reader.start(self._next)
        for message in self._reader.until_end():
            self._next[partition_name(message.topic(), 0)] = (message.offset() or 0) + 1
            if message.topic() == self._topics.summary:
                if publication := publication_in(message):
                    self._take_summary(publication)
            elif acceptance := acceptance_in(message):
                self._take_acceptance(acceptance)

    def close(self) -> None:
        self._reader.close()

    def _take_summary(self, publication: Publication) -> None:
        self.last_sequence = publication.sequence
        self.summaries.pop(publication.key, None)
        if self._is_among(publication.summary.items):
            self.summaries[publication.key] = publication

    def _take_acceptance(self, acceptance: Acceptance) -> None:
        self.acceptances.pop(key := acceptance_key(acceptance), None)
        if self._is_among([acceptance.item]) and not acceptance.retracted:
            self.acceptances[key] = acceptance

    def _is_among(self, items: Sequence[Shown]) -> bool:
        names = names_of(copies_published(items))
        matches = names[among(names, self._names)].tolist()
        self.found.update(self._sought[name] for name in matches)
        return bool(matches)
