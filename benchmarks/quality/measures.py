"""The six measures. Each kind of labelled set says how many picks it wants, and scores them."""

import gzip
import html
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks.data import data_set

MEASURES = ("ROUGE-1", "ROUGE-2", "stories", "needles", "informative", "shots")
Scores = dict[str, float]

_PICKS = 20
_NOT_WORDS = re.compile(r"https?:\S*|^(?:RT @\w+:? )+")
# Fixed here, so that a change to the product's own stop words cannot move its score.
_GRAMMAR = """
    a an the this that these all any some no not
    i me my we us our you your he him his she her it its they them their one
    am is are was were be been do does did has have had can could will would
    about after as at before by for from in into of on out over to up via with
    and but or if so than then also just more now here there rt
    how what when where which who
"""
_FUNCTION_WORDS = frozenset(_GRAMMAR.split())


@dataclass(frozen=True)
class Case:
    """`score` takes the ids of posts or the numbers of frames, in the order chosen.

    `frames` is the length of a video, and 0 for posts.
    """

    path: Path
    k: int
    score: Callable[[Sequence[Any]], Scores]
    frames: int = 0


def cases() -> Iterator[Case]:
    folder = Path(data_set("labelled"))

    def labelled(kind: str) -> Iterator[tuple[Path, Any]]:
        for labels in sorted(folder.glob(f"{kind}/*.json")):
            suffix = ".mp4" if kind == "shots" else ".jsonl.gz"
            yield labels.with_suffix(suffix), json.loads(labels.read_bytes())

    for path, references in labelled("references"):
        spare = int(1.4 * len(references[0])) + 2  # enough to reach the reference's length
        yield Case(path, spare, partial(_rouge, texts_in(path), references))
    for path, story_of in labelled("stories"):
        k = min(_PICKS, len(set(story_of.values())))
        yield Case(path, k, partial(_stories, story_of, k))
    for path, event_of in labelled("needles"):
        yield Case(path, _PICKS, partial(_needles, event_of))
    for path, informative in labelled("informative"):
        yield Case(path, _PICKS, partial(_informative, set(informative)))
    for path, shots in labelled("shots"):
        k, frames = min(_PICKS, len(shots)), 1 + max(last for _, last in shots)
        yield Case(path, k, partial(_shots, shots, k), frames)


def texts_in(path: Path) -> dict[str, str]:
    posts = map(json.loads, gzip.decompress(path.read_bytes()).splitlines())
    return {post["id"]: post["text"] for post in posts}


def content_words(text: str) -> list[str]:
    """Their first six letters, without links, repost marks, function words and lone letters."""
    words = re.findall(r"[^\W_]+", _NOT_WORDS.sub("", html.unescape(text)).lower())
    return [w[:6] for w in words if w not in _FUNCTION_WORDS and (w[1:] or w.isdigit())]


def _rouge(texts: dict[str, str], references: list[list[str]], picks: Sequence[str]) -> Scores:
    """F against each summary that people chose, with ours cut to the first one's length."""
    left, ours = len(" ".join(references[0]).split()), []
    for pick in picks:
        ours.append(" ".join(words := texts[pick].split()[:left]))
        left -= len(words)
    return {
        f"ROUGE-{n}": fmean(_f_score(_grams(ours, n), _grams(theirs, n)) for theirs in references)
        for n in (1, 2)
    }


def _grams(texts: Sequence[str], n: int) -> Counter[tuple[str, ...]]:
    posts = map(content_words, texts)
    return Counter(tuple(post[at : at + n]) for post in posts for at in range(len(post) - n + 1))


def _f_score(ours: Counter[Any], theirs: Counter[Any]) -> float:
    return (ours & theirs).total() / fmean([ours.total(), theirs.total()])


def _stories(story_of: dict[str, str], k: int, picks: Sequence[str]) -> Scores:
    """The posts whose story has a pick, against those of the k largest stories."""
    found = {story_of[pick] for pick in picks}
    largest = sorted(Counter(story_of.values()).values())[-k:]
    return {"stories": sum(story in found for story in story_of.values()) / sum(largest)}


def _needles(event_of: dict[str, str], picks: Sequence[str]) -> Scores:
    """The part of the events, hidden in an unfiltered stream, that has a pick."""
    found = set(map(event_of.get, picks))
    return {"needles": fmean(event in found for event in set(event_of.values()))}


def _informative(informative: set[str], picks: Sequence[str]) -> Scores:
    """The part of the picks that people found related to the event, and informative."""
    return {"informative": len(informative.intersection(picks)) / _PICKS}


def _shots(shots: list[list[int]], k: int, picks: Sequence[int]) -> Scores:
    """The different shots among the frames, against k."""
    shown = [(first, last) for first, last in shots if set(range(first, last + 1)) & set(picks)]
    return {"shots": len(shown) / k}
