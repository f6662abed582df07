"""Stable 64-bit hashes for ids and keywords.

Checkpoints store these numbers, so the function can never change: FNV-1a over the UTF-8 bytes,
then the SplitMix64 finaliser, which makes the low bits fit to index a table.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from sieves.arrays import Hashes, Ints, compiled

_START, _PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)
_Bits = TypeVar("_Bits", np.uint64, Hashes)


def hash_strings(strings: Sequence[str]) -> Hashes:
    joined = np.frombuffer("".join(strings).encode(errors="surrogatepass"), dtype=np.uint8)
    return _hash_runs(joined, np.fromiter(map(len, strings), np.int64, len(strings)))


@compiled
def _hash_runs(utf8: NDArray[np.uint8], characters: Ints) -> Hashes:
    hashes = np.empty(len(characters), dtype=np.uint64)
    at = 0
    for run in range(len(characters)):
        state = _START
        left = characters[run]
        while at < len(utf8):
            if utf8[at] & 0xC0 != 0x80:  # the first byte of a character
                if left == 0:
                    break
                left -= 1
            state = (state ^ np.uint64(utf8[at])) * _PRIME
            at += 1
        hashes[run] = mix(state)
    return hashes


@compiled
def hash_spans(codes: NDArray[np.uint32], starts: Ints, stops: Ints) -> Hashes:
    """The hashes of the strings that some spans of the code points spell."""
    hashes = np.empty(len(starts), dtype=np.uint64)
    for span in range(len(starts)):
        hashes[span] = hash_code_points(codes, starts[span], stops[span])
    return hashes


@compiled
def hash_code_points(codes: NDArray[np.uint32], start: int, stop: int) -> np.uint64:
    """The hash of the string that some of the code points spell."""
    state = _START
    for at in range(start, stop):
        code = int(codes[at])
        if code < 0x80:
            state = (state ^ np.uint64(code)) * _PRIME
            continue
        more = 1 if code < 0x800 else 2 if code < 0x10000 else 3
        state = (state ^ np.uint64((0xFF80 >> more) & 0xFF | code >> (6 * more))) * _PRIME
        for left in range(more - 1, -1, -1):
            state = (state ^ np.uint64(0x80 | (code >> (6 * left)) & 0x3F)) * _PRIME
    return mix(state)


@compiled
def mix(state: _Bits) -> _Bits:
    """Scramble the bits of one number or of an array. No two numbers give the same result."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
