"""The items that one worker has sent in one flush."""

from collections.abc import Sequence

from sieves.batch import Batch, Item


class Received:
    """Items by the worker's own row numbers. They stay in columns until a set asks for one."""

    def __init__(self) -> None:
        self._places: dict[int, tuple[Batch, int]] = {}
        self._items: dict[int, Item] = {}

    def __contains__(self, row: int) -> bool:
        return row in self._places

    def add(self, rows: Sequence[int], batch: Batch) -> None:
        self._places |= {row: (batch, place) for place, row in enumerate(rows)}

    def batch(self, rows: Sequence[int]) -> Batch:
        """Some rows, which must have come in one reply."""
        return self._places[rows[0]][0].take([self._places[row][1] for row in rows])

    def item(self, row: int, serial: int) -> Item:
        """The item in a row: always the same object, with the serial given the first time."""
        if row not in self._items:
            self._items[row] = Item(serial, self.batch([row]))
        return self._items[row]
