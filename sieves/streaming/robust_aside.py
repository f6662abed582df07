"""Robust-Streaming's first stage: the D best items are set aside, and the rest are offered on."""

import heapq
import math
from collections.abc import Mapping

import numpy as np

from sieves.arrays import Floats, among, every_row
from sieves.batch import Batch, Item, join_items
from sieves.changes.copies import repeated
from sieves.objectives.base import Objective

Successors = Mapping[Item, Item | None]


class OfferedItems:
    """What each row of a batch offers to the guesses. An own value of 0 means nothing."""

    def __init__(
        self, fed: Batch, first_serial: int, own_values: Floats, pushed_out: dict[int, Item]
    ) -> None:
        self.own_values = own_values
        self.batch = fed.without_payloads()
        if pushed_out:
            rows = every_row(len(fed))
            rows[list(pushed_out)] = len(fed) + every_row(len(pushed_out))
            self.batch = Batch.join([self.batch, join_items(list(pushed_out.values()))]).take(rows)
        self._fed, self._first_serial, self._items = fed, first_serial, pushed_out

    def __len__(self) -> int:
        return len(self.own_values)

    def item(self, row: int) -> Item:
        """The item that a row offers, which is the same object for every guess."""
        if row not in self._items:
            self._items[row] = Item(self._first_serial + row, self._fed.take([row]))
        return self._items[row]


class SetAside:
    """The D items of highest own value, each with another id. The earlier one wins a tie."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._heap: list[tuple[float, int, Item]] = []

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def entry_value(self) -> float:
        """The own value that an item must exceed to come in."""
        if len(self._heap) < self._size:
            return 0.0
        return self._heap[0][0] if self._heap else math.inf

    def items(self) -> list[Item]:
        return [item for _, _, item in self._heap]

    def sift(self, batch: Batch, own_values: Floats, first_serial: int) -> OfferedItems:
        """Take in a batch. Each row is offered itself, or else the item that it pushes out."""
        keys = {item.key for item in self.items()}
        is_known = repeated(batch.keys) | among(batch.keys, np.fromiter(keys, np.uint64, len(keys)))
        rows = np.flatnonzero(is_known | (own_values > self.entry_value))
        offered_values, pushed_out, entry_value = own_values.copy(), {}, self.entry_value
        for row, key, value in zip(
            rows.tolist(), batch.keys[rows].tolist(), own_values[rows].tolist(), strict=True
        ):
            if key in keys:
                offered_values[row] = 0.0
            elif value > entry_value:
                item = Item(first_serial + row, batch.take([row]))
                heapq.heappush(self._heap, (value, -item.serial, item))
                keys.add(key)
                offered_values[row] = 0.0
                if len(self._heap) > self._size:
                    offered_values[row], _, pushed_out[row] = heapq.heappop(self._heap)
                    keys.remove(pushed_out[row].key)
                entry_value = self.entry_value
        return OfferedItems(batch, first_serial, offered_values, pushed_out)

    def revise(self, changes: Successors, objective: Objective) -> None:
        entries, self._heap = self._heap, []
        for value, age, item in entries:
            if item not in changes:
                self._heap.append((value, age, item))
            elif (heavier := changes[item]) is not None:
                self._heap.append((float(objective.singletons(heavier.batch)[0]), age, heavier))
        heapq.heapify(self._heap)
