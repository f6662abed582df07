"""The checkpoint: all that is true of a pipeline. A flush makes a new one and changes none."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from msgspec import Struct

from coordinator.choosing import Chooser, Evidence
from coordinator.counts import Counts
from coordinator.event_time import NEVER, Clock, EventTime
from coordinator.panes import EMPTY_PANE, Pane
from coordinator.settings import Settings
from coordinator.summary import Acceptance, Summary, summarize
from coordinator.windows import is_closed
from sieves.representing.wording import WordReader
from sieves.selection import Selection
from sieves.streaming.ladder import Ladder


class Position(Struct, frozen=True):
    """Where a partition goes on. The offset None means at its first record, whichever that is."""

    offset: int | None = None
    clock: Clock = Clock()


@dataclass(frozen=True, eq=False)
class Sets:
    """A window's threshold sets. Checkpoints share this object for as long as they do not change.

    `revision` is the term and sequence of the checkpoint that last changed them.
    """

    ladder: Ladder
    revision: tuple[int, int]
    peak_stored: int = 0


@dataclass(frozen=True)
class Window:
    """An open window. It keeps the `pane` that it starts with, being that pane's last to close.

    `best_unseen` is the highest own value among the items that came while there was no reserve.
    """

    sets: Sets
    counts: Counts = field(default_factory=Counts)
    pane: Pane = EMPTY_PANE
    best_unseen: float = 0.0

    def past_its_reserve(self) -> "Window":
        """The same, where its items so far may have been kept out of the reserve."""
        return replace(self, best_unseen=self.sets.ladder.best_singleton)


@dataclass(frozen=True, kw_only=True)
class Checkpoint:
    """Checkpoints of one `pipeline` form one chain, numbered by `sequence`.

    `finals` are the summaries of the windows that this checkpoint closed, and `acceptances` the
    decisions that it made. They stay until the next one, so that a successor can publish them
    again, word for word. `unattributed` counts records that belong to no window and came while
    none was open.
    """

    pipeline: str
    term: int
    sequence: int
    settings: Settings
    positions: Mapping[str, Position] = field(default_factory=dict)
    event_time: EventTime = field(default_factory=EventTime)
    windows: Mapping[int, Window] = field(default_factory=dict)
    finals: tuple[Summary, ...] = ()
    acceptances: tuple[Acceptance, ...] = ()
    totals: Counts = field(default_factory=Counts)
    unattributed: Counts = field(default_factory=Counts)
    next_serial: int = 0

    @staticmethod
    def first(pipeline: str, term: int, settings: Settings) -> "Checkpoint":
        windows = {} if settings.windows else {0: Window(no_sets(settings, (term, 0)))}
        return Checkpoint(
            pipeline=pipeline, term=term, sequence=0, settings=settings, windows=windows
        )

    def position(self, partition: str) -> Position:
        return self.positions.get(partition, _START)

    def current_window(self) -> int | None:
        """The oldest window that the present falls in, and so the one that has seen the most."""
        if not self.windows or not self.settings.windows:
            return min(self.windows, default=None)
        now = max((position.clock.reached for position in self.positions.values()), default=NEVER)
        oldest = now // self.settings.windows.hop - self.settings.windows.overlap + 1
        return max((w for w in self.windows if w <= oldest), default=min(self.windows))

    def event_time_given(self, partitions: Collection[str], quiet: Mapping[str, int]) -> EventTime:
        clocks = {partition: self.position(partition).clock for partition in partitions}
        return self.event_time.advanced(self.settings.windows, clocks, quiet)

    def is_outdated_by(self, later: EventTime) -> bool:
        """Whether the passing of time alone closes a window, or frees a partition that waits."""
        windows, horizon = self.settings.windows, self.event_time.horizon
        clocks = (position.clock for position in self.positions.values())
        return any(is_closed(windows, index, later.watermark) for index in self.windows) or any(
            horizon < clock.reached <= later.horizon for clock in clocks
        )

    def evidence(self, index: int) -> Evidence:
        window, indexes = self.windows[index], range(index, index + self.settings.overlap)
        panes = tuple(self.windows[pane].pane for pane in indexes if pane in self.windows)
        return Evidence(window.sets.ladder, panes, window.best_unseen)

    def summary(self, index: int, selection: Selection, *, final: bool) -> Summary:
        counts, peak = self.windows[index].counts, self.windows[index].sets.peak_stored
        return summarize(self.settings, index, selection, counts, peak, final=final)

    def provisional(self, index: int, read_words: WordReader | None = None) -> Summary:
        """Chosen here and now, however long that takes."""
        selection = Chooser(self.settings, read_words).from_evidence(self.evidence(index))
        return self.summary(index, selection, final=False)

    def due_to_close(self) -> list[int]:
        windows, watermark = self.settings.windows, self.event_time.watermark
        return sorted(index for index in self.windows if is_closed(windows, index, watermark))

    def closed(self, selections: Mapping[int, Selection]) -> "Checkpoint":
        """With these windows gone, and their final summaries in their place."""
        finals = tuple(self.summary(i, selections[i], final=True) for i in sorted(selections))
        windows = {i: window for i, window in self.windows.items() if i not in selections}
        return replace(self, windows=windows, finals=finals)

    def continued(self, term: int, settings: Settings) -> "Checkpoint":
        """The same state, as the first checkpoint of a new leader."""
        windows = self.windows
        if not self.settings.reserve_size:
            windows = {index: window.past_its_reserve() for index, window in windows.items()}
        return replace(
            self, term=term, sequence=self.sequence + 1, settings=settings, windows=windows
        )


_START = Position()


def no_sets(settings: Settings, revision: tuple[int, int]) -> Sets:
    return Sets(settings.build_ladder(), revision)
