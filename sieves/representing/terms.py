"""The few words that name a pick's story."""

import regex

from sieves import unspaced
from sieves.arrays import Floats
from sieves.folding import fold
from sieves.representing.wording import Wording

_MOST_TERMS, _LONGEST_TERM = 3, 40
_WEAKEST = 0.05
"""A term must score at least this share of the first one."""

_MOST_PAIRS = 6

_SPACED = rf"[[\p{{L}}\p{{Mn}}\p{{Mc}}\p{{N}}]--{unspaced.ANY}]"
_OUTSIDE_A_WORD = f"(?!(?<={_SPACED}){_SPACED})"
"""In a script without spaces, a word may start or end anywhere."""

_BEFORE_A_PARTICLE = r"(?=\p{Hangul})"
"""Korean joins its particles to the noun."""


def story_terms(wording: Wording, post: int, scores: Floats) -> list[str]:
    """The post's own words whose stems score highest, best first."""
    words = range(wording.starts[post], wording.starts[post + 1])
    stem_of = {word: int(wording.stems[word]) for word in words}
    score_of = {word: float(scores[stem]) for word, stem in stem_of.items()}
    terms: list[str] = []
    used: set[int] = set()
    ranked = sorted(words, key=lambda word: -score_of[word])
    for word in ranked:
        if len(terms) == _MOST_TERMS or score_of[word] < _WEAKEST * score_of[ranked[0]]:
            break
        run = _run_around(word, wording, score_of)
        if not used.isdisjoint(stems := {stem_of[part] for part in run}):
            continue
        used |= stems
        start, stop = wording.spans[run[0], 0], wording.spans[run[:_MOST_PAIRS][-1], 1]
        term = wording.folded[start:stop][:_LONGEST_TERM]
        term = term[:-1] + "ς" if term.endswith("σ") else term  # which case folding undid
        if not any(term in other or other in term for other in terms):
            terms.append(term)
    return terms


def has_term(text: str, term: str) -> bool:
    """Whether a text has a term, and not just inside a longer word."""
    word = regex.escape(fold(term))
    pattern = f"{_OUTSIDE_A_WORD}{word}(?:{_OUTSIDE_A_WORD}|{_BEFORE_A_PARTICLE})"
    return bool(regex.search(pattern, fold(text).replace("’", "'"), regex.V1))


def _run_around(word: int, wording: Wording, score_of: dict[int, float]) -> range:
    """The run of words around one that together make a term.

    Without spaces a word is a pair of characters, and overlaps its neighbours. A short run of them
    is likely one word. Of a long one, take the part that scores well.
    """

    def reach(least: float) -> range:
        first = last = word
        while score_of.get(first - 1, -1.0) >= least and _overlaps_next(wording, first - 1):
            first -= 1
        while score_of.get(last + 1, -1.0) >= least and _overlaps_next(wording, last):
            last += 1
        return range(first, last + 1)

    whole = reach(0.0)
    return whole if len(whole) <= _MOST_PAIRS else reach(score_of[word] / 2)


def _overlaps_next(wording: Wording, word: int) -> bool:
    return bool(wording.spans[word, 1] > wording.spans[word + 1, 0])
