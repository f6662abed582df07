"""Compiled loops of the keywords objective.

The table is open-addressed, its size is a power of two, and a score of 0 marks a free slot. A
word's share of a post is `given`, or if there are `weights`, the same for all its words.
"""

import math

import numpy as np

from sieves.arrays import Floats, Hashes, Ints, compiled


@compiled
def _slot(table: Hashes, scores: Floats, word: np.uint64) -> int:
    last = len(table) - 1
    slot = int(np.int64(word & np.uint64(last)))
    while scores[slot] != 0.0 and table[slot] != word:
        slot = (slot + 1) & last
    return slot


@compiled
def gains(
    table: Hashes,
    scores: Floats,
    starts: Ints,
    words: Hashes,
    given: Floats,
    weights: Floats,
    smoothing: float,
    rows: Ints,
) -> Floats:
    result = np.zeros(len(rows))
    for place, row in enumerate(rows):
        count = starts[row + 1] - starts[row]
        even_share = (weights[row] + smoothing) / max(count, 1) if len(weights) else 0.0
        new_words = 0
        gain = 0.0
        for at in range(starts[row], starts[row + 1]):
            share = even_share if len(weights) else given[at]
            score = scores[_slot(table, scores, words[at])]
            if score != 0.0:
                # √(score + share) − √score, in the form that does not cancel.
                gain += share / (math.sqrt(score + share) + math.sqrt(score))
            elif len(weights):
                new_words += 1
            else:
                gain += math.sqrt(share)
        result[place] = gain + new_words * math.sqrt(even_share)
    return result


@compiled
def add(
    table: Hashes,
    scores: Floats,
    starts: Ints,
    words: Hashes,
    given: Floats,
    weights: Floats,
    smoothing: float,
    row: int,
) -> int:
    """Add a post's shares, and return how many free slots that took."""
    taken, count = 0, starts[row + 1] - starts[row]
    for at in range(starts[row], starts[row + 1]):
        slot = _slot(table, scores, words[at])
        taken += scores[slot] == 0.0
        table[slot] = words[at]
        scores[slot] += (weights[row] + smoothing) / count if len(weights) else given[at]
    return taken


@compiled
def resized(table: Hashes, scores: Floats, size: int) -> tuple[Hashes, Floats]:
    new_table = np.zeros(size, dtype=np.uint64)
    new_scores = np.zeros(size)
    for old in range(len(table)):
        if scores[old] != 0.0:
            slot = _slot(new_table, new_scores, table[old])
            new_table[slot] = table[old]
            new_scores[slot] = scores[old]
    return new_table, new_scores
