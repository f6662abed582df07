"""Compiled loops of the keywords objective.

The table is open-addressed, its size is a power of two, and a score of 0 marks a free slot. A
word's share of a post is `given`, or if there are `weights`, the same for all its words.
"""

import math

import numpy as np

from sieves.arrays import Floats, Hashes, Ints, compiled

Posts = tuple[Ints, Hashes, Floats, Floats, float]
"""The rows' starts, their words, the given shares, the weights, and the smoothing."""


@compiled
def _slot(table: Hashes, scores: Floats, word: np.uint64) -> int:
    last = len(table) - 1
    slot = int(np.int64(word & np.uint64(last)))
    while scores[slot] != 0.0 and table[slot] != word:
        slot = (slot + 1) & last
    return slot


@compiled
def gains(table: Hashes, scores: Floats, posts: Posts, rows: Ints) -> Floats:
    result = np.empty(len(rows))
    _scan(table, scores, posts, rows, 0, np.inf, result)
    return result


@compiled
def _scan(
    table: Hashes, scores: Floats, posts: Posts, rows: Ints, first: int, enough: float, out: Floats
) -> int:
    """Write down gains from a place in `rows` on. Return the first place where one is `enough`."""
    starts, words, given, weights, smoothing = posts
    for place in range(first, len(rows)):
        row = rows[place]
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
        out[place] = gain + new_words * math.sqrt(even_share)
        if out[place] >= enough:
            return place
    return len(rows)


@compiled
def add(
    table: Hashes, scores: Floats, used: int, posts: Posts, row: int
) -> tuple[Hashes, Floats, int, float]:
    """Add a post's shares. Return the table, which may be new, its used slots, and the gain."""
    starts, words, given, weights, smoothing = posts
    gain, count = gains(table, scores, posts, np.full(1, row))[0], starts[row + 1] - starts[row]
    while 4 * (used + count) > len(table):
        table, scores = _resized(table, scores, 2 * len(table))
    for at in range(starts[row], starts[row + 1]):
        slot = _slot(table, scores, words[at])
        used += scores[slot] == 0.0
        table[slot] = words[at]
        scores[slot] += (weights[row] + smoothing) / count if len(weights) else given[at]
    return table, scores, used, gain


@compiled
def sweep(
    table: Hashes,
    scores: Floats,
    used: int,
    posts: Posts,
    keys: Hashes,
    rows: Ints,
    threshold: float,
    most: int,
    held: Hashes,
) -> tuple[Hashes, Floats, int, Ints, Floats]:
    found, taken = np.empty(len(rows)), np.empty(min(most, len(rows)), np.int64)
    held = np.concatenate((held, np.zeros(len(taken), np.uint64)))
    count, place = 0, 0
    while count < len(taken):
        place = _scan(table, scores, posts, rows, place, threshold, found)
        if place == len(rows):
            break
        row, known = rows[place], len(held) - len(taken) + count
        if keys[row] not in held[:known]:
            table, scores, used, _ = add(table, scores, used, posts, row)
            taken[count], held[known], found[count] = row, keys[row], found[place]
            count += 1
        place += 1
    return table, scores, used, taken[:count], found[:count]


@compiled
def _resized(table: Hashes, scores: Floats, size: int) -> tuple[Hashes, Floats]:
    new_table = np.zeros(size, dtype=np.uint64)
    new_scores = np.zeros(size)
    for old in range(len(table)):
        if scores[old] != 0.0:
            slot = _slot(new_table, new_scores, table[old])
            new_table[slot] = table[old]
            new_scores[slot] = scores[old]
    return new_table, new_scores
