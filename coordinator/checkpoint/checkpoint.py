"""The checkpoint: all that is true of a pipeline. A flush makes a new one and changes none."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from coordinator.changes.archive import NO_ARCHIVE, Archive
from coordinator.changes.finals import Final
from coordinator.changes.memory import NO_MEMORY, Memory
from coordinator.checkpoint.choosing import Chooser, SummaryInputs
from coordinator.checkpoint.panes import EMPTY_PANE, Pane
from coordinator.event_time.clock import NEVER
from coordinator.event_time.position import Position, topic_of
from coordinator.event_time.watermark import EventTime
from coordinator.event_time.windows import is_closed
from coordinator.state.acceptances import numbers
from coordinator.state.counts import Counts
from coordinator.state.settings import Settings
from coordinator.state.summary import Acceptance, Summary, summarize
from sieves.arrays import Hashes
from sieves.batch import Item, join_items
from sieves.changes.copies import Copies, copies_of, names_of
from sieves.representing.wording import WordReader
from sieves.selection import Selection
from sieves.streaming.ladder import Ladder


@dataclass(frozen=True, eq=False)
class Sets:
    """A window's threshold sets. Checkpoints share this object for as long as they do not change.

    `revision` is the term and sequence of the checkpoint that last changed them. `retracted` has
    the numbers of Online-CSG's acceptances that no longer stand.
    """

    ladder: Ladder
    revision: tuple[int, int]
    peak_stored: int = 0
    retracted: tuple[int, ...] = ()

    @cached_property
    def keys(self) -> Hashes:
        keys = set[int]().union(*(held.keys() for held in self.ladder.sets.values()))
        return np.fromiter(keys, np.uint64, len(keys))

    @cached_property
    def members(self) -> tuple[list[Item], Copies]:
        items = self.ladder.items()
        return items, copies_of(join_items(items))

    @cached_property
    def names(self) -> frozenset[int]:
        return frozenset(names_of(self.members[1]).tolist())


@dataclass(frozen=True)
class Window:
    """An open window. It keeps the `pane` that it starts with, being that pane's last to close.

    `best_unseen` is the highest own value among the items that came while there was no reserve.
    """

    sets: Sets
    counts: Counts = field(default_factory=Counts)
    pane: Pane = EMPTY_PANE
    best_unseen: float = 0.0

    @property
    def watched_keys(self) -> Hashes:
        """The ids of which workers must report every copy. The sample's cut-off does the rest."""
        return np.union1d(self.sets.keys, self.pane.kept.items.keys[self.pane.kept.reserve])

    def has_any(self, names: frozenset[int]) -> bool:
        """Whether notices with these names may concern something that it holds or stores."""
        return not (names.isdisjoint(self.sets.names) and names.isdisjoint(self.pane.names))

    def past_its_reserve(self) -> "Window":
        """A copy which notes that its items so far may have been kept out of the reserve."""
        return replace(self, best_unseen=self.sets.ladder.highest_singleton)


