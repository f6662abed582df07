"""Compiled loops of the targeting planner."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sieves.arrays import Floats, Ints, Mask, compiled
from sieves.planners import lazy

Bits = NDArray[np.uint8]
"""A set of users, eight to a byte. Millions then fit the processor's cache."""

_PASS_PER_DROP = 50
"""A pass over so many of the queue's topics takes about as long as dropping one from its top.

Near the end of a budget nearly all are too dear, and one pass drops them together.
"""


class Market(NamedTuple):
    """Each topic's users inside and outside the wanted audience, its price, and the penalty's
    steps.

    `inside_times` and `outside_times` count how often each user is reached. Every function here
    leaves them as it found them.
    """

    inside_starts: Ints
    inside: Ints
    outside_starts: Ints
    outside: Ints
    prices: Floats
    steps: Floats
    inside_times: Ints
    outside_times: Ints


def as_bits(users: Mask) -> Bits:
    return np.packbits(users, bitorder="little")


@compiled
def _has(users: Bits, user: int) -> int:
    return int(users[user >> 3] >> (user & 7) & 1)


@compiled
def overlaps(starts: Ints, members: Ints, wanted: Bits) -> Ints:
    """How many wanted users each topic has."""
    counts = np.zeros(len(starts) - 1, np.int64)
    for topic in range(len(counts)):
        count = 0
        for at in range(starts[topic], starts[topic + 1]):
            count += _has(wanted, members[at])
        counts[topic] = count
    return counts


@compiled
def renumbered(
    starts: Ints, members: Ints, topics: Ints, wanted: Bits, numbers: Ints, counts: Ints
) -> tuple[Ints, Ints]:
    """Sparse rows of the wanted members of some topics, of whom there are `counts`."""
    new_starts, kept = np.zeros(len(topics) + 1, np.int64), np.empty(counts.sum(), np.int64)
    for row, topic in enumerate(topics):
        filled = new_starts[row]
        for at in range(starts[topic], starts[topic + 1]):
            if _has(wanted, members[at]):
                kept[filled], filled = numbers[members[at]], filled + 1
        new_starts[row + 1] = filled
    return new_starts, kept


@compiled
def _gain(market: Market, topic: int) -> int:
    gain = 0
    for at in range(market.inside_starts[topic], market.inside_starts[topic + 1]):
        gain += market.inside_times[market.inside[at]] == 0
    return gain


@compiled
def _price(market: Market, topic: int) -> float:
    price = float(market.prices[topic])
    for at in range(market.outside_starts[topic], market.outside_starts[topic + 1]):
        price += market.steps[market.outside_times[market.outside[at]]]
    return price


@compiled
def _reach(market: Market, topic: int, change: int) -> None:
    for at in range(market.inside_starts[topic], market.inside_starts[topic + 1]):
        market.inside_times[market.inside[at]] += change
    for at in range(market.outside_starts[topic], market.outside_starts[topic + 1]):
        market.outside_times[market.outside[at]] += change


@compiled
def buy(market: Market, order: Ints, budget: float) -> tuple[Ints, int, float]:
    """Take each topic in turn if it fits.

    Return those taken, the users reached and the sum spent.
    """
    picks, count, reached, spent = np.empty(len(order), np.int64), 0, 0, 0.0
    for topic in order:
        if spent + market.prices[topic] <= budget and spent + _price(market, topic) <= budget:
            reached, spent = reached + _gain(market, topic), spent + _price(market, topic)
            _reach(market, topic, 1)
            picks[count], count = topic, count + 1
    for topic in picks[:count]:
        _reach(market, topic, -1)
    return picks[:count], reached, spent


@compiled
def _extend(
    market: Market, picks: Ints, count: int, left: float, first_ratios: Floats, good_enough: float
) -> tuple[int, int]:
    """Go on greedily by users per price, which never rises. Return the new count and the gain."""
    queue = lazy.start(np.where(market.prices <= left, first_ratios, 0.0))
    given, gained, dropped, cheapest = count, 0, 0, market.prices.min()
    while lazy.top(queue) >= 0 and left >= cheapest:
        topic = lazy.top(queue)
        price = _price(market, topic) if market.prices[topic] <= left else np.inf
        if price > left:
            lazy.drop(queue)
            dropped += 1
            if dropped * _PASS_PER_DROP > lazy.size(queue):
                lazy.drop_dearer(queue, market.prices, left)
                dropped = 0
            continue
        gain = _gain(market, topic)
        if lazy.confirm(queue, lazy.ratio(gain, price), good_enough):
            _reach(market, topic, 1)
            picks[count], count, gained, left = topic, count + 1, gained + gain, left - price
    for topic in picks[given:count]:
        _reach(market, topic, -1)
    return count, gained


@compiled
def best_start(market: Market, size: int, budget: float, good_enough: float) -> Ints:
    """Extend each affordable set of `size` topics, and also try the smaller ones as they are.

    With size 0 that is TG's one greedy run, and with 3 it is TG3.
    """
    topics = len(market.prices)
    first_ratios = np.array(
        [lazy.ratio(_gain(market, t), _price(market, t)) for t in range(topics)]
    )
    picks, best, most = np.zeros(topics + 1, np.int64), np.empty(0, np.int64), 0
    if size == 0:
        return picks[
            : _extend(market, picks, 0, budget, first_ratios, good_enough)[0] if topics else 0
        ]
    reached, left = np.zeros(size + 1, np.int64), np.full(size + 1, budget)
    depth = topic = 0
    while depth or topic < topics:  # depth first through the subsets
        if depth == size or topic == topics:
            depth -= 1
            _reach(market, picks[depth], -1)
            topic = picks[depth]
        elif market.prices[topic] <= left[depth] and _price(market, topic) <= left[depth]:
            reached[depth + 1] = reached[depth] + _gain(market, topic)
            left[depth + 1] = left[depth] - _price(market, topic)
            _reach(market, topic, 1)
            picks[depth], depth = topic, depth + 1
            count, gained = depth, 0
            if depth == size:
                count, gained = _extend(
                    market, picks, depth, left[depth], first_ratios, good_enough
                )
            if reached[depth] + gained > most:
                best, most = picks[:count].copy(), reached[depth] + gained
        topic += 1
    return best
