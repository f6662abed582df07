"""A coordinator's dealings with the topics that it publishes to."""

import math
import time
from collections.abc import Sequence
from contextlib import closing
from functools import partial

from confluent_kafka import Message

from coordinator.changes.withdrawals import Withdrawn
from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.effects import Publish
from coordinator.leader.leader import Leader
from coordinator.state.summary import Acceptance, Summary, bounds_of
from streams.kafka import summaries
from streams.kafka.reader import BULK_READING, Reader, offset_of
from streams.kafka.redaction import Redactor
from streams.kafka.summary_store import Publication, SummaryStore
from streams.kafka.topics import partition_name
from streams.services.compacted_view import CompactedView
from streams.services.segments import OpenSegments
from streams.services.service import Service

_SEGMENT_END = "segment-end"
"""A key of the state topic that is only ever deleted."""


class Publisher:
    """The leader's publisher. It also fills the `store` that leaders and standbys serve from.

    `writing_since` is when the write began that the brokers have yet to store.
    """

    def __init__(self, service: Service) -> None:
        self.store = SummaryStore()
        self.writing_since = math.inf
        self._service, self._topics = service, service.topics
        self._compacted = CompactedView(self.store)
        self._read_to: dict[str, int] = {}
        self._tidied: tuple[Checkpoint, Withdrawn] | None = None
        self._struck: Withdrawn | None = None
        self._own = [self._topics.summary, *filter(None, [self._topics.accepted])]
        compacted = [self._topics.state, *self._own]
        self._segments = OpenSegments(service.admin, compacted, time.monotonic())

    def catch_up(self) -> None:
        """Read what was published lately, before we may lead and publish over it."""
        service, topic = self._service, self._topics.summary
        with service.waiting(), closing(Reader(service.connection, BULK_READING)) as reader:
            recent = summaries.recent_messages(reader, topic)
        for message in recent:
            self.read(message, None)
        service.control.start({partition_name(topic, 0): self._read_to.get(topic)})
        if accepted := self._topics.accepted:
            service.control.start_near_end(partition_name(accepted, 0), summaries.RECENT)

    def read(self, message: Message, leader: Leader | None) -> bool:
        """Take in any message, and return whether it was of a published topic. Show it all."""
        topic = message.topic() or ""
        self._segments.note_message(topic, time.monotonic())
        if topic not in self._own:
            return False
        self._read_to[topic], self._tidied = offset_of(message) + 1, None
        if topic == self._topics.accepted:
            self._compacted.read_acceptance(message)
        elif publication := self._compacted.read_summary(message):
            if leader is None and self._struck is not None:  # it may predate a withdrawal
                summary = Redactor(self._struck).summary(publication.summary, revises=False)
                publication = publication._replace(summary=summary)
            # A leader has stored its own already, and may have moved on since.
            is_news = publication.by_hand and leader and not leader.checkpoint.windows
            self.store.add(publication, may_be_latest=leader is None or bool(is_news))
        return True

    def publish(self, effect: Publish, leader: Leader | None) -> None:
        found, acceptances = effect.summaries, list(effect.acceptances)
        if leader and _misses_deletions(effect.completes or leader.checkpoint, leader):
            redactor = Redactor(leader.withdrawn, leader.checkpoint.memory)
            found = [
                redactor.summary(one, _is_past_correcting(one, leader.checkpoint)) for one in found
            ]
            acceptances = redactor.acceptances(acceptances)
        publications = [Publication(one, effect.pipeline, effect.sequence) for one in found]
        # A successor repeats the checkpoint's finals, which `withdraw` may have revised since.
        publications = [one for one in publications if not self.store.better_than(one)]
        self._write(publications, acceptances)
        # A final summary is shown as the latest only if no provisional one is to follow it.
        is_latest = bool(leader and (effect.completes or not leader.checkpoint.windows))
        for publication in publications:
            self.store.add(publication, is_latest)

    def tidy(self, leader: Leader) -> None:
        """See to it that compaction comes, and keeps no void post. Call it between flushes."""
        stored_to = self._service.writer.stored_to
        if any(self._read_to.get(topic, 0) < stored_to.get(topic, 0) for topic in self._own):
            return  # or we might write an older summary over one of our own
        checkpoint, withdrawn, compacted = leader.checkpoint, leader.withdrawn, self._compacted
        if not (self._tidied and self._tidied[0] is checkpoint and self._tidied[1] is withdrawn):
            self._tidied, redactor = (checkpoint, withdrawn), Redactor(withdrawn, checkpoint.memory)
            if not checkpoint.windows:  # so the latest summary may be from before a reset
                self.store.redact(partial(redactor.summary, revises=False), finals_too=False)
            mended = list(compacted.mended_summaries(checkpoint, redactor))
            if (retractions := compacted.retractions(redactor)) or mended:
                self._write(mended, retractions)
                return
        for topic in self._segments.overdue(time.monotonic()):
            self._end_segment(topic)

    def stand_by(self, withdrawn: Withdrawn) -> None:
        """Serve no withdrawn post, though there may be no leader to take it out."""
        if withdrawn is not self._struck:
            self._struck = withdrawn
            self.store.redact(partial(Redactor(withdrawn).summary, revises=False), finals_too=True)

    def _end_segment(self, topic: str) -> None:
        """Write one message to a topic, so that the broker closes its segment.

        Readers of the published topics expect no tombstone, but they do expect repeats.
        """
        compacted = self._compacted
        if topic == self._topics.state:
            self._service.writer.send(topic, None, key=_SEGMENT_END, partition=0)
        elif topic == self._topics.summary:
            self._write(list(filter(None, [compacted.provisional or self.store.latest])), ())
        elif compacted.acceptance:
            self._write((), [compacted.acceptance])

    def _write(
        self, publications: Sequence[Publication], acceptances: Sequence[Acceptance]
    ) -> None:
        if not (publications or acceptances):
            return
        writer, self.writing_since = self._service.writer, time.monotonic()
        with self._service.waiting():
            for acceptance in acceptances:
                summaries.announce(writer, self._topics.accepted or "", acceptance)
            for publication in publications:
                summaries.publish(writer, self._topics.summary, publication)
            writer.flush()
        self.writing_since = math.inf


def _misses_deletions(basis: Checkpoint, leader: Leader) -> bool:
    """Whether the leader knows of deletions or withdrawals that a checkpoint has not seen."""
    is_withdrawn = leader.withdrawn.up_to > basis.withdrawn_up_to
    return is_withdrawn or basis.memory is not leader.checkpoint.memory


def _is_past_correcting(summary: Summary, checkpoint: Checkpoint) -> bool:
    """Whether it is a final that the next flush cannot correct, and so needs its revision now."""
    kept = (final.window for page in checkpoint.archive.pages for final in page.finals)
    return summary.final and summary.window not in (bounds_of(checkpoint.settings, w) for w in kept)
