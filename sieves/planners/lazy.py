"""The lazy greedy that the planners' compiled loops share.

A queue holds each candidate under a score that may be too high, and never too low. A loop asks for
the `top`, works out its score afresh, and takes it if `confirm` agrees. The earliest wins a tie.
"""

import numpy as np

from sieves.arrays import Floats, Ints, compiled

Queue = tuple[Ints, Ints, Floats]
"""A binary heap from slot 1 on with its size in slot 0, each candidate's slot, and the scores."""


@compiled
def start(scores: Floats) -> Queue:
    """A queue of the candidates whose score is above 0. It keeps `scores`, and changes them."""
    heap, slots = np.zeros(len(scores) + 1, np.int64), np.zeros(len(scores), np.int64)
    for candidate in range(len(scores)):
        if scores[candidate] > 0:
            heap[0] += 1
            heap[heap[0]], slots[candidate] = candidate, heap[0]
    queue = heap, slots, scores
    _put_in_order(queue)
    return queue


@compiled
def size(queue: Queue) -> int:
    return int(queue[0][0])


@compiled
def top(queue: Queue) -> int:
    """The candidate with the highest score, or −1 if none is left."""
    return int(queue[0][1]) if queue[0][0] else -1


@compiled
def drop(queue: Queue) -> None:
    """Remove the top."""
    heap, slots, _ = queue
    gone, heap[1] = heap[1], heap[heap[0]]
    heap[0] -= 1
    if heap[0]:
        _sink(queue, 1)
    slots[gone] = 0


@compiled
def drop_dearer(queue: Queue, costs: Floats, most: float) -> None:
    """Remove all that cost more than `most`, in one pass over the queue."""
    heap, slots, _ = queue
    count, heap[0] = heap[0], 0
    for candidate in heap[1 : count + 1]:
        slots[candidate] = 0
        if costs[candidate] <= most:
            heap[0] += 1
            heap[heap[0]], slots[candidate] = candidate, heap[0]
    _put_in_order(queue)


@compiled
def confirm(queue: Queue, score: float, good_enough: float = 1.0) -> bool:
    """Give the top its present score. If it is still the best, remove it and say so.

    It also counts as the best if it has kept the share `good_enough` of its old score.
    """
    candidate, scores = queue[0][1], queue[2]
    if score > 0 and score < good_enough * scores[candidate]:
        scores[candidate] = score
        _sink(queue, 1)
        if queue[0][1] != candidate:
            return False
    drop(queue)
    return score > 0


@compiled
def lift(queue: Queue, candidate: int, score: float) -> None:
    """Move a candidate up the queue if its score has risen."""
    heap, slots, scores = queue
    slot = slots[candidate]
    if slot and score > scores[candidate]:
        scores[candidate] = score
        while slot > 1 and _beats(scores, candidate, heap[slot // 2]):
            heap[slot] = heap[slot // 2]
            slots[heap[slot]] = slot
            slot //= 2
        heap[slot], slots[candidate] = candidate, slot


@compiled
def ratio(gain: float, cost: float) -> float:
    """Gain per cost, which is infinite for a gain that is free."""
    return 0.0 if gain <= 0 else gain / cost if cost > 0 else np.inf


@compiled
def _beats(scores: Floats, one: int, other: int) -> bool:
    return bool(scores[one] > scores[other] or (scores[one] == scores[other] and one < other))


@compiled
def _put_in_order(queue: Queue) -> None:
    for slot in range(size(queue) // 2, 0, -1):
        _sink(queue, slot)


@compiled
def _sink(queue: Queue, slot: int) -> None:
    heap, slots, scores = queue
    candidate = heap[slot]
    while 2 * slot <= heap[0]:
        child = 2 * slot
        child += child < heap[0] and _beats(scores, heap[child + 1], heap[child])
        if not _beats(scores, heap[child], candidate):
            break
        heap[slot], slots[heap[child]] = heap[child], slot
        slot = child
    heap[slot], slots[candidate] = candidate, slot
