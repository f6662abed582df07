"""What the state machines ask of whoever drives them. Effects must be carried out in order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.checkpoint.choosing import Chooser, SummaryInputs
from coordinator.state.settings import Settings
from coordinator.state.summary import Acceptance, Summary
from sieves.representing.wording import WordReader
from sieves.selection import Selection


@dataclass(frozen=True)
class Send:
    """Send a control message to the other end. It may be lost, delayed, repeated or reordered.

    A request reaches the workers of one `lane`.
    """

    data: bytes
    lane: int = 0


@dataclass(frozen=True)
class Seek:
    """Read a partition from this offset on, or with None from its first record."""

    partition: str
    offset: int | None


@dataclass(frozen=True)
class Save:
    """Close a checkpoint's due windows and make it durable, then tell the leader."""

    checkpoint: Checkpoint


@dataclass(frozen=True)
class Append:
    """Add records to the state log, in order and at most once. The value None deletes a key."""

    records: list[tuple[str, bytes | None]]


@dataclass(frozen=True)
class Publish:
    """Publish what a checkpoint says. It must be stored before any later Append.

    With these summaries, all is published that there is to say of `completes`.
    """

    pipeline: str
    sequence: int
    summaries: list[Summary]
    acceptances: tuple[Acceptance, ...]
    completes: Checkpoint | None = None


@dataclass(frozen=True, eq=False)
class Restore:
    """A task that restores a checkpoint.

    Call `run` where it holds nothing up, and give its result to the coordinator's `restored`. It
    builds the stored sets again, which takes seconds if they are large.
    """

    run: Callable[[], Checkpoint]


@dataclass(frozen=True, eq=False)
class Revise:
    """A task with the part of a flush that may take long.

    Call `run` where it holds nothing up, and then give this to the coordinator's `revised`. It
    builds anew the sets that lose an item, corrects final summaries, and offers items to the sets
    of `robust` and `constrained`.
    """

    run: Callable[[], None]


@dataclass(frozen=True, eq=False)
class Choose:
    """A task that chooses the summaries of some windows.

    Call `run` where it holds nothing up, and give its result to the coordinator's `chosen`. Later
    effects need not wait for it. `known` has the windows that need no new choice. If it is
    `closing`, the summaries are final ones, in the order of their windows.
    """

    settings: Settings
    inputs: Mapping[int, SummaryInputs]
    known: Mapping[int, Selection]
    closing: bool = False

    @property
    def is_settled(self) -> bool:
        return len(self.known) == len(self.inputs)

    def run(self, read_words: WordReader | None = None) -> dict[int, Selection]:
        chooser, chosen = Chooser(self.settings, read_words), dict[int, Selection]()
        for index, basis in self.inputs.items():
            in_turn = chooser.after(chosen, index) if self.closing else chooser
            chosen[index] = self.known.get(index) or in_turn.from_inputs(basis)
        return chosen
