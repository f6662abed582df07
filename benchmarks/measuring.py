"""Time and memory."""

import multiprocessing
import re
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

_Result = TypeVar("_Result")


def timed(work: Callable[[], _Result], repeats: int = 1) -> tuple[float, _Result]:
    """The seconds of the quickest run, and the result."""
    runs = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        runs.append(time.perf_counter() - started)
    return min(runs), result


def best_in_turn(works: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """Each work's quickest run. They alternate, so that a slow spell of the machine hits all."""
    runs = [[timed(work)[0] for work in works] for _ in range(repeats)]
    return list(map(min, zip(*runs, strict=True)))


def processor_seconds(work: Callable[[], object]) -> float:
    """The time that all the threads of this process spend on some work."""
    started = time.process_time()
    work()
    return time.process_time() - started


def in_own_process(function: Callable[..., _Result], *arguments: Any) -> _Result:
    """So that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def reset_peak_memory() -> None:
    Path("/proc/self/clear_refs").write_text("5")


def peak_mebibytes() -> float:
    """Of the whole process, since it started or was reset. Linux only."""
    found = re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())
    return int(found[1]) / 1024 if found else float("nan")
