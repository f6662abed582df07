"""The ways of choosing that are compared. One that does not apply to a case gives None."""

import importlib
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

from benchmarks.quality.measures import Case, content_words, texts_in
from benchmarks.reading import summary_of

_MOST_FOR_SUMY = 1000
"""Its LexRank compares every two posts in Python, so sumy gets a random sample of larger sets."""


@dataclass(frozen=True)
class Method:
    """`pick` takes a case and a seed. Its scores are averaged over `seeds`."""

    pick: Callable[[Case, int], Sequence[Any] | None]
    seeds: int


def _ours(flags: Sequence[str], case: Case, seed: int) -> list[Any]:
    summary = summary_of(case.path, "-k", str(case.k), "--seed", str(seed), *flags)
    return [item["frame" if case.frames else "id"] for item in summary["items"]]


def _at_random(case: Case, seed: int) -> Sequence[Any]:
    everything: Sequence[Any] = range(case.frames) or list(texts_in(case.path))
    return random.Random(seed).sample(everything, case.k)


def _evenly_spaced(case: Case, seed: int) -> list[int] | None:
    return [int((n + 0.5) * case.frames / case.k) for n in range(case.k)] if case.frames else None


def _by_sumy(module: str, name: str, case: Case, seed: int) -> list[str] | None:
    """Each different text is a sentence, and its words are those that ROUGE counts."""
    if case.frames:
        return None
    id_of = {text.strip(): id for id, text in texts_in(case.path).items() if content_words(text)}
    texts = random.Random(seed).sample(list(id_of), min(len(id_of), _MOST_FOR_SUMY))
    dom, tokenizer = (
        importlib.import_module("sumy.models.dom"),
        SimpleNamespace(to_words=content_words),
    )
    document = dom.ObjectDocumentModel([dom.Paragraph([dom.Sentence(t, tokenizer) for t in texts])])
    summarizer = getattr(importlib.import_module(f"sumy.summarizers.{module}"), name)()
    ranked: list[Any] = []

    def take(rated: Sequence[Any]) -> list[Any]:
        """sumy would give its best in the document's order, and ROUGE needs them best first."""
        ranked.extend(rated[: case.k])
        return ranked

    summarizer(document, take)
    return [id_of[str(rated.sentence)] for rated in ranked]


METHODS = {
    "Sievecast": Method(partial(_ours, []), 3),
    "`keywords`, `logdet`": Method(partial(_ours, ["--algorithm", "batch-sieve++"]), 1),
    "Random": Method(_at_random, 10),
    "Evenly spaced frames": Method(_evenly_spaced, 1),
    "SumBasic": Method(partial(_by_sumy, "sum_basic", "SumBasicSummarizer"), 1),
    "LexRank": Method(partial(_by_sumy, "lex_rank", "LexRankSummarizer"), 1),
}
