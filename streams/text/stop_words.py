"""Stop words by language, as one hash table from a word to the languages that it is one in."""

from functools import cache

import numpy as np
import stopwords

from sieves.arrays import Hashes
from sieves.folding import fold
from sieves.hashing import hash_strings

GUESSED = ("en", "es", "fr", "de", "it", "pt", "nl")
"""The languages that a post with none declared may be taken for. They have the lowest bits."""

LANGUAGES = (*GUESSED, *sorted(stopwords.LANGUAGE_MAPPING.keys() - set(GUESSED)))
ALWAYS, NO_EVIDENCE = 62, 63
"""Bits for words that go in any language, and for those that do not tell which it is."""

_EVERYWHERE = ("rt", "via")
_ALSO_ENGLISH_STOP_WORDS = ("will", "can")
# Stop words of another language that an English headline may well use.
_ENGLISH_TOO = (
    "al ante bin bon car ci come con dan den die door dove due era fine force hat man "
    "men met mine mode net non nova o par per plus pour sea sin solo son state ton tout van war"
)


def language_index(tag: str | None) -> int:
    """The place of a tag's language in `LANGUAGES`.

    It is −1 if the tag names no language, and past the end if we have no list for it.
    """
    code = (tag or "").lower().replace("_", "-").partition("-")[0]
    if len(code) != 2:  # such as und, and Twitter's own codes for posts without words
        return -1
    return LANGUAGES.index(code) if code in LANGUAGES else len(LANGUAGES)


@cache
def stop_table() -> tuple[Hashes, Hashes]:
    """The table of stop words: open-addressed hashes, and their bits. No bits mark a free slot."""
    bits: dict[str, int] = dict.fromkeys(_EVERYWHERE, 1 << ALWAYS)
    for index, language in enumerate(LANGUAGES):
        words = fold("\n".join(stopwords.get_stopwords(language))).split()
        for word in [*words, *_ALSO_ENGLISH_STOP_WORDS * (language == "en")]:
            # A word of another script than Latin cannot be mistaken for an English one.
            bits[word] = bits.get(word, 0) | 1 << (ALWAYS if word[0] > "\u036f" else index)
    for word in bits.keys() & _ENGLISH_TOO.split():
        bits[word] |= 1 << NO_EVIDENCE
    size = 2**15
    table, masks = [0] * size, [0] * size
    for hashed, mask in zip(hash_strings(list(bits)).tolist(), bits.values(), strict=True):
        slot = hashed % size
        while masks[slot]:
            slot = (slot + 1) % size
        table[slot], masks[slot] = hashed, mask
    return np.array(table, dtype=np.uint64), np.array(masks, dtype=np.uint64)
