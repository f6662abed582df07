"""The progress part of a stored checkpoint: its settings, offsets, counts and labels.

It is small, and new in every checkpoint.
"""

from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from coordinator.changes.archive import Page
from coordinator.changes.memory import NoticeRunLabel
from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.checkpoint.panes import Segment
from coordinator.event_time.clock import MAJORITY, NEVER, Clock
from coordinator.event_time.watermark import EventTime
from coordinator.protocol import wire
from coordinator.state.counts import Counts
from coordinator.state.settings import Settings
from coordinator.state.summary import Acceptance, Summary
from coordinator.storage.version import VERSION
from sieves.streaming.keeping import NO_LIMITS, Limits


class StoredWindow(Struct):
    """An open window's counts, and the labels of the parts that hold its sets and its pane."""

    revision: tuple[int, int]
    counts: Counts
    segments: tuple[Segment, ...] = ()
    best_unseen: float | None = None  # None in version 1, which kept no reserve
    limits: Limits = NO_LIMITS


class _StoredClock(Struct, omit_defaults=True):
    """A partition's clock, as any version has stored it."""

    recent: tuple[int, ...] = ()
    reached: int = NEVER  # these two up to version 2
    last: int = NEVER

    def clock(self) -> Clock:
        earlier = (self.reached,) * MAJORITY + (self.last,)
        return Clock(self.recent or tuple(time for time in earlier if time != NEVER))


class _StoredPosition(Struct):
    """A partition's position, as any version has stored it."""

    offset: int | None
    clock: _StoredClock
    moved_at: int | None = None


class PageLabel(Struct, array_like=True):
    """What names the part that holds one page of finals."""

    revision: tuple[int, int]
    first_window: int

    @staticmethod
    def of(page: Page) -> "PageLabel":
        return PageLabel(page.revision, page.finals[0].window)


class StoredProgress(Struct):
    """The progress part. Its fields are the checkpoint's, with labels for the large ones."""

    pipeline: str
    settings: Settings
    positions: dict[str, _StoredPosition]
    event_time: EventTime
    windows: dict[int, StoredWindow]
    finals: tuple[Summary, ...]
    totals: Counts
    unattributed: Counts
    next_serial: int
    acceptances: tuple[Acceptance, ...] = ()
    topic_ids: dict[str, str] = {}
    memory: tuple[NoticeRunLabel, ...] = ()
    archive: tuple[PageLabel, ...] = ()
    withdrawn_up_to: int = -1
    made_at: int = 0


class Outline(Struct):
    """A checkpoint's progress as a bystander reads it, who may not have its objective."""

    settings: dict[str, Any]
    positions: dict[str, _StoredPosition]
    windows: dict[int, StoredWindow]
    totals: Counts
    pipeline: str
    withdrawn_up_to: int | None = None  # None before version 4
    archive: tuple[PageLabel, ...] = ()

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


def encode_progress(checkpoint: Checkpoint) -> bytes:
    fields = {name: getattr(checkpoint, name) for name in StoredProgress.__struct_fields__}
    fields["windows"] = {
        index: StoredWindow(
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
    fields["archive"] = tuple(map(PageLabel.of, checkpoint.archive.pages))
    fields["settings"] = replace(checkpoint.settings, objective_data={})
    return wire.encode(VERSION, StoredProgress(**fields))
