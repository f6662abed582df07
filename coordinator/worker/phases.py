"""The phases of a worker, and the transitions between them.

A worker keeps a replica of the leader's latest checkpoint. While that is current it takes part in
every flush. Once it has missed something, it says so and ignores all requests but a Snapshot.

    Behind ──► Current ◄──► Flushing ──► BehindInFlush ──► Current

| from     | to            | when                                                             |
| -------- | ------------- | ---------------------------------------------------------------- |
| Current  | Flushing      | a Seal comes                                                     |
| Current  | Current       | the Commit of a flush comes that had no rounds                   |
| Current  | Behind        | a request shows that it has missed a checkpoint or a round       |
| Flushing | Current       | the Commit comes, or a request shows that the flush was given up |
| Flushing | BehindInFlush | a request shows that it has missed a checkpoint or a round       |
| any      | Current       | a Snapshot comes that it has asked for, or that is newer         |
| any      | Behind        | a new term starts, or a request cannot be carried out            |

It starts Behind. Once it has had a Snapshot and its partitions' Positions it reads and filters in
every phase, until a buffer is full. `worker.py` makes the transitions.
"""

from dataclasses import dataclass

from coordinator.worker.flush import WorkerFlush


@dataclass(frozen=True)
class Behind:
    """The phase in which the replica is missing or out of date, and a Snapshot is asked for."""


@dataclass(frozen=True)
class Current:
    """The phase between flushes, with a replica of the latest checkpoint."""


@dataclass(frozen=True)
class Flushing:
    """The phase in which the buffers are sealed for a flush, and the worker answers its rounds."""

    flush: WorkerFlush


@dataclass(frozen=True)
class BehindInFlush:
    """The phase of a worker that fell behind with its buffers sealed.

    After the Snapshot it takes them as not counted, until the leader gives other positions.
    """

    flush: WorkerFlush


Phase = Behind | Current | Flushing | BehindInFlush

TRANSITIONS: dict[type[Phase], set[type[Phase]]] = {
    Behind: {Current, Behind},
    Current: {Flushing, Current, Behind},
    Flushing: {Current, BehindInFlush, Behind},
    BehindInFlush: {Current, Behind},
}
