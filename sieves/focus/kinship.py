"""Telling the posts that are on a topic though they lack its words.

It is a naive Bayes classifier that learns as it reads. Its examples are the posts that name the
topic, against all the others. A post is kin if its words make it twenty times as likely to be one
of the first kind as not. So "police evacuate the arena after the concert" follows "Manchester" once
a few posts have had both.

Each post is judged by those before it, so where a stream is cut into batches changes nothing. Words
share the slots of a fixed table, and counts are halved now and then, so that the topic can drift.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sieves.arrays import Floats, Hashes, Ints, Mask, compiled
from sieves.keyword_rows import KeywordRows

_SLOTS, _RECENT_TEXTS = 2**19, 2**16
_HALF_LIFE = 250_000
"""In posts."""

_LEAST_LOG_ODDS = math.log(20)
_PRIOR_POSTS = 3.0
"""A word starts as if this many posts had used it, at the stream's own rate of naming the topic."""

_ALL, _NAMING = 0, 1


class Kinship:
    """What the posts so far tell of the words that go with a topic.

    `tables` count the posts and each word's uses, in all and naming the topic. The last has the
    hashes of recent texts.
    """

    def __init__(self) -> None:
        posts, uses = np.zeros(2), np.zeros((_SLOTS, 2), np.float32)
        self.tables = posts, uses, np.zeros(_RECENT_TEXTS, np.uint64)

    def judge(self, keywords: KeywordRows, rows: Ints, names_topic: Mask) -> Mask:
        """Which of some rows are on the topic, given which of them name it. It learns from them."""
        return _judge(*self.tables, keywords.starts, keywords.words, rows, names_topic)


@compiled
def _judge(
    posts: Floats,
    uses: NDArray[np.float32],
    recent: Hashes,
    starts: Ints,
    words: Hashes,
    rows: Ints,
    names_topic: Mask,
) -> Mask:
    is_kin = names_topic.copy()
    for place, row in enumerate(rows):
        own = words[starts[row] : starts[row + 1]]
        if posts[_NAMING] and not names_topic[place]:
            is_kin[place] = _log_odds(posts, uses, own) >= _LEAST_LOG_ODDS
        text = own.sum()
        if recent[text % np.uint64(_RECENT_TEXTS)] == text:  # reposts teach nothing new
            continue
        recent[text % np.uint64(_RECENT_TEXTS)] = text
        posts[_ALL] += 1
        posts[_NAMING] += names_topic[place]
        for word in own:
            uses[word % np.uint64(_SLOTS), _ALL] += 1
            uses[word % np.uint64(_SLOTS), _NAMING] += names_topic[place]
        if posts[_ALL] >= 2 * _HALF_LIFE:
            posts /= 2
            uses /= 2
    return is_kin


@compiled
def _log_odds(posts: Floats, uses: NDArray[np.float32], words: Hashes) -> float:
    rate = (posts[_NAMING] + 1) / (posts[_ALL] + 2)
    usual_odds = rate / (1 - rate)
    total = math.log(usual_odds)
    for word in words:
        used = uses[word % np.uint64(_SLOTS)]
        naming = used[_NAMING] + _PRIOR_POSTS * rate
        total += math.log(naming / (used[_ALL] + _PRIOR_POSTS - naming) / usual_odds)
    return total
