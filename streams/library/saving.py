"""A Summarizer's state as a file: format version 1. Its sets are stored as a checkpoint's are."""

import os
import tempfile
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct

from coordinator import wire
from coordinator.checkpoint import Sets
from coordinator.leading.stored import decode_sets, encode_sets
from coordinator.local import Run, SingleStream
from coordinator.settings import Settings
from coordinator.wire import MalformedError
from sieves.selection import Effort
from sieves.streaming.sieve import ThresholdPass

VERSION = 1


class _State(Struct):
    settings: dict[str, Any]
    own_objective: bool
    kind: str | None
    rows: int
    effort: Effort
    sets: bytes


_STATE = msgspec.msgpack.Decoder(_State)


def save(path: Path, run: Run, kind: str | None, own_objective: bool) -> None:
    selector = run.window(0).selector if isinstance(run, SingleStream) else None
    if not isinstance(selector, ThresholdPass):
        raise ValueError("only sieve++, sieve, online-csg and streaming-csg can be saved")
    settings, sets = (
        msgspec.structs.asdict(run.settings),
        encode_sets(Sets(selector.ladder, (0, 0))),
    )
    state = _State(settings, own_objective, kind, selector.seen, selector.effort, sets)
    # Written beside it and then renamed, so that a crash leaves the old file whole.
    with (
        tempfile.TemporaryDirectory(dir=path.parent) as folder,
        (draft := Path(folder, "state")).open("wb") as file,
    ):
        file.write(wire.encode(VERSION, state))
        file.flush()
        os.fsync(file.fileno())
        draft.replace(path)


def load(path: Path, own_objective: str | None) -> tuple[SingleStream, str | None, int]:
    """The run, the kind of data that it takes, and how many rows it has seen."""
    try:
        state = wire.decode(VERSION, path.read_bytes(), _STATE)
        if state.own_objective != (own_objective is not None):
            made = "with" if state.own_objective else "without"
            raise ValueError(f"{path} was made {made} an objective of yours; load it the same way")
        named = {"objective": own_objective} if own_objective else {}
        settings = msgspec.convert(state.settings | named, Settings)
        ladder = decode_sets(state.sets, settings, (0, 0)).ladder
    except (MalformedError, msgspec.ValidationError) as error:
        raise ValueError(f"{path} is not a saved Summarizer that can be read: {error}") from None
    run = SingleStream(settings)
    window = run.window(0)
    assert isinstance(window.selector, ThresholdPass)
    window.selector.ladder, window.selector.seen, window.selector.effort = (
        ladder,
        state.rows,
        state.effort,
    )
    window.counts.items_seen = state.rows
    return run, state.kind, state.rows
