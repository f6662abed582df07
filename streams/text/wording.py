"""Reading a sample's texts for `stories`."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from sieves.arrays import Floats, Hashes, Ints, Mask, every_row, ranges
from sieves.hashing import hash_spans
from sieves.representing.wording import Wording
from streams.text.frequencies import COMMON, LISTED, languages, word_list
from streams.text.tone import reaction_signs
from streams.text.words import every_word
from streams.text.words_kernels import Codes

_LONGEST_TEXT = 1000
_STEM_LETTERS, _LONGEST_UNLISTED = 6, 10
_UNCOMMON = 1e-5
"""The frequency that a word is taken to have in a language whose common words lack it."""

_RAREST = 3e-7
_MENTION = re.compile(r"@(?<![A-Za-z0-9_]@)[A-Za-z0-9_]+(?:[@.][A-Za-z0-9-]+)*")
_CUT_LINK = re.compile(r"h(?<!\wh)tt?p?s?:?/?(?:…| ?\.\.\.)")
_LARGE_ALPHABET = re.compile("[\u30a0-\u30ff\u3400-\u9fff\uac00-\ud7af]")  # katakana, Han, Hangul
_HIRAGANA = range(0x3040, 0x30A0)
_GRAMMAR = 3e-3
"""The least frequency that a pair of hiragana is taken to have.

Pairs of hiragana mostly span endings and particles, so a list of words undercounts them.
"""

_LAST_LATIN = 0x36F
_REMEMBERED_TEXTS = 2**13
"""Windows that overlap read the same posts, and so does each provisional summary of one."""

_reaction_signs = lru_cache(_REMEMBERED_TEXTS)(reaction_signs)


def read_words(texts: Sequence[str]) -> Wording:
    """The wording of each text's start, without links and mentions."""
    texts = [text[:_LONGEST_TEXT] for text in texts]
    starts, hashes, spans, folded = every_word(list(map(_prose, texts)))
    words, firsts, word_of = np.unique(hashes, return_index=True, return_inverse=True)
    codes = np.frombuffer(folded.encode("utf-32-le"), "<u4")
    row_of = np.repeat(every_row(len(texts)), np.diff(starts))
    initials = codes[spans[:, 0]]
    spoken, names = _languages(words, word_of, initials, row_of, len(texts)), languages()
    usual = np.zeros(len(hashes))
    for index in np.unique(spoken[spoken < len(names)]).tolist():
        inside = spoken[row_of] == index
        usual[inside] = word_list(names[index], LISTED).of(words)[word_of[inside]]
    stems = _stems(folded, codes, spans[firsts], np.bincount(word_of, usual, len(words)) > 0)
    unlisted = np.flatnonzero(usual == 0)
    usual[unlisted] = [_guessed_frequency(folded[at:stop]) for at, stop in spans[unlisted].tolist()]
    signs = [
        _reaction_signs(text, names[index] if index < len(names) else None)
        for text, index in zip(texts, spoken.tolist(), strict=True)
    ]
    is_grammar = (initials >= _HIRAGANA.start) & (initials < _HIRAGANA.stop)
    return Wording(
        starts=starts,
        stems=np.unique(stems, return_inverse=True)[1][word_of],
        usual=np.where(is_grammar, np.maximum(usual, _GRAMMAR), usual),
        spans=spans,
        folded=folded,
        languages=spoken,
        reaction_signs=np.array(signs, np.int64),
    )


@lru_cache(_REMEMBERED_TEXTS)
def _prose(text: str) -> str:
    return _CUT_LINK.sub(" ", _MENTION.sub(" ", text))


@cache
def _common_words() -> tuple[Hashes, Ints, Floats]:
    """Every language's common words, ascending, each with that language and its log odds."""
    lists = [word_list(name, COMMON) for name in languages()]
    words = np.concatenate([each.words for each in lists])
    owners = np.repeat(every_row(len(lists)), [len(each.words) for each in lists])
    frequencies = np.maximum(np.concatenate([each.frequencies for each in lists]), _UNCOMMON)
    order = words.argsort()
    return words[order], owners[order], np.log(frequencies / _UNCOMMON)[order]


def _languages(words: Hashes, word_of: Ints, initials: Codes, row_of: Ints, count: int) -> Ints:
    """Each text's likeliest language by its common words, given how common each language is here.

    A text mostly in a script that no list knows gets one more number, after those of the lists.
    """
    (common, owners, odds), lists = _common_words(), len(languages())
    firsts, stops = (common.searchsorted(words, side)[word_of] for side in ("left", "right"))
    entries = ranges(firsts, stops)
    cells = np.repeat(row_of * lists, stops - firsts) + owners[entries]
    scores = np.bincount(cells, odds[entries], count * lists).reshape(count, lists)
    spoken = scores.argmax(axis=1)
    for _ in range(2):
        speakers = np.bincount(spoken[scores.any(axis=1)], minlength=lists) + 0.5
        spoken = (scores + np.log(speakers)).argmax(axis=1)
    is_foreign = initials > _LAST_LATIN
    foreign = np.bincount(row_of, np.where(is_foreign, 1, -1), count) > 0
    known = np.bincount(row_of, is_foreign & (stops > firsts), count) > 0
    return np.where(foreign & ~known, lists, spoken)


def _stems(folded: str, codes: Codes, spans: Ints, is_listed: Mask) -> Hashes:
    """The hash of each word's stem: its first letters, which serves in any language.

    Codes and long hashtags stay whole.
    """
    starts, stops = spans.T.copy()
    is_plain = is_listed.copy()
    doubtful = np.flatnonzero(~is_listed & (stops - starts <= _LONGEST_UNLISTED))
    is_plain[doubtful] = [folded[start:stop].isalpha() for start, stop in spans[doubtful].tolist()]
    stops = np.where(is_plain, np.minimum(stops, starts + _STEM_LETTERS), stops)
    return hash_spans(codes, starts, stops)


def _guessed_frequency(word: str) -> float:
    """A guess at the frequency of a word that no list has.

    In every language short words are the common ones, unless it has thousands of letters.
    """
    if len(word) > 4 or _LARGE_ALPHABET.match(word):
        return _RAREST
    return float(10 ** (-1.5 * len(word)))