@dataclass(frozen=True, kw_only=True)
class Checkpoint:
    """The state of a pipeline after one flush: its settings, offsets, windows and counts.

    Checkpoints of one `pipeline` form one chain, numbered by `sequence`. `finals` are the summaries
    of the windows that this checkpoint closed or corrected, and `acceptances` the decisions that it
    made. They stay until the next one, so that a successor can publish them again, word for word.
    `unattributed` counts records that belong to no window and came while none was open. `topic_ids`
    tell an input topic from a later one of the same name.

    It holds no post that its `memory` makes void, nor one that was withdrawn up to the offset
    `withdrawn_up_to` of the state log. `made_at` is the real time, in milliseconds.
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
    topic_ids: Mapping[str, str] = field(default_factory=dict)
    memory: Memory = NO_MEMORY
    archive: Archive = NO_ARCHIVE
    withdrawn_up_to: int = -1
    made_at: int = 0

    @staticmethod
    def first(pipeline: str, term: int, settings: Settings) -> "Checkpoint":
        windows = {} if settings.windows else {0: Window(no_sets(settings, (term, 0)))}
        return Checkpoint(
            pipeline=pipeline, term=term, sequence=0, settings=settings, windows=windows
        )

    @property
    def next_revision(self) -> tuple[int, int]:
        return self.term, self.sequence + 1

    def window(self, index: int) -> Window:
        """An open window, or one that has had no item yet."""
        return self.windows.get(index) or Window(no_sets(self.settings, self.next_revision))

    def position(self, partition: str) -> Position:
        return self.positions.get(partition, _START)

    def current_window(self) -> int | None:
        """The oldest window that the present falls in, and so the one that has seen the most."""
        if not self.windows or not self.settings.windows:
            return min(self.windows, default=None)
        now = max((at.clock.last_pair for at in self.positions.values()), default=NEVER)
        oldest = now // self.settings.windows.hop - self.settings.windows.overlap + 1
        return max((w for w in self.windows if w <= oldest), default=min(self.windows))

    def is_outdated_by(self, later: EventTime) -> bool:
        """Whether the passing of time alone closes a window, or frees a partition that waits."""
        windows, clocks = self.settings.windows, (at.clock for at in self.positions.values())
        return any(is_closed(windows, index, later.watermark) for index in self.windows) or any(
            self.event_time.holds_back(clock) and not later.holds_back(clock) for clock in clocks
        )

    def panes_of(self, index: int) -> tuple[Pane, ...]:
        indexes = range(index, index + self.settings.overlap)
        return tuple([self.windows[pane].pane for pane in indexes if pane in self.windows])

    def peak_stored(self, index: int) -> int:
        """The most entries that a window's sets have had, or the items of one that is small."""
        sets = self.windows[index].sets
        if self.settings.small_window and sets.ladder.is_blank:
            return sum([len(pane.kept.reserve) for pane in self.panes_of(index)])
        return sets.peak_stored

    def summary_inputs(self, index: int) -> SummaryInputs:
        window = self.windows[index]
        earlier = self.archive.final_before(index, self.settings)
        return SummaryInputs(window.sets.ladder, self.panes_of(index), window.best_unseen, earlier)

    def summary(self, index: int, selection: Selection, *, final: bool) -> Summary:
        counts, peak = self.windows[index].counts, self.peak_stored(index)
        return summarize(self.settings, index, selection, counts, peak, final=final)

    def provisional(self, index: int, read_words: WordReader | None = None) -> Summary:
        """An open window's summary, chosen here and now, however long that takes."""
        selection = Chooser(self.settings, read_words).from_inputs(self.summary_inputs(index))
        return self.summary(index, selection, final=False)

    def due_to_close(self) -> list[int]:
        windows, watermark = self.settings.windows, self.event_time.watermark
        return sorted(index for index in self.windows if is_closed(windows, index, watermark))

    def closed(self, selections: Mapping[int, Selection]) -> "Checkpoint":
        """A copy with these windows gone, and their final summaries in their place."""
        if not selections:
            return self
        finals = {i: self.summary(i, selections[i], final=True) for i in sorted(selections)}
        kept = [
            Final.of(
                index,
                self.made_at,
                summary,
                selections[index],
                numbers(self.windows[index].sets.retracted, len(summary.items)),
            )
            for index, summary in finals.items()
            if self.settings.corrects_finals
        ]
        windows = {i: window for i, window in self.windows.items() if i not in selections}
        archive = self.archive.with_finals(kept, (self.term, self.sequence))
        return replace(
            self, windows=windows, finals=(*self.finals, *finals.values()), archive=archive
        )

    def continued(self, term: int, settings: Settings) -> "Checkpoint":
        """A copy to be the first checkpoint of a new leader."""
        windows = self.windows
        if not self.settings.reserve_size:
            windows = {index: window.past_its_reserve() for index, window in windows.items()}
        return replace(
            self, term=term, sequence=self.sequence + 1, settings=settings, windows=windows
        )

    def replaced_topics(self, topic_ids: Mapping[str, str]) -> list[str]:
        """The topics that now have another id, and so were deleted and made anew."""
        return [name for name, new in topic_ids.items() if self.topic_ids.get(name, new) != new]

    def with_topic_ids(self, topic_ids: Mapping[str, str]) -> "Checkpoint":
        """A copy with these topic ids, in which a topic that was made anew is read from its start.

        Its clocks stay, or nothing would tell when the open windows are due.
        """
        replaced = self.replaced_topics(topic_ids)
        rewound = {
            partition: Position(None, at.clock, at.moved_at)
            for partition, at in self.positions.items()
            if topic_of(partition) in replaced and at.offset is not None
        }
        return replace(
            self,
            positions={**self.positions, **rewound},
            topic_ids={**self.topic_ids, **topic_ids},
            totals=self.totals + Counts(partitions_rewound=len(rewound)),
        )


_START = Position()


def no_sets(settings: Settings, revision: tuple[int, int]) -> Sets:
    return Sets(settings.build_ladder(), revision)
