"""A checkpoint as named parts of bytes: format version 4.

The progress part is small and new in every checkpoint. A window's sets are a part of their own,
named by their revision, so a checkpoint in which they did not change does not write them again.
The objective's data, if it has any, is a part that is written once in a term. Each segment of a
pane's sample and reserve is a part too, and so is each run of notices and each page of finals.

Version 3 knew no deletions. Version 2 had no topic ids either, and a clock of two times. Version 1
had no panes. Items are the same since version 2, and are written as that.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from coordinator.changes.archive import Archive, Page
from coordinator.changes.finals import Final
from coordinator.changes.memory import Memory, NoticeRun, RunLabel
from coordinator.event_time.clock import MAJORITY, NEVER, Clock
from coordinator.event_time.watermark import EventTime
from coordinator.protocol import wire
from coordinator.protocol.wire import MalformedError, PackedItems, PackedNotices
from coordinator.state.checkpoint import Checkpoint, Position, Sets, Window, no_sets
from coordinator.state.counts import Counts
from coordinator.state.panes import Pane, Segment
from coordinator.state.settings import Array, Settings
from coordinator.state.summary import Acceptance, Summary
from sieves.batch import Batch
from sieves.streaming.keeping import NO_LIMITS, Limits

VERSION, OLDEST_VERSION = 4, 1
_ITEMS_VERSION = 2
_DATA_NAME = "/objective"

_Body = TypeVar("_Body")


class _StoredWindow(Struct):
    revision: tuple[int, int]
    counts: Counts
    segments: tuple[Segment, ...] = ()
    best_unseen: float | None = None  # None in version 1, which kept no reserve
    limits: Limits = NO_LIMITS


class _StoredClock(Struct, omit_defaults=True):
    recent: tuple[int, ...] = ()
    reached: int = NEVER  # these two up to version 2
    last: int = NEVER

    def clock(self) -> Clock:
        earlier = (self.reached,) * MAJORITY + (self.last,)
        return Clock(self.recent or tuple(time for time in earlier if time != NEVER))


class _StoredPosition(Struct):
    offset: int | None
    clock: _StoredClock
    moved_at: int | None = None


class _PageLabel(Struct, array_like=True):
    revision: tuple[int, int]
    first_window: int

    @staticmethod
    def of(page: Page) -> "_PageLabel":
        return _PageLabel(page.revision, page.finals[0].window)


class _Progress(Struct):
    pipeline: str
    settings: Settings
    positions: dict[str, _StoredPosition]
    event_time: EventTime
    windows: dict[int, _StoredWindow]
    finals: tuple[Summary, ...]
    totals: Counts
    unattributed: Counts
    next_serial: int
    acceptances: tuple[Acceptance, ...] = ()
    topic_ids: dict[str, str] = {}
    memory: tuple[RunLabel, ...] = ()
    archive: tuple[_PageLabel, ...] = ()
    withdrawn_up_to: int = -1
    made_at: int = 0


class Outline(Struct):
    """A checkpoint's progress as a bystander reads it, who may not have its objective."""

    settings: dict[str, Any]
    positions: dict[str, _StoredPosition]
    windows: dict[int, _StoredWindow]
    totals: Counts
    pipeline: str
    withdrawn_up_to: int | None = None  # None before version 4
    archive: tuple[_PageLabel, ...] = ()

    def can_change(self, window: int) -> bool:
        """Whether a window is open, or its final summary is kept for corrections."""
        is_kept = bool(self.archive) and window >= self.archive[0].first_window
        return is_kept or window in self.windows

    @property
    def offsets(self) -> dict[str, int]:
        return {partition: at.offset or 0 for partition, at in self.positions.items()}

    @property
    def plain_settings(self) -> Settings:
        """The settings, but with the default objective in place of the pipeline's."""
        own = ("objective", "objective_options")
        return msgspec.convert({k: v for k, v in self.settings.items() if k not in own}, Settings)


class _StoredSets(Struct):
    """`members` lists each rung's serials. The objective's state is built again from them."""

    best_singleton: float
    lower_bound: float
    peak_stored: int
    items: PackedItems
    members: dict[int, list[int]]
    former_best: float = 0.0
    gone: int = 0
    forgone: dict[int, float] = {}
    retracted: tuple[int, ...] = ()


_PROGRESS = msgspec.msgpack.Decoder(_Progress)
_OUTLINE = msgspec.msgpack.Decoder(Outline)
_DATA = msgspec.msgpack.Decoder(dict[str, Array])
_SETS = msgspec.msgpack.Decoder(_StoredSets)
_ITEMS = msgspec.msgpack.Decoder(PackedItems)
_NOTICES = msgspec.msgpack.Decoder(PackedNotices)
_FINALS = msgspec.msgpack.Decoder(tuple[Final, ...])


