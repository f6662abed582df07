"""The coordinator's state machine: it stands by, claims the lead, and leads until deposed.

The state log decides who leads (`storage/journal.py`). A coordinator goes through these roles:

| from        | to          | when                                                                |
| ----------- | ----------- | ------------------------------------------------------------------- |
| STANDBY     | CLAIMING    | no leader is heard, and it has restored the last checkpoint         |
| CLAIMING    | TAKING_OVER | it reads its own claim back, which starts its term                  |
| TAKING_OVER | LEADING     | it reads back that checkpoint, written again under its term         |
| TAKING_OVER | STANDBY     | it reads a rival's claim                                            |
| LEADING     | STANDBY     | it reads a rival's claim, or a topic or a setting needs a new term  |
| any         | STANDBY     | a write of its own does not come back in time                       |

While it leads, its `Leader` runs the flushes, and it writes their checkpoints and has their
summaries chosen and published.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from enum import Enum, auto

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.checkpoint.small_windows import ready_for
from coordinator.effects import Append, Choose, Publish, Restore, Revise, Save, Send
from coordinator.event_time.position import Position
from coordinator.event_time.probe import OffsetProbe
from coordinator.leader.leader import Leader
from coordinator.leader.publisher import Publisher
from coordinator.state.settings import Settings
from coordinator.storage.journal import Journal
from sieves.selection import Selection

Effect = Send | Append | Publish | Choose | Restore | Revise


class Role(Enum):
    """Where a coordinator stands in the election."""

    STANDBY = auto()
    CLAIMING = auto()
    TAKING_OVER = auto()
    LEADING = auto()


class Coordinator:
    """A candidate for the lead. Tell it what happens, then carry out what `step` returns.

    `name` must never have been used before. The `journal` should have read the log to its end.
    `settings_for` gets the stored settings, if any, and returns those to run with or raises.
    A new pipeline starts at `first_offsets`, and otherwise at each partition's first record.
    Its workers listen on that many `lanes`.
    """

    def __init__(
        self,
        name: str,
        journal: Journal,
        settings_for: Callable[[Settings | None], Settings],
        now: float,
        first_offsets: Mapping[str, int] | None = None,
        lanes: int = 1,
    ) -> None:
        self.role = Role.STANDBY
        self.journal = journal
        self.leader: Leader | None = None
        self.replaced_topics: list[str] = []  # those that the latest takeover found made anew
        self._first_positions = {p: Position(at) for p, at in (first_offsets or {}).items()}
        self._topic_ids: Mapping[str, str] = {}
        self._probe = OffsetProbe()
        self._name = name
        self._lanes = lanes
        self._settings_for = settings_for
        self._timeout = settings_for(journal.settings()).timeout
        self._effects: list[Effect] = []
        self._claims = 0
        self._claimant: str | None = None
        self._unconfirmed: Checkpoint | None = None
        self._confirm_by = math.inf
        self._heard_at = now
        self._publisher = Publisher()
        self._closing: tuple[Choose, Checkpoint] | None = None
        self.succeeds_itself = False
        self._restoring = False
        self._restored: Checkpoint | None = None

    @property
    def is_busy(self) -> bool:
        """Whether a flush is under way, or the last one's summary is yet to be published."""
        leader = self.leader
        return leader is not None and (
            leader.flushing or self._publisher.is_behind(leader.checkpoint)
        )

    def read_state(self, offset: int, key: str, value: bytes | None, now: float) -> None:
        """Take the state log's next record, whoever wrote it."""
        journal, term = self.journal, self.journal.term
        journal.read(offset, key, value)
        if journal.term != term:
            self._heard_at, self.succeeds_itself = now, False
            if journal.claimant == self._claimant:
                self._take_over(now)
            elif self.role in (Role.TAKING_OVER, Role.LEADING):
                self._stand_by(now)
        elif self._unconfirmed and journal.is_at(self._unconfirmed):
            self._confirm(self._unconfirmed, now)

    def overhear_request(self, now: float) -> None:
        """Note that some leader is alive, perhaps this one, and the brokers store its writes."""
        self._heard_at = now

    def observe(self, probe: OffsetProbe, topic_ids: Mapping[str, str], now: float) -> None:
        """Take in a probe of the input, once a heartbeat. No flush starts without a fresh one."""
        self._probe, self._topic_ids = probe, topic_ids
        if self.leader:
            self._publisher.pacing.observe(probe)
            # Brokers that do not store our own requests may not store anyone's records.
            takes_writes = now - self._heard_at <= self._timeout / 2
            self.leader.observe(probe if takes_writes else replace(probe, ends={}))

    def receive(self, data: bytes, now: float) -> None:
        if self.leader:
            self.leader.receive(data, now)

    def restored(self, checkpoint: Checkpoint) -> None:
        """Take the result of a Restore."""
        self._restoring, self._restored = False, checkpoint

    def revised(self, task: Revise, now: float) -> None:
        """Go on after a Revise has run."""
        if self.leader:
            self.leader.revised(task, now)

    def chosen(self, task: Choose, selections: Mapping[int, Selection], now: float) -> None:
        """Take the result of a Choose. One from before we were deposed is dropped."""
        if self._closing and task is self._closing[0]:
            checkpoint, self._closing = self._closing[1], None
            self._write(checkpoint.closed(selections), now)
        elif self.leader:
            self._effects += self._publisher.chosen(task, selections, self.leader.checkpoint, now)

    def step(self, now: float) -> list[Effect]:
        if now > self._confirm_by:
            self._stand_by(now)  # the write may yet land, so only a new term can go on safely
        if self.leader and not self._topic_ids.items() <= self.leader.checkpoint.topic_ids.items():
            self.start_new_term(now)  # whose first checkpoint has the new topic
        if self.role is Role.STANDBY:
            self._claim_if_vacant(now)
        if self.leader:
            self.leader.may_flush = now - self._probe.answered_at <= self._timeout
            self.leader.withdrawn = self.journal.withdrawals.in_force
            for effect in self.leader.step(now):
                if isinstance(effect, Save):
                    self._save(effect.checkpoint, now)
                else:
                    self._effects.append(effect)
            self._effects += self._publisher.step(self.leader.checkpoint, now)
        effects, self._effects = self._effects, []
        return effects

    def start_new_term(self, now: float) -> None:
        """Stand down and claim again at once, so that `settings_for` is asked anew."""
        self._stand_by(now)
        self.succeeds_itself = True

    def resign(self) -> list[Effect]:
        """Let a successor start at once. Nothing may be called after this."""
        return [Append(Journal.resignation(self._claimant))] if self._claimant else []

    def _claim_if_vacant(self, now: float) -> None:
        """Restore first and claim then, since a claimant that falls silent is deposed in turn."""
        if not self._is_vacant(now):
            self._restored = None
        elif self.journal.head is None or (self._restored and self.journal.is_at(self._restored)):
            self._claim(now)
        elif not self._restoring:
            self._restoring = True
            self._effects.append(Restore(self.journal.restorer()))

    def _is_vacant(self, now: float) -> bool:
        journal = self.journal
        is_vacated = journal.claimant is None or journal.resigned or self.succeeds_itself
        return is_vacated or now - self._heard_at > self._timeout

    def _claim(self, now: float) -> None:
        self._settings_for(self.journal.settings())  # depose nobody if we could not go on
        self.role = Role.CLAIMING
        self._claims += 1
        self._claimant = f"{self._name}.{self._claims}"
        self._confirm_by = now + 2 * self._timeout
        self._effects.append(Append(Journal.claim(self._claimant)))

    def _take_over(self, now: float) -> None:
        """Write the last checkpoint again under our term. We lead once we have read that back."""
        last, self._restored, term = self._restored, None, self.journal.term
        if last is None or not self.journal.is_at(last):  # a rival's write landed meanwhile
            last = self.journal.checkpoint(earlier=last)
        settings = self._settings_for(last.settings if last else None)
        if last is None:
            first = Checkpoint.first(self._name, term, settings)
            first = replace(first, positions=self._first_positions)
        else:
            first = ready_for(last, term, settings).continued(term, settings)
        self.replaced_topics = first.replaced_topics(self._topic_ids)
        self.role = Role.TAKING_OVER
        self._write(first.with_topic_ids(self._topic_ids), now)

    def _save(self, checkpoint: Checkpoint, now: float) -> None:
        """Write a checkpoint once its final summaries are chosen. Beacons go on meanwhile."""
        task = self._publisher.task_for(checkpoint, checkpoint.due_to_close(), closing=True)
        if task.is_settled:
            self._write(checkpoint.closed(task.known), now)
        else:
            self._closing = task, checkpoint
            self._effects.append(task)

    def _write(self, checkpoint: Checkpoint, now: float) -> None:
        self._unconfirmed, self._confirm_by = checkpoint, now + 2 * self._timeout
        self._effects.append(Append(self.journal.records_for(checkpoint)))

    def _confirm(self, checkpoint: Checkpoint, now: float) -> None:
        self._unconfirmed, self._confirm_by = None, math.inf
        if self.leader:
            self.leader.saved(now, checkpoint)
        else:
            self.role, self.leader = Role.LEADING, Leader(checkpoint, self._lanes)
            if self._probe.asked_at > -math.inf:  # it proves nothing yet, but tells the time
                self.leader.observe(replace(self._probe, ends={}))
        finals, acceptances = list(checkpoint.finals), checkpoint.acceptances
        self._effects.append(Publish(checkpoint.pipeline, checkpoint.sequence, finals, acceptances))
        self._effects.append(Append(self.journal.deletions()))

    def _stand_by(self, now: float) -> None:
        self.role = Role.STANDBY
        self.leader = self._claimant = self._unconfirmed = self._closing = None
        self._confirm_by, self._heard_at, self._publisher = math.inf, now, Publisher()
