"""Keywords from text, for whole batches and with no Python object for a word.

A keyword is a run of letters, digits and marks, normalised and case-folded. Links, markup, stop
words, single letters and bare numbers are left out. A hashtag or a mention counts as its word.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from sieves.arrays import Hashes, Ints, Mask, every_row, running_starts
from sieves.folding import fold
from sieves.keyword_rows import KeywordRows
from streams.text import characters
from streams.text import words_kernels as kernels
from streams.text.entities import without_entities
from streams.text.stop_words import LANGUAGES, language_index, stop_table
from streams.text.words_kernels import Codes, Kinds

_TAG = re.compile(r"</?[a-zA-Z][a-zA-Z0-9]*(?:\s+[\w-]+=[^<>]*)?\s*/?>")
_language_index = lru_cache(maxsize=256)(language_index)


def keyword_rows(
    texts: Sequence[str], languages: Sequence[str | None] | None = None
) -> KeywordRows:
    """The keywords of each text, as hashes.

    A text with no language is taken for English, unless its stop words say otherwise.
    """
    indexes = np.full(len(texts), -1, dtype=np.int64)
    if languages and any(languages):
        indexes[:] = list(map(_language_index, languages))
    rows, unsure = _rows(texts, indexes)
    if not len(again := np.flatnonzero(unsure)):
        return rows
    normalised, _ = _rows([_normalised(texts[row]) for row in again.tolist()], indexes[again])
    order = every_row(len(texts))
    order[again] = len(texts) + every_row(len(again))
    return KeywordRows.join([rows, normalised]).take(order)


def keywords_of(text: str, language: str | None = None) -> list[str]:
    """The keywords of one text, spelt out for people to read."""
    _, _, spans, folded = _spelt([text], _language_index(language))
    return list(dict.fromkeys(folded[start:stop] for start, stop in spans.tolist()))


def every_word(texts: Sequence[str]) -> tuple[Ints, Hashes, Ints, str]:
    """The words in order, with repeats, and with the stop words of Latin script.

    It gives where each text's words start, their hashes, their spans, and the string they span.
    """
    return _spelt(texts, len(LANGUAGES))  # a language that has no list of stop words


def _spelt(texts: Sequence[str], language: int) -> tuple[Ints, Hashes, Ints, str]:
    codes, kinds, starts, unsure = _classified(texts)
    if unsure.any():
        pairs = zip(texts, unsure.tolist(), strict=True)
        codes, kinds, starts, _ = _classified([_normalised(t) if odd else t for t, odd in pairs])
    languages = np.full(len(texts), language, np.int64)
    starts, hashes, spans = kernels.find_words(codes, kinds, starts, languages, *stop_table())
    return starts, hashes, spans, codes.tobytes().decode("utf-32-le", "replace")


def _rows(texts: Sequence[str], languages: Ints) -> tuple[KeywordRows, Mask]:
    """The keywords of the texts, and which of them must be normalised and read again."""
    codes, kinds, starts, unsure = _classified(texts)
    starts, hashes, _ = kernels.find_words(codes, kinds, starts, languages, *stop_table())
    return KeywordRows.of_hashes(starts, hashes), unsure


def _normalised(text: str) -> str:
    return fold(without_entities(_TAG.sub(" ", text)))


def _classified(texts: Sequence[str]) -> tuple[Codes, Kinds, Ints, Mask]:
    codes = np.frombuffer("".join(texts).encode("utf-32-le", "surrogatepass"), dtype="<u4")
    starts = running_starts(np.fromiter(map(len, texts), np.int64, len(texts)))
    while True:
        folded, kinds, unsure, any_new = kernels.classify(
            codes, starts, characters.KINDS, characters.FOLDED
        )
        if not any_new:
            return folded, kinds, starts, unsure
        characters.learn(np.unique(codes[kinds == characters.UNKNOWN]).tolist())
