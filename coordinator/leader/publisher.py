"""When a leader's summaries are chosen, and which of them it publishes.

The leader never waits for a provisional summary. One choice is under way at a time, and the next
starts from the latest checkpoint, so those in between get no summary of their own.
"""

from collections.abc import Iterable, Mapping

from coordinator.changes.memory import Memory
from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.checkpoint.choosing import SummaryInputs
from coordinator.effects import Choose, Publish
from coordinator.leader.pacing import Pacing
from sieves.batch import join_items
from sieves.changes.copies import copies_of
from sieves.selection import Selection


class Publisher:
    """Asks for a leader's summaries to be chosen, and then publishes them.

    It remembers each window's last choice, which holds until the window's inputs change.
    """

    def __init__(self) -> None:
        self.pacing = Pacing()
        self._started_at = 0.0
        self._found_sound_by: Memory | None = None  # which makes no chosen pick void
        self._published: Checkpoint | None = None
        self._under_way: tuple[Choose, Checkpoint] | None = None
        self._chosen: dict[int, tuple[SummaryInputs, Selection]] = {}

    def is_behind(self, latest: Checkpoint) -> bool:
        return self._published is not latest

    def task_for(
        self, checkpoint: Checkpoint, windows: Iterable[int], closing: bool = False
    ) -> Choose:
        inputs = {index: checkpoint.summary_inputs(index) for index in windows}
        known = {
            index: selection
            for index, (basis, selection) in self._chosen.items()
            if inputs.get(index) == basis
        }
        if closing and checkpoint.settings.novel and len(inputs) > 1:
            known = {}  # each may now come after another final summary
        return Choose(checkpoint.settings, inputs, known, closing)

    def step(self, latest: Checkpoint, now: float) -> list[Choose | Publish]:
        is_rested = self.pacing.allows(latest, now)
        if self._under_way or not self.is_behind(latest):
            return []
        if not (is_rested or self._may_show_a_void_post(latest)):
            return []
        changed = {index for index in latest.windows if self._has_changed(index, latest)}
        current = latest.current_window()
        # Readers take the last as the latest.
        windows = [] if current is None else [*sorted(changed - {current}), current]
        task = self.task_for(latest, windows)
        self._under_way, self._started_at = (task, latest), now
        return [*self.chosen(task, task.known, latest, now)] if task.is_settled else [task]

    def chosen(
        self, task: Choose, selections: Mapping[int, Selection], latest: Checkpoint, now: float
    ) -> list[Publish]:
        if self._under_way is None or task is not self._under_way[0]:
            return []
        basis = self._published = self._under_way[1]
        self._under_way = self._found_sound_by = None
        self.pacing.note_choice(self._started_at, now)
        self._chosen |= {index: (task.inputs[index], selections[index]) for index in selections}
        self._chosen = {i: choice for i, choice in self._chosen.items() if i in latest.windows}
        summaries = [
            basis.summary(index, selections[index], final=False)
            for index in task.inputs
            if index in latest.windows  # or it would follow the window's final summary
        ]
        # Readers pass over a sequence that falls, and finals may have gone out meanwhile.
        return [Publish(latest.pipeline, latest.sequence, summaries, (), basis)]

    def _has_changed(self, index: int, latest: Checkpoint) -> bool:
        """Whether a window differs from the one published, if only in a pane that it shares."""
        before = self._published
        if before is None or latest.windows[index] is not before.windows.get(index):
            return True
        return latest.summary_inputs(index) != before.summary_inputs(index)

    def _may_show_a_void_post(self, latest: Checkpoint) -> bool:
        if self._published is None or latest.withdrawn_up_to > self._published.withdrawn_up_to:
            return True
        if latest.memory is self._found_sound_by:
            return False
        picks = join_items([item for _, choice in self._chosen.values() for item in choice.items])
        if latest.memory.voids(copies_of(picks)).any():
            return True
        self._found_sound_by = latest.memory
        return False
