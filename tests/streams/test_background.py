import threading

import pytest

from streams.services.background import Background
from tests.support.commands import wait_until


def results_of(background):
    return wait_until(lambda: [result for _, result in background.finished()], "a task is done")


def test_tasks_in_turn_share_a_thread():
    background, threads = Background(lambda _: threading.current_thread()), set()
    for task in range(5):
        background.start(task)
        threads.update(results_of(background))
    assert len(threads) == 1
    assert threading.current_thread() not in threads


def test_a_slow_task_holds_up_no_other():
    background, gate = Background(lambda task: task()), threading.Event()
    background.start(gate.wait)
    background.start(lambda: "quick")
    assert (results_of(background), background.unfinished) == (["quick"], 1)
    gate.set()
    assert (results_of(background), background.unfinished) == ([True], 0)


def test_a_tasks_error_is_raised_in_the_caller():
    (background := Background(int)).start("many")
    with pytest.raises(ValueError, match="many"):
        results_of(background)
