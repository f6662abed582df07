"""The control messages. Requests go to the workers, and replies to the coordinator.

A flush is Seal/Sealed, then Round/Reply until no candidate is left, then Commit. Fields are
encoded by position: add new ones at the end, with a default.

Every worker listens to one lane, and reads all the requests in it. So a request must not list all
workers or all partitions, and what is meant for single workers goes only into their lanes' copies.
"""

from collections import Counter
from typing import Annotated, Any, ClassVar

import msgspec
import numpy as np
from msgspec import Meta, Struct

from coordinator.event_time.clock import Clock
from coordinator.event_time.position import Position
from coordinator.event_time.watermark import EventTime
from coordinator.protocol import wire
from coordinator.protocol.wire import Count, PackedItems, PackedNotices, Value
from coordinator.state.settings import Settings
from sieves.arrays import Ints, Mask
from sieves.streaming.keeping import DIGEST, Cutoffs, Digests

VERSION = 6
_DIGEST_COLUMNS = DIGEST.itemsize // 8

Index = Annotated[int, Meta(ge=-(2**50), le=2**50)]
"""The number of a window, a pane or a rung."""

Header = tuple[str, int, int, int]
"""The first fields of every request: its pipeline, term, sequence and flush."""


class LadderUpdate(Struct, array_like=True):
    """A window's Δ, the rungs still open, and the serials that joined each.

    The `renewed` rungs start from nothing again, since their sets lost or changed an item.
    """

    best_singleton: Value
    open_rungs: list[Index]
    additions: dict[Index, list[Count]]
    renewed: list[Index]


class Update(Struct, array_like=True):
    """What changed in the open sets. An item's features are sent once, and its payload never."""

    items: PackedItems
    ladders: dict[Index, LadderUpdate]


class Order(Struct, array_like=True):
    """One set's step in a round: how many candidates each worker draws or, with None, a filter.

    With `everything`, it asks instead for all the window's candidates, in the order read.
    """

    window: Index
    rung: Index
    draws: dict[str, Count] | None
    everything: bool = False


class Offer(Struct, array_like=True):
    """A span's candidates: the worker's rows, a digest for each, and whether it is for the sets.

    The rows go pane by pane, and `panes` counts them. Digests go by column, and a column that is
    all 0 is left empty.
    """

    rows: list[Count]
    panes: dict[Index, Count]
    columns: list[bytes]
    for_sets: bytes

    def __post_init__(self) -> None:
        sizes = set(map(len, self.columns)) - {0, 8 * len(self.rows)}
        if sizes or len(self.columns) != _DIGEST_COLUMNS or len(self.for_sets) != len(self.rows):
            raise ValueError("the digests do not match their rows")
        if sum(self.panes.values()) != len(self.rows):
            raise ValueError("the panes do not match their rows")
        if not (np.abs(self.unpack()["own_value"]) <= 1e300).all():
            raise ValueError("a digest's value is not finite")

    @staticmethod
    def of(rows: Ints, panes: Ints, digests: Digests, for_sets: Mask) -> "Offer":
        table = digests.view("<u8").reshape(len(rows), -1).T
        columns = [column.tobytes() if column.any() else b"" for column in table]
        return Offer(rows.tolist(), dict(Counter(panes.tolist())), columns, for_sets.tobytes())

    def unpack(self) -> Digests:
        blank = bytes(8 * len(self.rows))
        table = np.frombuffer(b"".join([column or blank for column in self.columns]), "<u8")
        return table.reshape(_DIGEST_COLUMNS, -1).T.copy().view(DIGEST).reshape(-1)


class Span(Struct, omit_defaults=True):
    """A worker's account of one partition's records, from offset `start` up to `end`.

    `panes` counts the items, and `left_out` those of them that the gate shut out. `offer` has the
    candidates, and `earliest` is the earliest time of an item that is no stray. If the brokers have
    lost the end of the partition, `end` is below `start`.
    """

    start: Count | None
    end: Count | None
    clock: Clock
    panes: dict[Index, Count] = {}
    late: Count = 0
    skipped: Count = 0
    rejected: Count = 0
    lost: Count = 0
    earliest: int | None = None
    offer: Offer | None = None
    deletions: Count = 0
    notices: PackedNotices = PackedNotices()
    left_out: dict[Index, Count] = {}


