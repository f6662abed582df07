"""A checkpoint as named parts of bytes: format version 1.

The progress part is small and new in every checkpoint. A window's sets are a part of their own,
named by their revision, so a checkpoint in which they did not change does not write them again.
The objective's data, if it has any, is a part that is written once in a term.
"""

from collections.abc import Callable, Mapping
from functools import partial

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from coordinator import wire
from coordinator.checkpoint import Checkpoint, Position, Sets, Window, no_sets
from coordinator.counts import Counts
from coordinator.event_time import EventTime
from coordinator.settings import Array, Settings
from coordinator.summary import Acceptance, Summary
from coordinator.wire import MalformedError, PackedItems

VERSION = 1
_DATA_NAME = "/objective"


class _StoredWindow(Struct):
    revision: tuple[int, int]
    counts: Counts


class _Progress(Struct):
    pipeline: str
    settings: Settings
    positions: dict[str, Position]
    event_time: EventTime
    windows: dict[int, _StoredWindow]
    finals: tuple[Summary, ...]
    totals: Counts
    unattributed: Counts
    next_serial: int
    acceptances: tuple[Acceptance, ...] = ()


class _StoredSets(Struct):
    """`members` lists each rung's serials. The objective's state is built again from them."""

    best_singleton: float
    lower_bound: float
    peak_stored: int
    items: PackedItems
    members: dict[int, list[int]]


_PROGRESS = msgspec.msgpack.Decoder(_Progress)
_DATA = msgspec.msgpack.Decoder(dict[str, Array])
_SETS = msgspec.msgpack.Decoder(_StoredSets)


def parts_of(checkpoint: Checkpoint) -> dict[str, Callable[[], bytes]]:
    """The name of each part, and how to encode it if it is not stored yet."""
    parts: dict[str, Callable[[], bytes]] = {
        _sets_name(index, window.sets.revision): partial(encode_sets, window.sets)
        for index, window in checkpoint.windows.items()
    }
    if data := checkpoint.settings.objective_data:
        parts[f"{checkpoint.term}{_DATA_NAME}"] = partial(wire.encode, VERSION, data)
    progress = _progress_name(checkpoint.term, checkpoint.sequence)
    return parts | {progress: partial(_encode_progress, checkpoint)}


def settings_in(term: int, sequence: int, parts: Mapping[str, bytes]) -> Settings:
    return _progress(term, sequence, parts).settings


def checkpoint_from(term: int, sequence: int, parts: Mapping[str, bytes]) -> Checkpoint:
    progress = _progress(term, sequence, parts)
    windows = {}
    for index, window in progress.windows.items():
        data = _part(parts, _sets_name(index, window.revision))
        windows[index] = Window(
            decode_sets(data, progress.settings, window.revision), window.counts
        )
    fields = msgspec.structs.asdict(progress)
    fields["windows"] = windows
    return Checkpoint(term=term, sequence=sequence, **fields)


def _progress(term: int, sequence: int, parts: Mapping[str, bytes]) -> _Progress:
    progress = wire.decode(VERSION, _part(parts, _progress_name(term, sequence)), _PROGRESS)
    if data := parts.get(f"{term}{_DATA_NAME}"):
        progress.settings = replace(
            progress.settings, objective_data=wire.decode(VERSION, data, _DATA)
        )
    return progress


def _progress_name(term: int, sequence: int) -> str:
    return f"{term}.{sequence}/progress"


def _sets_name(window: int, revision: tuple[int, int]) -> str:
    return f"{revision[0]}.{revision[1]}/window.{window}"


def _part(parts: Mapping[str, bytes], name: str) -> bytes:
    if name not in parts:
        raise MalformedError(f"the checkpoint lacks its part {name}")
    return parts[name]


def _encode_progress(checkpoint: Checkpoint) -> bytes:
    fields = {name: getattr(checkpoint, name) for name in _Progress.__struct_fields__}
    fields["windows"] = {
        index: _StoredWindow(window.sets.revision, window.counts)
        for index, window in checkpoint.windows.items()
    }
    fields["settings"] = replace(checkpoint.settings, objective_data={})
    return wire.encode(VERSION, _Progress(**fields))


def encode_sets(sets: Sets) -> bytes:
    ladder = sets.ladder
    items = PackedItems.of_items(ladder.items(), payloads=True)
    members = {rung: [item.serial for item in held.items] for rung, held in ladder.sets.items()}
    bounds = ladder.best_singleton, ladder.lower_bound
    return wire.encode(VERSION, _StoredSets(*bounds, sets.peak_stored, items, members))


def decode_sets(data: bytes, settings: Settings, revision: tuple[int, int]) -> Sets:
    stored = wire.decode(VERSION, data, _SETS)
    items, ladder = stored.items.unpack(settings), no_sets(settings, revision).ladder
    ladder.raise_bounds(stored.best_singleton, stored.lower_bound)
    try:
        for rung, serials in stored.members.items():
            for serial in serials:
                ladder.sets[rung].add(items[serial])
    except KeyError:
        raise MalformedError("the checkpoint's sets do not match its items") from None
    return Sets(ladder, revision, stored.peak_stored)
