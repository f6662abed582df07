"""What a test needs from the machine. Users get a skip with the reason; CI gets a failure."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
NEWS = "news-2017.jsonl.gz"
FRAMES = "fireworks-frames.jsonl.gz"


def need(present, reason):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def shared_data(name):
    path = ROOT.parent / "shared" / "data" / name
    need(path.exists(), f"needs the data set ../shared/data/{name}")
    return path
