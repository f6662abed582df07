"""Taking posts out of one pipeline: storing the withdrawals, and seeing them carried out.

The leader corrects the windows that its checkpoint still has. It never writes the others again, so
those are revised here, from their JSON. Each key thus has one writer.
"""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from datetime import datetime
from typing import Literal

from msgspec import Struct

from coordinator.changes.withdrawals import Withdrawal
from coordinator.protocol.wire import MalformedError
from coordinator.state.summary import Bounds
from coordinator.storage.progress import Outline
from streams.common.errors import RunError
from streams.kafka import summaries, withdrawals
from streams.kafka.connection import Connection
from streams.kafka.redaction import Redactor
from streams.kafka.state import StateReader, damage_text
from streams.kafka.summary_store import PROVISIONAL, Publication
from streams.kafka.topics import OwnTopics
from streams.kafka.writer import BULK_WRITING, Writer
from streams.operating.published import Search

State = Literal["done", "stored", "unconfirmed", "refused"]


class Outcome(Struct):
    """What became of the withdrawals in one pipeline. `withdraw --json` prints this.

    It is `stored` if no coordinator leads, and `unconfirmed` if one did not finish in time.
    `published` has the ids and accounts that some summary or acceptance held. `revised` has the
    keys of the summaries that were past correcting, and `remaining` of those that still hold one.
    """

    pipeline: str
    state: State
    published: list[Withdrawal] = []
    revised: list[str] = []
    remaining: list[str] = []
    reason: str | None = None


def upgrade_first(pipeline: str) -> RunError:
    return RunError(
        f"{pipeline} belongs to another release, whose coordinator would drop a withdrawal. "
        "Upgrade it first, and start it once"
    )


class Takedown:
    """One pipeline's part in a `withdraw`. Call `store`, then `advance` until that returns True.

    Making one raises RunError if the pipeline cannot take withdrawals.
    """

    def __init__(
        self, connection: Connection, wanted: Sequence[Withdrawal], resources: ExitStack
    ) -> None:
        self.name = connection.name
        self.outline: Outline | None = None
        self._wanted = wanted
        self._topics = OwnTopics.of(self.name)
        self._state = StateReader(connection)
        self._last_offset = -1
        self._revised: set[str] = set()
        self._read_state()
        if self.outline and self.outline.withdrawn_up_to is None:
            raise upgrade_first(self.name)
        self._writer = resources.enter_context(closing(Writer(connection, BULK_WRITING)))
        self._search = resources.enter_context(closing(Search(connection, wanted)))

    @property
    def is_in_checkpoint(self) -> bool:
        up_to = self.outline.withdrawn_up_to if self.outline else None
        return up_to is not None and up_to >= self._last_offset

    def store(self) -> None:
        self._last_offset = withdrawals.store(self._writer, self.name, self._wanted)

    def advance(self) -> bool:
        """Return whether nothing holds the posts any more, nor ever will."""
        # The state comes first: all that an earlier checkpoint had to publish is then on the topic.
        self._read_state()
        self._search.catch_up()
        if self._revise():
            self._search.catch_up()
        return self.is_in_checkpoint and not (self._search.summaries or self._search.acceptances)

    def outcome(self, state: State) -> Outcome:
        published = [one for one in self._wanted if one in self._search.found]
        remaining = [*self._search.summaries, *(f"accepted/{k}" for k in self._search.acceptances)]
        return Outcome(self.name, state, published, sorted(self._revised), sorted(remaining))

    def _read_state(self) -> None:
        try:
            self._state.catch_up()
            self.outline = self._state.journal.outline()
        except MalformedError as error:
            raise RunError(damage_text(self.name, error)) from None

    def _revise(self) -> bool:
        """Publish again what no leader will. Return whether there was any.

        It strikes all that is withdrawn, so as not to bring back what another editor just struck.
        """
        search, redactor = self._search, Redactor(self._state.journal.withdrawals.in_force)
        revised = []
        for old in search.summaries.values():
            struck = redactor.summary(old.summary, revises=old.key != PROVISIONAL)
            if struck is old.summary or self._is_the_leaders(old):
                continue
            if old.key == PROVISIONAL:  # it keeps its place in the order, behind any final one
                revised.append(old._replace(summary=struck))
            else:
                revised.append(Publication(struck, old.pipeline, search.last_sequence, True))
        for publication in revised:
            summaries.publish(self._writer, self._topics.summary, publication)
            self._revised.add(publication.key)
        # The leader's retraction is the same as ours, so a repeat does no harm.
        accepted = [
            one
            for one in search.acceptances.values()
            if self.is_in_checkpoint or not self._can_change(one.window)
        ]
        retractions = [one for one in redactor.acceptances(accepted) if one.retracted]
        for retraction in retractions:
            summaries.announce(self._writer, self._topics.accepted or "", retraction)
        self._writer.flush()
        return bool(revised or retractions)

    def _is_the_leaders(self, publication: Publication) -> bool:
        if self.outline is None or publication.pipeline != self.outline.pipeline:
            return False  # it is from before a reset
        return publication.key == PROVISIONAL or self._can_change(publication.summary.window)

    def _can_change(self, window: Bounds | None) -> bool:
        if self.outline is None:
            return False
        windows = self.outline.plain_settings.windows
        if window is None or windows is None:
            return window is None and windows is None
        start = round(1000 * datetime.fromisoformat(window.start).timestamp())
        return self.outline.can_change(start // windows.hop)
