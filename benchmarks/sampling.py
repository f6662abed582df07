"""What the sample and the reserve cost: time, memory and items sent."""

import json
import resource
import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks.data import data_set, repeated
from benchmarks.measuring import in_own_process, timed
from benchmarks.reading import file_of, summary_of
from coordinator.local.run import InMemoryPipeline
from coordinator.state.settings import Settings
from streams.config.requested import RequestedSettings
from streams.local.summarizing import batches_of, fit
from streams.sources.files import Files
from streams.text.wording import read_words

POSTS = 1_000_000


def _run(path: Path, objective: str) -> tuple[float, int, float]:
    """The whole command's seconds, the items that it sent, and its peak memory in MiB."""
    command = [sys.executable, "-m", "streams.cli", "summarize", str(path), "--json"]
    run = partial(subprocess.run, check=True, capture_output=True)
    seconds, done = timed(partial(run, [*command, "--objective", objective]))
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    return seconds, json.loads(done.stdout)["stats"]["items_communicated"], memory


def a_million_posts() -> None:
    with file_of(repeated("news", POSTS // 5, weighted=False)) as path:
        *_, less_memory = in_own_process(_run, path, "stories")
    with file_of(repeated("news", POSTS, weighted=False)) as path:
        runs = [[in_own_process(_run, path, o) for o in ("stories", "keywords")] for _ in range(5)]
    (seconds, sent, memory), (baseline, *_) = map(min, zip(*runs, strict=True))
    print(
        f"stories, {POSTS:,} posts: {seconds:.2f} s, {seconds / baseline:.2f} times keywords.",
        f"{sent / POSTS:.2%} were sent. {memory:.0f} MiB, and {less_memory:.0f} for a fifth",
    )


def refresh() -> None:
    """One choice from a full sample, as a coordinator makes it after a flush."""
    for name, objective in (
        ("news", "stories"),
        ("twitter-sample-2015.jsonl.gz", "stories"),
        ("labelled/references/hurricaneFlorence2018.jsonl.gz", "stories"),
        ("labelled/shots/12580139534.mp4", "scenes"),
    ):
        settings, entries = fit(RequestedSettings(Settings(), objective), Files([data_set(name)]))
        pipeline = InMemoryPipeline(settings, read_words)
        for arrivals in batches_of(entries, settings):
            pipeline.feed(arrivals)
        list(pipeline.finish())
        seconds, summary = timed(partial(pipeline.leader.checkpoint.provisional, 0, read_words), 3)
        print(f"refresh, {Path(name).name}, a sample of {summary.sampled:,}: {seconds:.2f} s")


def cost_of_the_reserve() -> None:
    for name in ("news", "frames"):
        for k in ("20", "50"):
            refined, plain = (
                summary_of(Path(data_set(name)), "-k", k, *flags) for flags in ((), ["--no-refine"])
            )
            sent = [summary["stats"]["items_communicated"] for summary in (refined, plain)]
            print(
                f"reserve, {name}, k = {k}: {sent[0]} items sent, and {sent[1]} without.",
                f"Proven: {refined['value'] / refined['upper_bound']:.3f} of the best,",
                f"and {plain['value'] / plain['upper_bound']:.3f} without",
            )
