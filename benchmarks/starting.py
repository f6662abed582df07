"""How soon a command is done when it has little to do, against an earlier commit."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.data import ROOT, repeated
from benchmarks.measuring import best_in_turn
from benchmarks.reading import file_of
from benchmarks.released import released_code

BEFORE = "e0fa6d6"
"""The last commit that loads kernels in Numba's own way. The released one picks other posts."""

RUNS = 7
_SIEVECAST = ("-m", "streams.cli")
_LIBRARIES = """
import gc; gc.disable()
import numba, numpy.ma, pydantic.type_adapter, rich.table, typer
gc.freeze()
"""
"""What any summary needs of others' code. Typer imports pydantic, and Numba numpy.ma."""

Python = Callable[..., bytes]


def start_up() -> None:
    """The time on the clock, with bytecode and kernels on disk as after a user's first run."""
    with released_code(BEFORE) as before, tempfile.TemporaryDirectory() as caches:
        ours, theirs = (partial(_python, code, Path(caches)) for code in (ROOT, before))
        for weighted in (True, False):
            with file_of(repeated("news", 100, weighted)) as path:
                objective, *chosen = _summary(ours, path)
                assert [objective, *chosen] == _summary(theirs, path), "the summaries differ"
                _compare(f"100 posts under {objective}", ours, theirs, "summarize", str(path))
        _compare("--help", ours, theirs, "--help")


def _python(code: Path, caches: Path, *arguments: str) -> bytes:
    env = os.environ | {
        "PYTHONPATH": str(code),
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(caches / "bytecode"),
        "NUMBA_CACHE_DIR": str(caches / "kernels"),
    }
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=code, env=env, check=True, capture_output=True).stdout


def _summary(python: Python, path: Path) -> list[object]:
    summary = json.loads(python(*_SIEVECAST, "summarize", str(path), "--json"))
    return [summary["objective"], summary["value"], *(item["id"] for item in summary["items"])]


def _compare(name: str, ours: Python, theirs: Python, *arguments: str) -> None:
    works = [partial(python, *_SIEVECAST, *arguments) for python in (ours, theirs)]
    works.append(partial(ours, "-c", _LIBRARIES))
    now, before, libraries = best_in_turn(works, RUNS)
    print(
        f"start-up, {name}: {now:.2f} s, {now / before:.2f} of the {before:.2f} s of {BEFORE};",
        f"importing a summary's libraries alone takes {libraries:.2f} s",
    )
