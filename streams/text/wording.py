"""Reading a sample's texts for `stories`."""

import re
from collections.abc import Sequence

import numpy as np

from sieves.arrays import Floats, Hashes, Ints, every_row
from sieves.hashing import hash_strings
from sieves.representing.wording import Wording
from streams.text.frequencies import COMMON, LISTED, languages, word_list
from streams.text.tone import reaction_signs
from streams.text.words import every_word

_LONGEST_TEXT = 1000
_STEM_LETTERS, _LONGEST_UNLISTED = 6, 10
_UNCOMMON = 1e-5
"""The frequency that a word is taken to have in a language whose common words lack it."""

_RAREST = 3e-7
_MENTION = re.compile(r"@(?<![A-Za-z0-9_]@)[A-Za-z0-9_]+(?:[@.][A-Za-z0-9-]+)*")
_CUT_LINK = re.compile(r"h(?<!\wh)tt?p?s?:?/?(?:…| ?\.\.\.)")
_LARGE_ALPHABET = re.compile("[\u30a0-\u30ff\u3400-\u9fff\uac00-\ud7af]")  # katakana, Han, Hangul
_HIRAGANA = re.compile("[\u3040-\u309f]")
_GRAMMAR = 3e-3
"""The least frequency that a pair of hiragana is taken to have.

Pairs of hiragana mostly span endings and particles, so a list of words undercounts them.
"""

_LAST_LATIN = "\u036f"


def read_words(texts: Sequence[str]) -> Wording:
    """The wording of each text's start, without links and mentions."""
    texts = [text[:_LONGEST_TEXT] for text in texts]
    starts, hashes, spans, folded = every_word(
        [_CUT_LINK.sub(" ", _MENTION.sub(" ", text)) for text in texts]
    )
    words, firsts, word_of = np.unique(hashes, return_index=True, return_inverse=True)
    spellings = [folded[start:stop] for start, stop in spans[firsts].tolist()]
    row_of = np.repeat(every_row(len(texts)), np.diff(starts))
    spoken, names = _languages(words, spellings, word_of, row_of, len(texts)), languages()
    usual = np.zeros(len(hashes))
    for index in np.unique(spoken[spoken < len(names)]).tolist():
        inside = spoken[row_of] == index
        usual[inside] = word_list(names[index], LISTED).of(words)[word_of[inside]]
    is_listed = np.bincount(word_of, usual, len(words)) > 0
    stems = list(map(_stem, spellings, is_listed.tolist()))
    guessed = np.array(list(map(_guessed_frequency, spellings)))
    signs = [
        reaction_signs(text, names[index] if index < len(names) else None)
        for text, index in zip(texts, spoken.tolist(), strict=True)
    ]
    is_grammar = np.array([bool(_HIRAGANA.match(word)) for word in spellings], np.bool_)
    usual = np.where(usual > 0, usual, guessed[word_of])
    return Wording(
        starts=starts,
        stems=np.unique(hash_strings(stems), return_inverse=True)[1][word_of],
        usual=np.where(is_grammar[word_of], np.maximum(usual, _GRAMMAR), usual),
        spans=spans,
        folded=folded,
        languages=spoken,
        reaction_signs=np.array(signs, np.int64),
    )


def _languages(
    words: Hashes, spellings: list[str], word_of: Ints, row_of: Ints, count: int
) -> Ints:
    """Each text's likeliest language by its common words, given how common each language is here.

    A text mostly in a script that no list knows gets one more number, after those of the lists.
    """
    lists = [word_list(name, COMMON) for name in languages()]
    odds: Floats = np.log(np.maximum([each.of(words) for each in lists], _UNCOMMON) / _UNCOMMON)
    scores = np.array([np.bincount(row_of, each[word_of], count) for each in odds]).T
    spoken = scores.argmax(axis=1)
    for _ in range(2):
        speakers = np.bincount(spoken[scores.any(axis=1)], minlength=len(lists)) + 0.5
        spoken = (scores + np.log(speakers)).argmax(axis=1)
    is_foreign = np.array([word[0] > _LAST_LATIN for word in spellings], np.bool_)
    foreign = np.bincount(row_of, np.where(is_foreign[word_of], 1, -1), count) > 0
    known = np.bincount(row_of, (is_foreign & odds.any(axis=0))[word_of], count) > 0
    return np.where(foreign & ~known, len(lists), spoken)


def _stem(word: str, is_listed: bool) -> str:
    """A word's stem: its first letters, which serves in any language.

    Codes and long hashtags stay whole.
    """
    is_plain = is_listed or (len(word) <= _LONGEST_UNLISTED and word.isalpha())
    return word[:_STEM_LETTERS] if is_plain else word


def _guessed_frequency(word: str) -> float:
    """A guess at the frequency of a word that no list has.

    In every language short words are the common ones, unless it has thousands of letters.
    """
    if len(word) > 4 or _LARGE_ALPHABET.match(word):
        return _RAREST
    return float(10 ** (-1.5 * len(word)))
