"""A coordinator's long computations: choosing summaries, restoring, and revising finals."""

import time
from collections.abc import Callable

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.effects import Choose, Restore, Revise
from coordinator.leader.coordinator import Coordinator
from sieves.selection import Selection
from streams.services.background import Background
from streams.text.wording import read_words


class Computations:
    """The tasks that a state machine has handed out, each running on a thread of its own.

    `on_choice` gets the seconds that each choice took, on that choice's thread.
    """

    def __init__(self, on_choice: Callable[[float], None]) -> None:
        self._on_choice = on_choice
        self._choosing = Background(self._choose)
        self._restoring = Background[Restore, Checkpoint](lambda task: task.run())
        self._revising = Background[Revise, None](lambda task: task.run())

    @property
    def delay_a_summary(self) -> bool:
        """Whether a summary waits for one of them."""
        return bool(self._choosing.unfinished or self._revising.unfinished)

    def start(self, task: Choose | Restore | Revise) -> None:
        if isinstance(task, Choose):
            self._choosing.start(task)
        elif isinstance(task, Restore):
            self._restoring.start(task)
        else:
            self._revising.start(task)

    def hand_back(self, machine: Coordinator) -> None:
        """Give the machine the results that are ready. A task's error is raised here."""
        for _, checkpoint in self._restoring.finished():
            machine.restored(checkpoint)
        for revision, _ in self._revising.finished():
            machine.revised(revision, time.monotonic())
        for task, selections in self._choosing.finished():
            machine.chosen(task, selections, time.monotonic())

    def _choose(self, task: Choose) -> dict[int, Selection]:
        started = time.monotonic()
        selections = task.run(read_words)
        self._on_choice(time.monotonic() - started)
        return selections
