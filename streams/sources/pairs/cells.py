"""A column of text, without a Python object for each cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sieves.arrays import Floats, Ints, Mask, running_starts
from streams.sources.pairs import cells_kernels as kernels
from streams.sources.pairs.cells_kernels import NEWLINE, Bytes


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell n is the UTF-8 text in `data[starts[n]:stops[n]]`."""

    data: Bytes
    starts: Ints
    stops: Ints

    @staticmethod
    def of(texts: Sequence[str]) -> "Cells":
        encoded = [text.encode(errors="backslashreplace") for text in texts]
        edges = running_starts(np.fromiter(map(len, encoded), np.int64, len(encoded)))
        return Cells(as_array(b"".join(encoded)), edges[:-1], edges[1:])

    @staticmethod
    def of_lines(text: bytes) -> "Cells":
        """A cell for each line, the last of which ends in a newline too."""
        data = as_array(text)
        stops = np.flatnonzero(data == NEWLINE)
        return Cells(data, np.append(0, stops + 1)[:-1], stops)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, cell: int) -> str:
        return self.data[self.starts[cell] : self.stops[cell]].tobytes().decode(errors="replace")

    @property
    def arrays(self) -> tuple[Bytes, Ints, Ints]:
        return self.data, self.starts, self.stops

    @property
    def lengths(self) -> Ints:
        return self.stops - self.starts

    def take(self, cells: Ints | Mask) -> "Cells":
        return Cells(self.data, self.starts[cells], self.stops[cells])

    def as_lines(self) -> bytes:
        return kernels.joined(*self.arrays).tobytes()

    def texts(self) -> list[str]:
        texts = self.as_lines().decode(errors="replace").split("\n")[:-1]
        return texts if len(texts) == len(self) else [self[cell] for cell in range(len(self))]

    def places_of(self, text: str) -> Ints:
        """The cells that hold exactly this text."""
        wanted = text.encode()
        places = np.flatnonzero(self.lengths == len(wanted))
        for offset, byte in enumerate(wanted):
            places = places[self.data[self.starts[places] + offset] == byte]
        return places

    def plain_numbers(self, decimal: str | None) -> Floats:
        """The cells that are written as programs write numbers, and NaN for the others."""
        numbers = kernels.plain_numbers(*self.arrays, ord(decimal) if decimal else -1)
        if (is_long := numbers == kernels.NEEDS_ROUNDING).any():
            text = self.take(is_long).as_lines().replace(b",", b".")
            numbers[is_long] = np.fromstring(text, sep="\n")
        return numbers


def as_array(text: bytes) -> Bytes:
    """A copy, since a read-only array would have every kernel compiled a second time."""
    return np.frombuffer(text, np.uint8).copy()
