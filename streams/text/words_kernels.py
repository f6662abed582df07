"""The tokeniser's compiled loops. They work on the code points of many texts laid end to end."""

import numpy as np
from numpy.typing import NDArray

from sieves.arrays import Hashes, Ints, Mask, compiled
from sieves.hashing import hash_code_points
from streams.text.characters import (
    APOSTROPHE,
    DIGIT,
    HAN,
    LETTER,
    MARK,
    NEEDS_CONTEXT,
    SPACE,
    UNKNOWN,
)
from streams.text.stop_words import ALWAYS, GUESSED, NO_EVIDENCE

Codes = NDArray[np.uint32]
Kinds = NDArray[np.uint8]

_GUESSED = len(GUESSED)
_AMPERSAND, _LESS, _HASH, _DOT, _SLASH, _COLON, _DASH = map(ord, "&<#./:-")
_A, _Z, _S, _W = map(ord, "azsw")
_ELIDED = tuple(map(ord, "cdjlmnst"))


@compiled
def classify(
    codes: Codes, starts: Ints, all_kinds: Kinds, all_folded: Codes
) -> tuple[Codes, Kinds, Mask, bool]:
    """Fold each character alone. Say which texts need more, and whether any character is new."""
    folded, kinds = np.empty(len(codes), np.uint32), np.empty(len(codes), np.uint8)
    unsure, any_unknown = np.zeros(len(starts) - 1, np.bool_), False
    for row in range(len(starts) - 1):
        flags = before = 0
        for at in range(starts[row], starts[row + 1]):
            kind, code = all_kinds[codes[at]], all_folded[codes[at]]
            folded[at], kinds[at] = code, kind & (NEEDS_CONTEXT - 1)
            flags |= kind
            any_unknown |= kind == UNKNOWN
            if before in (_AMPERSAND, _LESS) and (kind == LETTER or int(code) in (_HASH, _SLASH)):
                flags |= NEEDS_CONTEXT
            before = int(code)
        unsure[row] = flags >= NEEDS_CONTEXT
    return folded, kinds, unsure, any_unknown


@compiled
def find_words(
    codes: Codes, kinds: Kinds, starts: Ints, languages: Ints, table: Hashes, masks: Hashes
) -> tuple[Ints, Hashes, Ints]:
    """Each text's words without its stop words: where its run starts, the hashes, and the spans."""
    hashes, spans = np.empty(len(codes), np.uint64), np.empty((len(codes), 2), np.int64)
    bits = np.empty(len(codes), np.uint64)
    word_starts = np.zeros(len(starts), np.int64)
    count = word_starts[0]  # for a literal 0, Numba would compile all that it is passed to twice
    for row in range(len(starts) - 1):
        first = count
        stop = _scan(codes, kinds, starts[row], starts[row + 1], spans, first)
        for word in range(first, stop):
            hashes[word] = hash_code_points(codes, spans[word, 0], spans[word, 1])
            slot = hashes[word] & np.uint64(len(table) - 1)
            while masks[slot] and table[slot] != hashes[word]:
                slot = (slot + np.uint64(1)) & np.uint64(len(table) - 1)
            bits[word] = masks[slot]
        language = languages[row] if languages[row] >= 0 else _guess(bits, first, stop)
        unwanted = np.uint64(1 << language) | np.uint64(1 << ALWAYS)
        for word in range(first, stop):
            if not bits[word] & unwanted:
                hashes[count] = hashes[word]
                spans[count, 0], spans[count, 1] = spans[word, 0], spans[word, 1]
                count += 1
        word_starts[row + 1] = count
    return word_starts, hashes[:count], spans[:count]


@compiled
def _guess(bits: Hashes, first: int, stop: int) -> int:
    """A text's likeliest language.

    It is English, unless another has two stop words here and lacks none of the English.
    """
    possible, evidence = np.uint64(2**_GUESSED - 2), 0
    for word in range(first, stop):
        if bits[word] & np.uint64(1):
            possible &= bits[word]
        elif bits[word] & possible:
            evidence += 1
    best, most = 0, 1
    for language in range(1, _GUESSED if possible and evidence > 1 else 0):
        wanted, hits = np.uint64(1 << language) & possible, 0
        for word in range(first, stop):
            is_telling = not bits[word] & np.uint64(1) and not bits[word] >> np.uint64(NO_EVIDENCE)
            hits += is_telling and bits[word] & wanted != 0
        if hits > most:
            best, most = language, hits
    return best


@compiled
def _scan(codes: Codes, kinds: Kinds, at: int, end: int, spans: Ints, count: int) -> int:
    """Write down the spans of one text's words from `count` on, and return the new count."""
    while at < end:
        kind = kinds[at]
        if kind >= HAN:
            at, count = _pairs(kinds, at, end, spans, count)
        elif DIGIT <= kind <= LETTER:
            start, has_letter = at, False
            while at < end:
                if DIGIT <= kinds[at] <= MARK:
                    has_letter |= kinds[at] == LETTER
                elif not (kinds[at] == APOSTROPHE and at + 1 < end and kinds[at + 1] == LETTER):
                    break
                at += 1
            may_link = at + 1 < end and (codes[at] == _DOT or codes[at] == _COLON)
            if may_link and _starts_link(codes, kinds, start, at, end):
                while at < end and kinds[at] != SPACE and kinds[at] < HAN:
                    at += 1
                continue
            stop = at
            if stop - start > 2 and kinds[stop - 2] == APOSTROPHE and codes[stop - 1] == _S:
                stop -= 2
            if stop - start > 2 and kinds[start + 1] == APOSTROPHE and codes[start] in _ELIDED:
                start += 2
            if has_letter and stop - start > 1:
                spans[count, 0], spans[count, 1] = start, stop
                count += 1
        else:
            at += 1
    return count


@compiled
def _starts_link(codes: Codes, kinds: Kinds, start: int, at: int, end: int) -> bool:
    """Whether the word that ends here is a scheme, or begins a host with www or with a path."""
    if codes[at] == _COLON:
        return bool(at + 2 < end and codes[at + 1] == _SLASH and codes[at + 2] == _SLASH)
    if at - start == 3 and codes[start] == codes[start + 1] == codes[start + 2] == _W:
        return True
    label, end = 0, min(end, at + 256)
    while at < end and (_A <= codes[at] <= _Z or kinds[at] == DIGIT or codes[at] in (_DOT, _DASH)):
        label = label + 1 if _A <= codes[at] <= _Z else 0
        at += 1
    return bool(at < end and codes[at] == _SLASH and label >= 2)


@compiled
def _pairs(kinds: Kinds, at: int, end: int, spans: Ints, count: int) -> tuple[int, int]:
    """Without spaces, each two characters in a row count as a word, with their marks."""
    script, first, previous, before = kinds[at], at, -1, count
    while at < end and kinds[at] == script:
        current, at = at, at + 1
        while at < end and kinds[at] == MARK:
            at += 1
        if previous >= 0:
            spans[count, 0], spans[count, 1] = previous, at
            count += 1
        previous = current
    if count == before and script == HAN:
        spans[count, 0], spans[count, 1] = first, at
        count += 1
    return at, count
