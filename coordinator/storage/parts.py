"""A checkpoint as named parts of bytes.

The progress part is small and new in every checkpoint. A window's sets are a part of their own,
named by their revision, so a checkpoint in which they did not change does not write them again.
The objective's data, if it has any, is a part that is written once in a term. Each segment of a
pane's sample and reserve is a part too, and so is each run of notices and each page of finals.
"""

from collections.abc import Callable, Mapping
from functools import partial

import msgspec
from msgspec.structs import replace

from coordinator.changes.archive import Archive, Page
from coordinator.changes.finals import Final
from coordinator.changes.memory import Memory, NoticeRun, NoticeRunLabel
from coordinator.checkpoint.checkpoint import Checkpoint, Window
from coordinator.checkpoint.panes import Pane, Segment
from coordinator.event_time.position import Position
from coordinator.protocol import wire
from coordinator.protocol.wire import MalformedError, PackedNotices
from coordinator.state.settings import Array, Settings
from coordinator.storage.progress import (
    Outline,
    PageLabel,
    StoredProgress,
    StoredWindow,
    encode_progress,
)
from coordinator.storage.sets import decode_items, decode_sets, encode_items, encode_sets
from coordinator.storage.version import VERSION, decode

_DATA_NAME = "/objective"

_PROGRESS = msgspec.msgpack.Decoder(StoredProgress)
_OUTLINE = msgspec.msgpack.Decoder(Outline)
_DATA = msgspec.msgpack.Decoder(dict[str, Array])
_NOTICES = msgspec.msgpack.Decoder(PackedNotices)
_FINALS = msgspec.msgpack.Decoder(tuple[Final, ...])


def parts_of(checkpoint: Checkpoint) -> dict[str, Callable[[], bytes]]:
    """The name of each part, and how to encode it if it is not stored yet."""
    parts: dict[str, Callable[[], bytes]] = {
        _sets_name(index, window.sets.revision): partial(encode_sets, window.sets)
        for index, window in checkpoint.windows.items()
    }
    for index, window in checkpoint.windows.items():
        for place, segment in enumerate(window.pane.segments):
            parts[_segment_name(index, segment)] = partial(_encode_segment, window.pane, place)
    for run in checkpoint.memory.runs:
        parts[_run_name(run.label)] = partial(_encode_run, run)
    for page in checkpoint.archive.pages:
        parts[_page_name(PageLabel.of(page))] = partial(wire.encode, VERSION, page.finals)
    if data := checkpoint.settings.objective_data:
        parts[f"{checkpoint.term}{_DATA_NAME}"] = partial(wire.encode, VERSION, data)
    progress = _progress_name(checkpoint.term, checkpoint.sequence)
    return parts | {progress: partial(encode_progress, checkpoint)}


def settings_in(term: int, sequence: int, parts: Mapping[str, bytes]) -> Settings:
    return _progress(term, sequence, parts).settings


def outline_of(term: int, sequence: int, parts: Mapping[str, bytes]) -> Outline:
    return decode(_part(parts, _progress_name(term, sequence)), _OUTLINE)


def checkpoint_from(
    term: int, sequence: int, parts: Mapping[str, bytes], earlier: Checkpoint | None = None
) -> Checkpoint:
    """Build a checkpoint from its parts.

    Sets that are the same in an `earlier` checkpoint are taken from it, and not built again.
    """
    progress = _progress(term, sequence, parts)
    known = earlier.windows if earlier else {}
    fields = msgspec.structs.asdict(progress)
    fields["windows"] = {
        index: _window(index, window, progress.settings, parts, known.get(index))
        for index, window in progress.windows.items()
    }
    fields["positions"] = {
        name: Position(at.offset, at.clock.clock(), at.moved_at)
        for name, at in progress.positions.items()
    }
    fields["memory"] = Memory(
        tuple(
            NoticeRun.of(decode(_part(parts, _run_name(label)), _NOTICES).unpack(), label)
            for label in progress.memory
        )
    )
    fields["archive"] = Archive(
        tuple(
            Page(decode(_part(parts, _page_name(label)), _FINALS), label.revision)
            for label in progress.archive
        )
    )
    return Checkpoint(term=term, sequence=sequence, **fields)


def _window(
    index: int,
    stored: StoredWindow,
    settings: Settings,
    parts: Mapping[str, bytes],
    known: Window | None,
) -> Window:
    if known and known.sets.revision == stored.revision:
        sets = known.sets
    else:
        data = _part(parts, _sets_name(index, stored.revision))
        sets = decode_sets(data, settings, stored.revision)
    if stored.best_unseen is None:
        return Window(sets, stored.counts).past_its_reserve()
    names = (_segment_name(index, segment) for segment in stored.segments)
    contents = [decode_items(_part(parts, name), settings) for name in names]
    pane = Pane.restored(settings.build_keeper(), stored.segments, contents, stored.limits)
    return Window(sets, stored.counts, pane, stored.best_unseen)


def _progress(term: int, sequence: int, parts: Mapping[str, bytes]) -> StoredProgress:
    progress = decode(_part(parts, _progress_name(term, sequence)), _PROGRESS)
    if data := parts.get(f"{term}{_DATA_NAME}"):
        progress.settings = replace(progress.settings, objective_data=decode(data, _DATA))
    return progress


def _progress_name(term: int, sequence: int) -> str:
    return f"{term}.{sequence}/progress"


def _sets_name(window: int, revision: tuple[int, int]) -> str:
    return f"{revision[0]}.{revision[1]}/window.{window}"


def _segment_name(pane: int, segment: Segment) -> str:
    return f"{segment.revision[0]}.{segment.revision[1]}/pane.{pane}"


def _run_name(run: NoticeRunLabel) -> str:
    return f"{run.revision[0]}.{run.revision[1]}/notices"


def _page_name(page: PageLabel) -> str:
    return f"{page.revision[0]}.{page.revision[1]}/finals.{page.first_window}"


def _part(parts: Mapping[str, bytes], name: str) -> bytes:
    if name not in parts:
        raise MalformedError(f"the checkpoint lacks its part {name}")
    return parts[name]


def _encode_run(run: NoticeRun) -> bytes:
    return wire.encode(VERSION, PackedNotices.of(run.notices))


def _encode_segment(pane: Pane, place: int) -> bytes:
    return encode_items(pane.items_in(place))