def decode(data: bytes, decoder: "msgspec.msgpack.Decoder[_Body]") -> _Body:
    return wire.decode(VERSION, data, decoder, OLDEST_VERSION)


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
        parts[_page_name(_PageLabel.of(page))] = partial(wire.encode, VERSION, page.finals)
    if data := checkpoint.settings.objective_data:
        parts[f"{checkpoint.term}{_DATA_NAME}"] = partial(wire.encode, VERSION, data)
    progress = _progress_name(checkpoint.term, checkpoint.sequence)
    return parts | {progress: partial(_encode_progress, checkpoint)}


def settings_in(term: int, sequence: int, parts: Mapping[str, bytes]) -> Settings:
    return _progress(term, sequence, parts).settings


def outline_of(term: int, sequence: int, parts: Mapping[str, bytes]) -> Outline:
    return decode(_part(parts, _progress_name(term, sequence)), _OUTLINE)


def checkpoint_from(
    term: int, sequence: int, parts: Mapping[str, bytes], earlier: Checkpoint | None = None
) -> Checkpoint:
    """Sets that are the same in an `earlier` checkpoint are taken from it, and not built again."""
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
    stored: _StoredWindow,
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


def _progress(term: int, sequence: int, parts: Mapping[str, bytes]) -> _Progress:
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


def _run_name(run: RunLabel) -> str:
    return f"{run.revision[0]}.{run.revision[1]}/notices"


def _page_name(page: _PageLabel) -> str:
    return f"{page.revision[0]}.{page.revision[1]}/finals.{page.first_window}"


def _part(parts: Mapping[str, bytes], name: str) -> bytes:
    if name not in parts:
        raise MalformedError(f"the checkpoint lacks its part {name}")
    return parts[name]


def _encode_progress(checkpoint: Checkpoint) -> bytes:
    fields = {name: getattr(checkpoint, name) for name in _Progress.__struct_fields__}
    fields["windows"] = {
        index: _StoredWindow(
            window.sets.revision,
            window.counts,
            window.pane.segments,
            window.best_unseen,
            window.pane.kept.limits,
        )
        for index, window in checkpoint.windows.items()
    }
    fields["positions"] = {
        name: _StoredPosition(at.offset, _StoredClock(at.clock.recent), at.moved_at)
        for name, at in checkpoint.positions.items()
    }
    fields["memory"] = tuple(run.label for run in checkpoint.memory.runs)
    fields["archive"] = tuple(map(_PageLabel.of, checkpoint.archive.pages))
    fields["settings"] = replace(checkpoint.settings, objective_data={})
    return wire.encode(VERSION, _Progress(**fields))


def _encode_run(run: NoticeRun) -> bytes:
    return wire.encode(VERSION, PackedNotices.of(run.notices))


def _encode_segment(pane: Pane, place: int) -> bytes:
    return encode_items(pane.items_in(place))


def encode_items(items: Batch) -> bytes:
    return wire.encode(_ITEMS_VERSION, PackedItems.of(items.rows.tolist(), items))


def decode_items(data: bytes, settings: Settings) -> Batch:
    return decode(data, _ITEMS).batch(settings)


def encode_sets(sets: Sets) -> bytes:
    ladder = sets.ladder
    items = PackedItems.of_items(ladder.items(), payloads=True)
    members = {rung: [item.serial for item in held.items] for rung, held in ladder.sets.items()}
    stored = _StoredSets(
        ladder.best_singleton,
        ladder.lower_bound,
        sets.peak_stored,
        items,
        members,
        ladder.former_best,
        ladder.gone,
        {rung: held.forgone for rung, held in ladder.sets.items() if held.forgone},
        sets.retracted,
    )
    return wire.encode(VERSION, stored)


def decode_sets(data: bytes, settings: Settings, revision: tuple[int, int]) -> Sets:
    stored = decode(data, _SETS)
    items, ladder = stored.items.unpack(settings), no_sets(settings, revision).ladder
    ladder.raise_bounds(stored.best_singleton, stored.lower_bound)
    ladder.include(stored.members)
    ladder.former_best, ladder.gone = stored.former_best, stored.gone
    try:
        for rung, forgone in stored.forgone.items():
            ladder.sets[rung].forgone = forgone
        for rung, serials in stored.members.items():
            for serial in serials:
                ladder.sets[rung].add(items[serial])
    except KeyError:
        raise MalformedError("the checkpoint's sets do not match its items") from None
    return Sets(ladder, revision, stored.peak_stored, stored.retracted)
