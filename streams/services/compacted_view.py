"""What compaction will keep of the published topics, and what a leader must write over it.

The last message of a key is kept. That can be the wrong one: a deposed leader's late write, or
the provisional summary of a closed window, which no other follows.
"""

from collections.abc import Iterator

from confluent_kafka import Message

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.state.summary import Acceptance
from streams.kafka.redaction import Redactor
from streams.kafka.summaries import SummaryOrder, acceptance_in, acceptance_key, publication_in
from streams.kafka.summary_store import PROVISIONAL, Publication, SummaryStore

_MOST_UNCHECKED = 1000


class CompactedView:
    """The last message of each key in the summary topic and the topic of acceptances.

    Every coordinator reads both topics into this, since it may come to lead.
    """

    def __init__(self, store: SummaryStore) -> None:
        self.provisional: Publication | None = None
        self.acceptance: Acceptance | None = None
        self._store, self._order = store, SummaryOrder()
        self._provisional_is_in_order = True
        self._late_finals: dict[str, Publication] = {}
        self._unchecked: dict[str, Acceptance] = {}

    def read_summary(self, message: Message) -> Publication | None:
        """Take in a summary's message, and return its publication unless readers pass over it."""
        if (publication := publication_in(message)) is None:
            return None
        is_in_order = self._order.admits(publication)
        if publication.key == PROVISIONAL:
            self.provisional, self._provisional_is_in_order = publication, is_in_order
        elif is_in_order and not self._store.better_than(publication):
            self._late_finals.pop(publication.key, None)
        else:
            self._late_finals[publication.key] = publication
        return publication if is_in_order else None

    def read_acceptance(self, message: Message) -> None:
        if acceptance := acceptance_in(message):
            self.acceptance = self._unchecked[acceptance_key(acceptance)] = acceptance
            if len(self._unchecked) > _MOST_UNCHECKED:
                del self._unchecked[next(iter(self._unchecked))]

    def mended_summaries(self, checkpoint: Checkpoint, redactor: Redactor) -> Iterator[Publication]:
        """The summaries to publish over those that compaction should not keep.

        Ask only when all of `checkpoint` is published, and has been read back.
        """
        origin = checkpoint.pipeline, checkpoint.sequence
        if self._order.is_past(*origin):
            return  # we are the one who was deposed
        late, self._late_finals = self._late_finals, {}
        for final in late.values():
            if (best := self._store.better_than(final)) is None:
                best = final._replace(summary=redactor.summary(final.summary, revises=True))
            is_ours = best.pipeline == checkpoint.pipeline
            yield Publication(best.summary, best.pipeline, checkpoint.sequence, not is_ours)
        if (last := self.provisional) is None:
            return
        if checkpoint.windows:
            is_current = self._provisional_is_in_order and last.pipeline == checkpoint.pipeline
            latest = self._store.latest
            # It follows any finals too, since readers take the last message for the latest.
            if latest and latest.key == PROVISIONAL and (late or not is_current):
                yield Publication(latest.summary, *origin)
        elif (struck := redactor.summary(last.summary, revises=False)) is not last.summary:
            # It keeps its old sequence, so readers pass over it and stay with the final summary.
            yield last._replace(summary=struck)

    def retractions(self, redactor: Redactor) -> list[Acceptance]:
        """Retractions of the void acceptances that still stand, of those read since last time."""
        read, self._unchecked = list(self._unchecked.values()), {}
        pairs = zip(read, redactor.acceptances(read), strict=True)
        return [after for before, after in pairs if after is not before]
