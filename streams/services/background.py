"""Long computations, off the thread that sends heartbeats."""

import threading
from collections.abc import Callable, Iterator
from queue import SimpleQueue
from typing import Generic, TypeVar

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


class Background(Generic[_Task, _Result]):
    """Does each task on a thread of its own. Unlike an executor's, these never delay an exit."""

    def __init__(self, work: Callable[[_Task], _Result]) -> None:
        self.unfinished = 0
        self._work = work
        self._outcomes: SimpleQueue[tuple[_Task, _Result] | BaseException] = SimpleQueue()

    def start(self, task: _Task) -> None:
        self.unfinished += 1
        threading.Thread(target=self._do, args=(task,), daemon=True).start()

    def finished(self) -> Iterator[tuple[_Task, _Result]]:
        """The tasks done since the last call, with their results. A task's error is raised here."""
        while not self._outcomes.empty():
            self.unfinished -= 1
            if isinstance(outcome := self._outcomes.get(), BaseException):
                raise outcome
            yield outcome

    def _do(self, task: _Task) -> None:
        try:
            self._outcomes.put((task, self._work(task)))
        except BaseException as error:
            self._outcomes.put(error)
