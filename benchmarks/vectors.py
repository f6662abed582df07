"""`logdet` through the library: against the released commit, and against a bare matrix product."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.data import ROOT, data_set, records_of, scenes
from benchmarks.released import RELEASED, released_code
from sieves.arrays import Floats
from sieves.batch import Batch, join_items
from sieves.objectives.logdet import LogDet
from sieves.streaming.ladder import Ladder
from sieves.streaming.sieve import SieveStreamingPlusPlus

K, RUNS = 50, 7


class _Side:
    """A warm process that runs the code in one folder, on one thread."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self._process = process

    def run(self, work: str, *arguments: object) -> dict[str, Any]:
        assert self._process.stdin
        assert self._process.stdout
        print(json.dumps([work, *arguments], default=str), file=self._process.stdin, flush=True)
        return dict(json.loads(self._process.stdout.readline() or sys.exit(f"{work} failed")))


@contextmanager
def _side(code: Path) -> Iterator[_Side]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("vectors_side.py"))]
    environment = os.environ | {"PYTHONPATH": str(code), "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True
    ) as process:
        yield _Side(process)


def _noisy_copies(vectors: Floats, copies: int, noise: float) -> Floats:
    return np.random.default_rng(0).normal(np.tile(vectors, (copies, 1)), noise)


def _frames() -> Floats:
    return _noisy_copies(np.array([frame["vector"] for frame in records_of("frames")]), 11, 0.01)


def _video() -> Floats:
    import av

    from streams.sources.video.encoders import describe

    descriptors: list[Floats] = []
    for path in sorted(Path(data_set("video")).iterdir()):
        with av.open(path) as video:
            descriptors += map(describe, video.decode(video=0))
    return _noisy_copies(np.array(descriptors), 20, 0.002)


def _sphere(count: int, dimensions: int, radius: float) -> Floats:
    points = np.random.default_rng(0).normal(size=(count, dimensions))
    on_sphere: Floats = points * radius / np.linalg.norm(points, axis=1, keepdims=True)
    return on_sphere


def _drift() -> Floats:
    """A cloud whose centre never stops wandering, so that the sets keep finding new items."""
    rng = np.random.default_rng(0)
    return rng.normal(rng.normal(0, 0.001, (50_000, 64)).cumsum(axis=0), 0.02)


def _held(vectors: Floats) -> Floats:
    """The distinct items that the threshold sets hold in the end. The reserve is left out."""
    sieve = SieveStreamingPlusPlus(Ladder(LogDet(kernel="cosine"), K, epsilon=0.1))
    sieve.feed(Batch(np.arange(len(vectors), dtype=np.uint64), vectors=vectors))
    return join_items(sieve.held()).vectors_of_length(None)


def _in_turn(*jobs: tuple[Any, ...]) -> list[float]:
    """The least processor time of each job, which is a side with what it is to run."""
    seconds = [[side.run(*work)["seconds"] for side, *work in jobs] for _ in range(RUNS)]
    return list(np.min(seconds, axis=0))


def _verdict(ours: _Side, released: _Side, stream: Path, kernel: str) -> str:
    """Whether both choose alike. Refinement has since gained the reserve, so it is off for this."""
    now, then = (side.run("summarize", stream, K, kernel, False) for side in (ours, released))
    same = now["rows"] == then["rows"] and np.allclose(now["gains"], then["gains"], rtol=1e-9)
    return "the same best set" if same else "ANOTHER BEST SET"


def _compare(name: str, vectors: Floats, kernel: str, sides: list[_Side], folder: Path) -> None:
    np.save(stream := folder / f"{name}.npy", vectors)
    verdict = _verdict(sides[0], sides[1], stream, kernel)
    jobs: list[tuple[Any, ...]] = [(side, "summarize", stream, K, kernel, True) for side in sides]
    if kernel == "cosine":
        np.save(folder / "held.npy", held := _held(vectors))
        jobs.append((sides[0], "multiply", stream, folder / "held.npy"))
    now, then, *bare = _in_turn(*jobs)
    stream.unlink()
    print(
        f"logdet, {kernel}, {name}: {len(vectors) / now:,.0f} items/s,",
        f"{then / now:.1f} times {RELEASED}, with {verdict}",
    )
    if bare:
        print(f"  {bare[0] / now:.2f} of the rate of NumPy's product with {len(held)} items held")


def against_the_release() -> None:
    with tempfile.TemporaryDirectory() as name, released_code() as code:
        folder = Path(name)
        with _side(ROOT) as ours, _side(code) as released:
            sides = [ours, released]
            _compare("frames × 11", _frames(), "rbf", sides, folder)
            _compare("video × 20", _video(), "rbf", sides, folder)
            _compare("a sphere in 64 dimensions", _sphere(100_000, 64, 0.5), "rbf", sides, folder)
            _compare("drift in 64 dimensions", _drift(), "rbf", sides, folder)
            clusters = scenes(50_000, 384, 100)
            _compare("40 clusters in 384 dimensions", clusters, "exponential", sides, folder)
            for dimensions in (384, 768):
                vectors = _sphere(50_000, dimensions, 1.0)
                _compare(f"a sphere in {dimensions} dimensions", vectors, "cosine", sides, folder)