class _Request(Struct, array_like=True, tag=True):
    """The header of every request.

    `sequence` is the sender's latest checkpoint, and `flush` its latest flush in this term.
    """

    pipeline: str
    term: Count
    sequence: Count
    flush: Count


class Beacon(_Request):
    """The leader's heartbeat. If it is not `flushing`, a flush without a Commit was given up."""

    flushing: bool


class Snapshot(_Request):
    """What all workers need of a checkpoint, for those that are new or have fallen behind.

    `watched` has the keys of the posts that each window holds.
    """

    settings: Settings
    event_time: EventTime
    update: Update
    cutoffs: dict[Index, Cutoffs]
    topic_ids: dict[str, str]
    watched: dict[Index, bytes]


class Positions(_Request):
    """Where some partitions stand in the checkpoint, for workers that do not know or are wrong."""

    positions: dict[str, Position]


class Seal(_Request):
    """The request that starts a flush: workers set their buffers aside, and account for them."""


class Round(_Request):
    """The request for one round, with one step for every set.

    In the first round, `refused` names the spans that the flush goes on without, and `fetch` the
    rows that each worker must send whole. `excluded` has, by worker and window, the rows that may
    not enter the sets.
    """

    number: Count
    seed: Count
    update: Update
    orders: list[Order]
    refused: dict[str, list[str]]
    fetch: dict[str, list[Count]]
    excluded: dict[str, dict[Index, list[Count]]]


class Commit(_Request):
    """The news that a flush is now checkpoint `sequence`.

    A worker takes it that the spans it sealed were counted. `positions` has only the exceptions
    that the leader knows of: the partitions of refused spans, and of workers that it went on
    without. Only cut-offs that moved are given. `watched` has the keys that each window has come to
    hold, or has ceased to.
    """

    rounds: Count
    positions: dict[str, Position]
    event_time: EventTime
    update: Update
    cutoffs: dict[Index, Cutoffs]
    watched: dict[Index, bytes]


class Status(Struct, array_like=True, tag=True):
    """A worker's heartbeat. It is `behind` if it needs a Snapshot, and `due` if it wants a flush.

    `read_to` has its partitions, each with the offset up to which it has read, and `counted_to`
    the offsets that it believes checkpoint `sequence` to have. It cannot read those that are
    `unplaced` until it gets their Positions. It `awaits_registry` while it reads nothing because
    its schema registry is away.
    """

    worker: str
    sequence: Count
    behind: bool
    due: bool
    leaving: bool
    read_to: dict[str, Count]
    host: str = ""
    awaits_registry: bool = False
    lane: Count = 0
    counted_to: dict[str, Count | None] = {}
    unplaced: list[str] = []


class _Answer(Struct, array_like=True, tag=True):
    """The header of every answer. `queries` counts the oracle queries since the worker's last."""

    worker: str
    pipeline: str
    term: Count
    flush: Count
    queries: Count


class Sealed(_Answer):
    """The answer to a Seal: a span for each partition in which the worker has read something."""

    round: ClassVar[int] = 0
    spans: dict[str, Span]


class Reply(_Answer):
    """The answer to a Round: for each order, how many passed the filter or which rows were drawn.

    `items` holds the rows that are drawn or fetched for the first time in this flush.
    """

    round: Count
    results: list[Count | list[Count]]
    items: PackedItems


ToWorkers = Beacon | Snapshot | Positions | Seal | Round | Commit
ToCoordinator = Status | Sealed | Reply

_TO_WORKERS: "msgspec.msgpack.Decoder[Any]" = msgspec.msgpack.Decoder(ToWorkers)
_TO_COORDINATOR: "msgspec.msgpack.Decoder[Any]" = msgspec.msgpack.Decoder(ToCoordinator)


def encode(message: ToWorkers | ToCoordinator) -> bytes:
    return wire.encode(VERSION, message)


def decode_request(data: bytes) -> ToWorkers:
    request: ToWorkers = wire.decode(VERSION, data, _TO_WORKERS)
    return request


def decode_reply(data: bytes) -> ToCoordinator:
    reply: ToCoordinator = wire.decode(VERSION, data, _TO_COORDINATOR)
    return reply
