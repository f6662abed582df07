"""The length of a post in words, as its cost."""

from collections.abc import Sequence

import regex

from sieves import unspaced

WORDS = "words"
"""The name of this cost. A record that has a number in a field of that name costs that number."""

_CHARACTERS_A_WORD = 2
_WORD = regex.compile(rf"{unspaced.ANY}{{1,{_CHARACTERS_A_WORD}}}", regex.V1)


def word_count(text: str | None, keywords: Sequence[str] | None = None) -> int:
    """What stands between spaces. In a script without spaces, two characters count as a word.

    >>> word_count("Storm halts ferries"), word_count("東京で地震")
    (3, 3)
    """
    if text is None:
        return len(keywords or ())
    if text.isascii():
        return len(text.split())
    return sum(len(_WORD.findall(piece)) or 1 for piece in text.split())
