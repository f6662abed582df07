"""What many small windows cost, against the same file without any."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks.data import HOURLY, data_set
from benchmarks.measuring import best_in_turn
from benchmarks.reading import summary_of


def against_no_windows() -> None:
    news = data_set("news")
    for objective in ("keywords", "stories"):
        options = ["-k", "20", "--objective", objective]
        command = [sys.executable, "-m", "streams.cli", "summarize", news, "--json", *options]
        whole = partial(subprocess.run, check=True, capture_output=True)
        inside = partial(summary_of, Path(news), *options)
        for name, plain, windowed in (
            ("the command", partial(whole, command), partial(whole, [*command, *HOURLY])),
            ("without start-up", inside, partial(inside, *HOURLY)),
        ):
            without, including = best_in_turn([plain, windowed], 5)
            print(
                f"windows, {objective}, {name}: {including:.2f} s against {without:.2f} s,",
                f"{including / without:.1f} times",
            )
