"""Compiled loops of the hash table that numbers names.

A name is known by two independent hashes, 95 bits in all: among a billion names, the chance that
any two share them is 1 in 10¹¹. So a look-up reads one slot, and never the name itself. A slot has
two words: the first hash, and the second above the name's number plus 1, or 0 if the slot is free.
"""

import numpy as np

from sieves.arrays import Ints, compiled
from sieves.hashing import mix
from streams.sources.pairs.cells_kernels import Bytes

_START, _PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)  # FNV-1a
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_NUMBER_BITS = 32
_CELLS_AHEAD = 256


@compiled
def hashes_of(data: Bytes, starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Each cell's two hashes, of 64 and of 31 bits."""
    hashes, checks = np.empty(len(starts), np.int64), np.empty(len(starts), np.int64)
    for cell in range(len(starts)):
        first = second = _START
        for at in range(np.uint64(starts[cell]), np.uint64(stops[cell])):
            first = (first ^ np.uint64(data[at])) * _PRIME
            second = (second ^ second >> np.uint64(32) ^ np.uint64(data[at])) * _GOLDEN
        hashes[cell], checks[cell] = mix(first), mix(second) >> np.uint64(33)
    return hashes, checks


@compiled
def look_up(hashes: Ints, checks: Ints, slots: Ints, count: int, adds: bool) -> tuple[Ints, Ints]:
    """Each cell's number, and the cells that were added. Without `adds`, a new name gets −1."""
    numbers, added = np.empty(len(hashes), np.int64), np.empty(len(hashes), np.int64)
    mask, new = len(slots) - 2, 0
    for cell in range(len(hashes)):
        if cell % _CELLS_AHEAD == 0:
            # Bring the next slots into the cache: in this loop, the waits for memory overlap.
            for ahead in range(cell, min(cell + _CELLS_AHEAD, len(hashes))):
                numbers[ahead] = slots[hashes[ahead] & mask] + slots[(hashes[ahead] + 4) & mask]
        slot = hashes[cell] & mask
        while slots[slot + 1] and (
            slots[slot] != hashes[cell] or slots[slot + 1] >> _NUMBER_BITS != checks[cell]
        ):
            slot = (slot + 2) & mask
        if adds and not slots[slot + 1]:
            added[new], new = cell, new + 1
            slots[slot], slots[slot + 1] = hashes[cell], checks[cell] << _NUMBER_BITS | count + new
        numbers[cell] = (slots[slot + 1] & (1 << _NUMBER_BITS) - 1) - 1
    return numbers, added[:new]


@compiled
def move(slots: Ints, larger: Ints) -> None:
    """Put every entry of a table into a larger one."""
    mask = len(larger) - 2
    for old in range(0, len(slots), 2):
        if slots[old + 1]:
            slot = slots[old] & mask
            while larger[slot + 1]:
                slot = (slot + 2) & mask
            larger[slot], larger[slot + 1] = slots[old], slots[old + 1]
