"""A Summarizer's state as a file: format version 2.

Its sets, sample and reserve are stored as a checkpoint's are. Version 1 had only the sets.
While the objective is undecided, it also has all the texts so far.
"""

import os
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct

from coordinator import wire
from coordinator.checkpoint import Sets
from coordinator.leading.stored import decode_items, decode_sets, encode_items, encode_sets
from coordinator.local import Run, SingleStream
from coordinator.settings import Settings
from coordinator.wire import MalformedError
from sieves.batch import Batch
from sieves.selection import Effort
from sieves.streaming.sieve import ThresholdPass
from streams.text.wording import read_words

VERSION, OLDEST_VERSION = 2, 1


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


class Loaded(NamedTuple):
    """`kind` is that of the data that the run takes, and `rows` how many it has seen."""

    run: SingleStream
    kind: str | None
    rows: int
    undecided: Batch | None


_STATE = msgspec.msgpack.Decoder(_State)


def save(
    path: Path, run: Run, kind: str | None, own_objective: bool, undecided: Batch | None
) -> None:
    window = run.window(0) if isinstance(run, SingleStream) else None
    if window is None or not isinstance(selector := window.selector, ThresholdPass):
        raise ValueError("only sieve++, sieve, online-csg and streaming-csg can be saved")
    settings, sets = (
        msgspec.structs.asdict(run.settings),
        encode_sets(Sets(selector.ladder, (0, 0))),
    )
    state = _State(
        settings,
        own_objective,
        kind,
        selector.seen,
        selector.effort,
        sets,
        encode_items(window.kept.items),
        window.best_unseen,
        None if undecided is None else encode_items(undecided),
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
        undecided = None if state.undecided is None else decode_items(state.undecided, settings)
    except (MalformedError, msgspec.ValidationError) as error:
        raise ValueError(f"{path} is not a saved Summarizer that can be read: {error}") from None
    run = SingleStream(settings, read_words)
    window = run.window(0)
    assert isinstance(window.selector, ThresholdPass)
    window.selector.ladder, window.selector.seen, window.selector.effort = (
        ladder,
        state.rows,
        state.effort,
    )
    if kept is None:
        window.best_unseen = ladder.best_singleton
    else:
        window.kept, window.best_unseen = window.keeper.kept_of(kept)[0], state.best_unseen
    window.counts.items_seen = state.rows
    return Loaded(run, state.kind, state.rows, undecided)
