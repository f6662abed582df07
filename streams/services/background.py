"""Long computations, off the thread that sends heartbeats."""

import threading
from collections.abc import Callable, Iterator
from queue import SimpleQueue
from typing import Generic, TypeVar

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


class Background(Generic[_Task, _Result]):
    """Threads that do one kind of work, as many as there are tasks, so that none waits.

    Unlike an executor's, they never delay an exit. They are reused, because the allocator keeps a
    heap for each, as large as its largest task.
    """

    def __init__(self, work: Callable[[_Task], _Result]) -> None:
        self.unfinished = 0
        self._work = work
        self._threads = 0
        self._tasks: SimpleQueue[_Task] = SimpleQueue()
        self._outcomes: SimpleQueue[tuple[_Task, _Result] | BaseException] = SimpleQueue()

    def start(self, task: _Task) -> None:
        self.unfinished += 1
        self._tasks.put(task)
        if self.unfinished > self._threads:
            self._threads += 1
            threading.Thread(target=self._serve, daemon=True).start()

    def finished(self) -> Iterator[tuple[_Task, _Result]]:
        """The tasks done since the last call, with their results. A task's error is raised here."""
        while not self._outcomes.empty():
            self.unfinished -= 1
            if isinstance(outcome := self._outcomes.get(), BaseException):
                raise outcome
            yield outcome

    def _serve(self) -> None:
        while True:
            self._do(self._tasks.get())

    def _do(self, task: _Task) -> None:
        try:
            self._outcomes.put((task, self._work(task)))
        except BaseException as error:
            self._outcomes.put(error)
