"""Prints how often the page's trend marks are false, and how often they miss a new story."""

import json
import logging
import random
from collections import Counter
from itertools import product
from pathlib import Path

import msgspec

import sievecast
from benchmarks.data import data_set
from benchmarks.quality.measures import texts_in
from coordinator.state.summary import Summary
from streams.page.trends import trends

_SETS = ("News-T", "crises")
_POSTS_AND_K = ((4000, 20), (1000, 20), (300, 10))
_LARGEST_STORIES = 5


def _summary(ids: list[str], texts: dict[str, str], k: int) -> Summary:
    chosen = sievecast.summarize([texts[id] for id in ids], k, ids=ids, objective="stories")
    return msgspec.convert(chosen.as_json, Summary)


def _trial(name: str, posts: int, k: int, rank: int) -> Counter[str]:
    """Two random windows of one set, and then the earlier without its story of that rank."""
    folder = Path(data_set("labelled")) / "stories"
    texts = texts_in(folder / f"{name}.jsonl.gz")
    story_of = json.loads((folder / f"{name}.json").read_bytes())
    drawn = random.Random(f"{name} {posts} {rank}").sample(list(texts), 2 * posts)
    earlier, later = drawn[:posts], drawn[posts:]
    story, _ = Counter(story_of[id] for id in later).most_common()[rank]
    now = _summary(later, texts, k)
    steady = trends(now, _summary(earlier, texts, k))
    arrived = trends(now, _summary([id for id in earlier if story_of[id] != story], texts, k))
    noticed = any(story_of[id] == story and mark != "fading" for id, mark in arrived.items())
    return Counter(trials=1, picks=len(now.items), false=len(steady), noticed=int(noticed))


def main() -> None:
    logging.disable(logging.WARNING)  # that these posts have no weights
    print("| posts in a window | k | picks with a false mark | new stories marked |")
    print("| --- | --- | --- | --- |")
    for posts, k in _POSTS_AND_K:
        total: Counter[str] = Counter()
        for name, rank in product(_SETS, range(_LARGEST_STORIES)):
            total += _trial(name, posts, k, rank)
        print(
            f"| {posts:,} | {k} | {total['false']} of {total['picks']} "
            f"| {total['noticed']} of {total['trials']} |"
        )


if __name__ == "__main__":
    main()
