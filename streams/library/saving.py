"""A Summarizer's state as a file: format version 4.

Its sets, sample and reserve are stored as a checkpoint's are. While the objective is undecided, it
also has all the texts so far. Version 3 knew no topic, budget or quota. Version 2 knew no
deletions, and version 1 had only the sets.
"""

import os
import tempfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct

from coordinator.changes.memory import Memory, NoticeRun
from coordinator.checkpoint.checkpoint import Sets
from coordinator.local.run import LocalRun, SingleStream
from coordinator.local.window_run import StreamingWindow
from coordinator.protocol import wire
from coordinator.protocol.wire import MalformedError, PackedNotices
from coordinator.state.counts import Counts
from coordinator.state.settings import Settings
from coordinator.storage.sets import decode_items, decode_sets, encode_items, encode_sets
from sieves.batch import NO_ITEMS, Batch
from sieves.changes.copies import copies_of, outdated
from sieves.selection import Effort
from sieves.streaming.guesses import Guesses
from sieves.streaming.keeping import NO_LIMITS, Limits
from sieves.streaming.threshold_pass import ThresholdPass
from streams.text.wording import read_words

VERSION, OLDEST_VERSION = 4, 1


class _State(Struct):
    settings: dict[str, Any]
    own_objective: bool
    kind: str | None
    rows: int
    effort: Effort
    sets: bytes
    kept: bytes | None = None
    best_unseen: float = 0.0
    undecided: bytes | None = None
    limits: Limits = NO_LIMITS
    memory: list[PackedNotices] = []
    deletions: int = 0
    heavier: bytes | None = None
    next_serial: int | None = None  # up to version 2 it was the number of rows
    left_out: int = 0
    gate: list[bytes] = []


class Loaded(NamedTuple):
    """A saved state, read back.

    `kind` is that of the data that the run takes, and `rows` how many it has seen.
    """

    run: SingleStream
    kind: str | None
    rows: int
    undecided: Batch | None


_STATE = msgspec.msgpack.Decoder(_State)


def save(
    path: Path, run: LocalRun, kind: str | None, own_objective: bool, undecided: Batch | None
) -> None:
    if not (
        isinstance(run, SingleStream)
        and isinstance(window := run.window(0), StreamingWindow)
        and isinstance(selector := window.selector, ThresholdPass)
        and not isinstance(selector.ladder, Guesses)
    ):
        raise ValueError(
            "only sieve++, sieve, constrained, robust, online-csg and streaming-csg can be saved"
        )
    if undecided is not None:
        is_stale = run.memory.voids_items(undecided) | outdated(copies_of(undecided))
        undecided = undecided.take(undecided.rows[~is_stale])
    settings, sets = (
        msgspec.structs.asdict(run.settings),
        encode_sets(Sets(selector.ladder, (0, 0))),
    )
    state = _State(
        settings,
        own_objective,
        kind,
        window.counts.items_seen,
        selector.effort,
        sets,
        encode_items(window.kept.items),
        window.best_unseen,
        None if undecided is None else encode_items(undecided),
        window.kept.limits,
        [PackedNotices.of(one.notices) for one in run.memory.runs],
        run.windowless.deletions,
        encode_items(window.heavier),
        selector.seen,
        window.counts.items_left_out,
        run.gate.learnt(),
    )
    # Written beside it and then renamed, so that a crash leaves the old file whole.
    with (
        tempfile.TemporaryDirectory(dir=path.parent) as folder,
        (draft := Path(folder, "state")).open("wb") as file,
    ):
        file.write(wire.encode(VERSION, state))
        file.flush()
        os.fsync(file.fileno())
        draft.replace(path)


def load(path: Path, own_objective: str | None) -> Loaded:
    try:
        state = wire.decode(VERSION, path.read_bytes(), _STATE, OLDEST_VERSION)
        if state.own_objective != (own_objective is not None):
            made = "with" if state.own_objective else "without"
            raise ValueError(f"{path} was made {made} an objective of yours; load it the same way")
        named = {"objective": own_objective} if own_objective else {}
        settings = msgspec.convert(state.settings | named, Settings)
        ladder = decode_sets(state.sets, settings, (0, 0)).ladder
        kept = None if state.kept is None else decode_items(state.kept, settings)
        heavier = NO_ITEMS if state.heavier is None else decode_items(state.heavier, settings)
        undecided = None if state.undecided is None else decode_items(state.undecided, settings)
        run = SingleStream(settings, read_words)
        run.gate.restore(state.gate)
    except (MalformedError, msgspec.ValidationError, zlib.error) as error:
        raise ValueError(f"{path} is not a saved Summarizer that can be read: {error}") from None
    window = run.window(0)
    assert isinstance(window, StreamingWindow)
    assert isinstance(window.selector, ThresholdPass)
    window.selector.ladder, window.selector.effort = ladder, state.effort
    window.selector.seen = state.rows if state.next_serial is None else state.next_serial
    run.memory = Memory(tuple(NoticeRun.of(one.unpack()) for one in state.memory))
    run.windowless = Counts(items_skipped=state.deletions, deletions=state.deletions)
    if kept is None:
        window.best_unseen = ladder.best_singleton
    else:
        window.kept = window.keeper.kept_of(kept, limits=state.limits)[0]
        window.best_unseen = state.best_unseen
    window.heavier, window.counts.items_seen = heavier, state.rows
    window.counts.items_left_out = state.left_out
    return Loaded(run, state.kind, state.rows, undecided)
