"""The `summarize` command: against parsing alone, and on a longer stream."""

import gc
import io
import json
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.data import HOURLY, continued, drifting, repeated, whole_tweets, with_deletions
from benchmarks.measuring import (
    best_in_turn,
    in_own_process,
    peak_mebibytes,
    processor_seconds,
)
from benchmarks.networks import jetstream_events, mastodon_statuses
from streams.cli.app import app

POSTS = 750_000


@contextmanager
def file_of(lines: Iterable[bytes]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "posts.jsonl")).open("wb") as file:
            file.writelines(line + b"\n" for line in lines)
        yield path


def summary_of(path: Path, *options: str) -> Any:
    from streams.cli.main import OBJECTS_PER_COLLECTION  # which also registers the commands

    gc.set_threshold(OBJECTS_PER_COLLECTION)
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        app(["summarize", str(path), "-k", "50", "--json", *options])
    return json.loads(printed.getvalue().splitlines()[-1])


def _parse(path: Path) -> None:
    with path.open(encoding="utf-8") as file:
        for line in file:
            json.loads(line)


def against_parsing() -> None:
    """Processor time. The runs alternate, so that a slow spell of the machine hits both sides."""
    for name, lines, windows in (
        ("tweets", whole_tweets(40), HOURLY),
        ("Jetstream events", jetstream_events(300_000), HOURLY),
        ("Mastodon statuses", mastodon_statuses(200_000), HOURLY),
        ("plain records", repeated("news", POSTS), ()),
        ("drifting posts", drifting(300_000), ()),
    ):
        with file_of(lines) as path:
            summary = summary_of(path)
            ways = list(dict.fromkeys([(), windows]))
            works = [partial(_parse, path), *(partial(summary_of, path, *way) for way in ways)]
            runs = [list(map(processor_seconds, works)) for _ in range(3)]
        parsing, *ours = map(min, zip(*runs, strict=True))
        count = summary["stats"]["items_seen"] + summary["stats"]["items_skipped"]
        for way, seconds in zip(ways, ours, strict=True):
            print(
                f"summarize, {count:,} {name} under {summary['objective']}",
                *way,
                f"at {count / seconds:,.0f}/s, {seconds / parsing:.2f} times the time of json",
            )


def cost_of_deletions() -> None:
    """The same posts with and without deletions between them."""
    for laps, options in ((10, ""), (1, "--window=30s")):
        tweets = list(whole_tweets(laps))
        posts = [line for line in tweets if "delete" not in json.loads(line)]
        _compare_deletions("whole tweets", posts, tweets, options)
    for name, posts, each in (
        ("news", list(repeated("news", POSTS)), ["", "--algorithm=sieve++", "--objective=stories"]),
        ("news that goes on", list(continued(45_000)), ["--window=1d"]),
        ("news that goes on", list(continued(2000)), ["--window=1h --hop=15m"]),
    ):
        for options in each:
            _compare_deletions(name, posts, list(with_deletions(posts)), options)


def _compare_deletions(name: str, posts: list[bytes], mixed: list[bytes], options: str) -> None:
    with file_of(posts) as first, file_of(mixed) as second:
        works = [partial(summary_of, path, *options.split()) for path in (first, second)]
        without, including = best_in_turn(works, 5)
    ratio = including / without
    print(
        f"deletions, {name} {options}: {including:.2f} s against {without:.2f} s,",
        f"{ratio:.2f} times as long for the same posts,",
        f"{ratio * len(posts) / len(mixed):.2f} for as many records",
    )


def _memory_and_rounds(path: Path) -> tuple[int, float]:
    return summary_of(path)["stats"]["adaptive_rounds"], peak_mebibytes()


def ten_times_the_stream() -> None:
    for name in ("news", "frames"):
        runs = []
        for count in (POSTS // 10, POSTS):
            with file_of(repeated(name, count)) as path:
                runs.append(in_own_process(_memory_and_rounds, path))
        (rounds, memory), (more_rounds, more_memory) = runs
        print(
            f"ten times the {name}: {memory:.0f} to {more_memory:.0f} MiB",
            f"({more_memory / memory:.2f}), {rounds} to {more_rounds} rounds",
            f"({more_rounds / rounds:.2f})",
        )
