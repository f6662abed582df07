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
    first, stop = wording.starts[post : post + 2].tolist()
    own_stems, spans = wording.stems[first:stop], wording.spans[first:stop].tolist()
    stem_of, score_of = own_stems.tolist(), scores[own_stems].tolist()
    terms: list[str] = []
    used: set[int] = set()
    ranked = sorted(range(len(spans)), key=score_of.__getitem__, reverse=True)
    for word in ranked:
        if len(terms) == _MOST_TERMS or score_of[word] < _WEAKEST * score_of[ranked[0]]:
            break
        run = _run_around(word, spans, score_of)
        if not used.isdisjoint(stems := {stem_of[part] for part in run}):
            continue
        used |= stems
        term = wording.folded[spans[run[0]][0] : spans[run[:_MOST_PAIRS][-1]][1]][:_LONGEST_TERM]
        term = term[:-1] + "ς" if term.endswith("σ") else term  # which case folding undid
        if not any(term in other or other in term for other in terms):
            terms.append(term)
    return terms


def has_term(text: str, term: str) -> bool:
    """Whether a text has a term, and not just inside a longer word."""
    word = regex.escape(fold(term))
    pattern = f"{_OUTSIDE_A_WORD}{word}(?:{_OUTSIDE_A_WORD}|{_BEFORE_A_PARTICLE})"
    return bool(regex.search(pattern, fold(text).replace("’", "'"), regex.V1))


def _run_around(word: int, spans: list[list[int]], score_of: list[float]) -> range:
    """The run of words around one that together make a term.

    Without spaces a word is a pair of characters, and overlaps its neighbours. A short run of them
    is likely one word. Of a long one, take the part that scores well.
    """

    def reach(least: float) -> range:
        first = last = word
        while _overlaps_next(spans, first - 1) and score_of[first - 1] >= least:
            first -= 1
        while _overlaps_next(spans, last) and score_of[last + 1] >= least:
            last += 1
        return range(first, last + 1)

    whole = reach(0.0)
    return whole if len(whole) <= _MOST_PAIRS else reach(score_of[word] / 2)


def _overlaps_next(spans: list[list[int]], word: int) -> bool:
    return 0 <= word < len(spans) - 1 and spans[word][1] > spans[word + 1][0]
