"""Rows of cells, split from blocks of text."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sieves.arrays import Ints, Mask
from streams.sources.pairs import cells_kernels as kernels
from streams.sources.pairs.cells import Cells, as_array


@dataclass(frozen=True, eq=False)
class Rows:
    """Row r has the `cells` from `firsts[r]` up to `firsts[r + 1]`. It begins on line `lines[r]`
    of its file, and at `offsets[r]` in `text`.
    """

    cells: Cells
    firsts: Ints
    lines: Ints
    offsets: Ints
    text: bytes

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def widths(self) -> Ints:
        return np.diff(self.firsts)

    @property
    def start_with_hash(self) -> Mask:
        return np.asarray(np.frombuffer(self.text, np.uint8)[self.offsets] == kernels.HASH)

    def column(self, position: int) -> Cells:
        """A row that is too short has an empty cell there."""
        places = self.firsts[:-1] + position
        if (is_there := places < self.firsts[1:]).all():
            return self.cells.take(places)
        cells = self.cells.take(places * is_there)
        return Cells(cells.data, cells.starts * is_there, cells.stops * is_there)

    def written(self, row: int) -> str:
        """The start of a row as the file has it."""
        return self.text[self.offsets[row] :][:240].splitlines()[0].decode(errors="replace")[:60]

    def as_lists(self, most: int) -> list[list[str]]:
        firsts = self.firsts[: most + 1].tolist()
        texts = self.cells.take(np.arange(firsts[-1])).texts()
        return [texts[first:stop] for first, stop in pairwise(firsts)]


def split_rows(
    blocks: Iterable[bytes], delimiter: str, keeps_hashtags: bool = False
) -> Iterator[Rows]:
    """The rows of blocks of whole lines, without blank ones and comments.

    A comment starts with # or %. With `keeps_hashtags`, a line such as `#rock,5` is a row.
    """
    line, rest = 1, b""

    def rows_before(stop: int, text: bytes) -> Rows:
        nonlocal line, rest
        data, starts, stops, firsts, lines, offsets, passed = kernels.split(
            as_array(text + b"\n"), ord(delimiter), keeps_hashtags, stop
        )
        rows = Rows(Cells(data, starts, stops), firsts, lines + line, offsets[:-1], text)
        line, rest = line + passed, text[offsets[-1] :]
        return rows

    for block in blocks:
        # The last rows wait for the next block, into which a quoted cell may run.
        text = rest + block
        yield rows_before(len(text) - 2 * kernels.MAX_QUOTED_BYTES, text)
    yield rows_before(len(rest), rest)
