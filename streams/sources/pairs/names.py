"""Numbers for the names of topics, users, nodes and skills."""

import logging
import re
import unicodedata
from array import array
from collections.abc import Iterator, Sequence
from typing import overload

import numpy as np

from sieves.arrays import Hashes, Ints, among
from sieves.folding import fold
from streams.sources.pairs import names_kernels as kernels
from streams.sources.pairs.cells import Cells

log = logging.getLogger(__name__)

_GROUPED = re.compile(r"(?m)^[1-9]\d{0,2}([,. '\u00a0\u202f]\d{3})+$")


class Names(Sequence[str]):
    """Distinct names, numbered in the order first seen. None is kept as a Python object."""

    def __init__(self) -> None:
        self._slots = np.zeros(16, np.int64)
        self._spellings = bytearray()  # the names, each with a newline after it
        self._edges = array("q", [0])  # where each starts, and where the last ends

    def __len__(self) -> int:
        return len(self._edges) - 1

    @overload
    def __getitem__(self, number: int) -> str: ...
    @overload
    def __getitem__(self, number: slice) -> list[str]: ...
    def __getitem__(self, number: int | slice) -> str | list[str]:
        if isinstance(number, slice):
            return self.named(np.arange(len(self))[number])
        return self._cells(np.array([range(len(self))[number]]))[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self[:])

    def named(self, numbers: Ints) -> list[str]:
        return self._cells(numbers).texts()

    def add(self, cells: Cells) -> Ints:
        """The cells' numbers, which are new for new names."""
        self._make_room(len(cells))
        hashes = kernels.hashes_of(*cells.arrays)
        numbers, added = kernels.look_up(*hashes, self._slots, len(self), True)
        new = cells.take(added)
        self._edges.frombytes((len(self._spellings) + (new.lengths + 1).cumsum()).tobytes())
        self._spellings += new.as_lines()
        return numbers

    def find(self, cells: Cells) -> Ints:
        """The cells' numbers, with −1 for an unknown name."""
        return kernels.look_up(*kernels.hashes_of(*cells.arrays), self._slots, len(self), False)[0]

    def find_respelt(self, cells: Cells) -> Ints:
        """The numbers of unknown names that a program has only saved otherwise, or −1.

        Some systems store an accent apart from its letter, and spreadsheets turn the id 1053 into
        1053.0 or 1,053.
        """
        numbers, text = np.full(len(cells), -1), cells.as_lines().decode(errors="replace")
        for spelt in (
            unicodedata.normalize("NFC", text),
            unicodedata.normalize("NFD", text),
            re.sub(r"(?m)^(\d+)[.,]0$", r"\1", text),
            re.sub(r"(?m)^\d+$", r"\g<0>.0", text) if b".0\n" in self._spellings else text,
            _GROUPED.sub(lambda found: re.sub(r"\D", "", found[0]), text),
        ):
            if spelt != text:
                found = self.find(Cells.of_lines(spelt.encode()))
                numbers = np.where(numbers < 0, found, numbers)
        return numbers

    def numbers_of(self, names: Sequence[object]) -> Ints:
        return self.find(Cells.of([str(name) for name in names]))

    def warn_of_lookalikes(self, place: str, kind: str) -> None:
        """Say so if some names differ only in case or Unicode form."""
        lines = self._lines()
        if (folded := _folded(lines)) == lines:
            return
        hashes = _line_hashes(folded)
        ascending = np.sort(hashes)
        if len(repeats := ascending[1:][ascending[1:] == ascending[:-1]]):
            example = hashes[among(hashes, repeats).argmax()]
            one, other = self.named(np.flatnonzero(hashes == example)[:2])
            more = f", like {len(repeats) - 1:,} more" if len(repeats) > 1 else ""
            log.warning(
                "%s: the %ss %s, and count as two%s", place, kind, difference(one, other), more
            )

    def lookalike(self, strangers: Cells) -> tuple[int, str] | None:
        """The first of some cells that is a name here but for case or form, and that name."""
        known = _line_hashes(_folded(self._lines()))
        sought = _line_hashes(_folded(strangers.as_lines()))
        if not len(alike := np.flatnonzero(among(sought, known))):
            return None
        return int(alike[0]), self[int((known == sought[alike[0]]).argmax())]

    def hint(self, stranger: str) -> str:
        """What to add to an error about an unknown name."""
        found = self.lookalike(Cells.of([stranger.replace("\n", " ")]))
        return f"; {difference(stranger, found[1])}" if found else ""

    def _cells(self, numbers: Ints) -> Cells:
        edges = np.frombuffer(self._edges, np.int64)
        starts, stops = edges[numbers], edges[numbers + 1] - 1
        return Cells(np.frombuffer(self._spellings, np.uint8), starts, stops)

    def _lines(self) -> bytes:
        if self._spellings.count(b"\n") == len(self):
            return bytes(self._spellings)
        # Only a post's author can have a newline in its name.
        return "".join(name.replace("\n", "\r") + "\n" for name in self).encode()

    def _make_room(self, more: int) -> None:
        """Keep a third of the slots free. Each takes two words."""
        if (words := 3 * (len(self) + more + 1)) > len(self._slots):
            larger = np.zeros(2 ** words.bit_length(), np.int64)
            kernels.move(self._slots, larger)
            self._slots = larger


def difference(one: str, other: str) -> str:
    """Words for two names that fold alike. They may look the same, so their codes are shown."""
    if one.casefold() == other.casefold():
        return f"{one!r} and {other!r} differ only in case"
    return f"{one!a} and {other!a} differ only in case or Unicode form"


def _folded(lines: bytes) -> bytes:
    return lines.lower() if lines.isascii() else fold(lines.decode(errors="replace")).encode()


def _line_hashes(lines: bytes) -> Hashes:
    return kernels.hashes_of(*Cells.of_lines(lines).arrays)[0].view(np.uint64)
