"""What each character means to the tokeniser, looked up when it is first met."""

import numpy as np
import regex

from sieves import unspaced
from sieves.folding import fold

(
    UNKNOWN,
    SPACE,
    OTHER,
    APOSTROPHE,
    DIGIT,
    LETTER,
    MARK,
    HAN,
    HIRAGANA,
    KATAKANA,
    SOUTHEAST_ASIAN,
) = range(11)
"""From HAN on, these are scripts written without spaces."""

NEEDS_CONTEXT = 128
"""A flag on the kind: the text must be normalised as a whole."""

KINDS = np.zeros(0x110000, dtype=np.uint8)
FOLDED = np.zeros(0x110000, dtype=np.uint32)

_PATTERNS = [
    (SPACE, r"\s"),
    (APOSTROPHE, "['’]"),
    (MARK, r"\p{M}"),
    (DIGIT, r"\p{Nd}"),
    (OTHER, r"[^\p{L}\p{N}]"),
    (HAN, unspaced.HAN),
    (HIRAGANA, unspaced.HIRAGANA),
    (KATAKANA, unspaced.KATAKANA),
    (SOUTHEAST_ASIAN, unspaced.SOUTHEAST_ASIAN),
]


def learn(codes: list[int]) -> None:
    for code in codes:
        folded = fold(chr(code))
        kinds = [_kind(character) for character in folded]
        if kinds and all(kind in (SPACE, OTHER) for kind in kinds) and len(kinds) > 1:
            folded, kinds = " ", [OTHER]  # such as an ellipsis
        is_jamo = 0x1100 <= ord(folded[:1] or " ") <= 0x11FF
        simple = len(folded) == 1 and kinds[0] != MARK and not is_jamo
        FOLDED[code] = ord("'" if kinds == [APOSTROPHE] else folded) if simple else code
        KINDS[code] = kinds[0] if simple else _kind(chr(code)) | NEEDS_CONTEXT


def _kind(character: str) -> int:
    return next((kind for kind, pattern in _PATTERNS if regex.match(pattern, character)), LETTER)
