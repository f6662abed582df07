"""The data sets that the benchmarks read, which are not part of the repository."""

import gzip
import json
import random
import re
import sys
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from itertools import cycle, islice, product
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from sieves.arrays import Floats

ROOT = Path(__file__).resolve().parents[1]

_TWITTER = "%a %b %d %H:%M:%S %z %Y"
_SYLLABLES = ["".join(pair) for pair in product("bdfgklmnprstvz", "aeiou")]


def data_set(name: str) -> str:
    files = {"news": "news-2017.jsonl.gz", "frames": "fireworks-frames.jsonl.gz"}
    path = ROOT.parent / "shared/data" / files.get(name, name)
    if not path.exists():
        sys.exit(f"this benchmark needs ../shared/data/{path.name}")
    return str(path)


def records_of(name: str) -> list[dict[str, Any]]:
    with gzip.open(data_set(name), "rb") as file:
        return [json.loads(line) for line in file]


def repeated(name: str, count: int, weighted: bool = True) -> Iterator[bytes]:
    """JSON records with fresh ids. Posts are raw: their keywords are yet to be found."""
    for number, record in enumerate(islice(cycle(records_of(name)), count)):
        record.pop("keywords", None)
        if not weighted:
            record.pop("weight", None)
        yield json.dumps(record | {"id": str(10**17 + number)}, ensure_ascii=False).encode()


def continued(count: int) -> Iterator[bytes]:
    """The news in order of time, over and over, each time two weeks later."""
    news = sorted(records_of("news"), key=lambda post: post["time"])
    for number, post in enumerate(islice(cycle(news), count)):
        time = datetime.fromisoformat(post["time"]) + timedelta(weeks=2) * (number // len(news))
        post.pop("keywords", None)
        changes = {"id": str(10**17 + number), "time": time.isoformat()}
        yield json.dumps(post | changes, ensure_ascii=False).encode()


def drifting(count: int, seed: int = 0) -> Iterator[bytes]:
    """Generated posts, one a second, whose words and weights keep changing.

    Every fourth post coins a word, and a word is used the less the older it is. Weights are
    heavy-tailed, and their scale grows with the stream, so late posts still displace early ones.
    A shorter stream is the start of a longer one.
    """
    rng, start = random.Random(seed), datetime.fromisoformat("2024-01-01T00:00:00Z")
    for number in range(count):
        newest = 10_000 + number // 4
        ages = [int(10_000 ** rng.random()) for _ in range(rng.randint(6, 14))]
        post = {
            "id": str(10**17 + number),
            "source": f"account{rng.randrange(25)}",
            "time": (start + timedelta(seconds=number)).isoformat(),
            "text": " ".join(_made_up_word(newest - age) for age in ages),
            "weight": int(rng.lognormvariate(0, 1) * (10 + number / 100)),
        }
        yield json.dumps(post).encode()


def _made_up_word(number: int) -> str:
    """Four syllables, which are the number's last digits."""
    base = len(_SYLLABLES)
    return "".join(_SYLLABLES[number // base**place % base] for place in range(4))


def whole_tweets(laps: int) -> Iterator[bytes]:
    """Twitter's sample stream with its own deletions. Each lap has fresh ids, and later times."""
    with gzip.open(data_set("twitter-sample-2015.jsonl.gz"), "rb") as file:
        parts = re.split(rb'(\b\d{18}\b|(?<=^{"created_at":")[^"]+)', file.read(), flags=re.M)
    found = parts[1::2]
    times = {one: datetime.strptime(one.decode(), _TWITTER) for one in found if not one.isdigit()}
    span = max(times.values()) - min(times.values()) + timedelta(seconds=1)
    for lap in range(laps):
        later = {one: f"{time + lap * span:{_TWITTER}}".encode() for one, time in times.items()}
        parts[1::2] = [later.get(one) or b"%d" % (int(one) + lap) for one in found]
        yield from b"".join(parts).splitlines()


def with_deletions(lines: Iterable[bytes], first_id: int = 10**17) -> Iterator[bytes]:
    """After every eighth post, a deletion: in turn of a recent one, any earlier one, or another."""
    rng = random.Random(0)
    for number, line in enumerate(lines):
        yield line
        if number % 8 == 7:
            back = (rng.randrange(1000), rng.randrange(number), 10**18 + number)[number // 8 % 3]
            yield b'{"id": "%d", "deleted": true}' % (first_id + number - back)


def news_matrix(copies: int = 1) -> Any:
    """A row for each post, with the share of its weight that it gives each keyword."""
    columns: dict[str, int] = {}
    entries = [
        ((post["weight"] + 1) / len(post["keywords"]), row, columns.setdefault(word, len(columns)))
        for row, post in enumerate(records_of("news"))
        for word in post["keywords"]
    ]
    shares, *places = zip(*entries, strict=True)
    return scipy.sparse.vstack([scipy.sparse.csr_matrix((shares, places))] * copies, format="csr")


def scenes(count: int, dimensions: int, length: int) -> Floats:
    """Vectors around 40 centres some 3 apart. The stream stays `length` items at each visit."""
    rng = np.random.default_rng(0)
    centres = rng.normal(size=(40, dimensions)) * (4.5 / dimensions) ** 0.5
    visits = rng.integers(len(centres), size=count // length + 1).repeat(length)[:count]
    vectors: Floats = centres[visits] + rng.normal(size=(count, dimensions)) * 0.3 / dimensions**0.5
    return vectors
