"""The phases of a leader, and the transitions between them.

A leader does one flush at a time, and each takes it from Idle back to Idle:

    Idle ──► Sealing ──► InRounds ──► Revising ──► Saving ──► Idle

| from     | to       | when                                                                   |
| -------- | -------- | ---------------------------------------------------------------------- |
| Idle     | Sealing  | a worker is due, a window can close, or a withdrawal waits             |
| Sealing  | InRounds | every worker has sealed or is lost, and there is something to ask for  |
| InRounds | InRounds | every awaited worker has replied, and candidates are left              |
| InRounds | Idle     | an awaited worker is lost, so the flush is given up                    |
| InRounds | Revising | no candidate is left, and there is long work to do on another thread   |
| Revising | Saving   | that work is done                                                      |
| Saving   | Idle     | the checkpoint is durable, and the Commit goes out                     |

A flush skips the phases that it has no need of. If its checkpoint would say nothing new, it skips
Saving too. It works on copies, so going back to Idle before Saving leaves no trace.

Each phase holds just the data that exists in it. `leader.py` makes the transitions.
"""

from dataclasses import dataclass, field

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.effects import Revise, Send
from coordinator.leader.flush import Flush
from coordinator.protocol.messages import Span


@dataclass
class PendingRequest:
    """A request's `copies`, which are repeated until all who are `awaited` answer or are lost."""

    copies: list[Send]
    awaited: set[str]
    asked_at: float


@dataclass(frozen=True)
class Idle:
    """The phase between flushes. Only in it are snapshots and positions sent."""


@dataclass(frozen=True)
class Sealing:
    """The phase in which a Seal is out. `spans` gathers the answers, by worker and partition."""

    request: PendingRequest
    spans: dict[str, dict[str, Span]] = field(default_factory=dict)


@dataclass(frozen=True)
class InRounds:
    """The phase in which a Round is out. Rounds are numbered from 1."""

    request: PendingRequest
    flush: Flush
    round: int


@dataclass(frozen=True)
class Revising:
    """The phase after the `rounds`, in which the flush waits for its `task` to run."""

    flush: Flush
    rounds: int
    task: Revise


@dataclass(frozen=True)
class Saving:
    """The phase in which the checkpoint is written. `commit` is sent once it is durable."""

    checkpoint: Checkpoint
    commit: list[Send]


Phase = Idle | Sealing | InRounds | Revising | Saving

TRANSITIONS: dict[type[Phase], set[type[Phase]]] = {
    Idle: {Sealing},
    Sealing: {InRounds, Revising, Saving, Idle},
    InRounds: {InRounds, Revising, Saving, Idle},
    Revising: {Saving, Idle},
    Saving: {Idle},
}
