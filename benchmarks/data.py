"""The data sets that the benchmarks read, which are not part of the repository."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def data_set(name: str) -> str:
    files = {"news": "news-2017.jsonl.gz", "frames": "fireworks-frames.jsonl.gz"}
    path = ROOT.parent / "shared/data" / files[name]
    if not path.exists():
        sys.exit(f"this benchmark needs ../shared/data/{path.name}")
    return str(path)
