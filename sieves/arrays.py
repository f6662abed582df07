"""The array types of the project, and the decorator of its compiled loops."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Hashes = NDArray[np.uint64]
Mask = NDArray[np.bool_]

NO_ROWS: Ints = np.empty(0, np.int64)
NO_HASHES: Hashes = np.empty(0, np.uint64)

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KNOWN_NUMBAS = [(0, 68)]
"""The releases that `kernel_cache` is tested with. Others load the kernels in their own way."""


def compiled(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk for later runs."""
    return _compile(function)


def vectorised(function: _Function) -> _Function:
    """Compile, allowing sums to be reordered so that vector instructions can do them."""
    return _compile(function, fastmath={"reassoc", "contract"})


def _compile(function: _Function, **options: Any) -> _Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # there is nowhere to write, so every run compiles
        if numba.version_info.short in _KNOWN_NUMBAS:
            from sieves.kernel_cache import KernelCache

            dispatcher._cache = KernelCache(function)
        else:
            dispatcher.enable_caching()
    return cast(_Function, dispatcher)


def every_row(count: int) -> Ints:
    return np.arange(count, dtype=np.int64)


def running_starts(lengths: Ints) -> Ints:
    """Where each of some runs starts when they are laid end to end, and where the last ends."""
    starts = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def join_records(parts: Sequence[NDArray[np.void]]) -> NDArray[np.void]:
    """Concatenate arrays of one record type, without NumPy comparing their fields one by one."""
    kind = parts[0].dtype
    as_bytes = np.dtype((np.void, kind.itemsize))
    return np.concatenate([part.view(as_bytes) for part in parts]).view(kind)


def first_of_each(names: Hashes, order: Ints) -> Ints:
    """Some rows in their order, without those whose name an earlier one has."""
    return order[np.sort(np.unique(names[order], return_index=True)[1])]


def among(values: Hashes, others: Hashes) -> Mask:
    """Which hashes are among some others. A table of their low bits rules most out at once."""
    if not len(others):
        return np.zeros(len(values), np.bool_)
    table, low_bits = np.zeros(2**16, np.bool_), np.uint64(2**16 - 1)
    table[(others & low_bits).view(np.int64)] = True
    found: Mask = table[(values & low_bits).view(np.int64)]
    if found.any():
        ascending, likely = np.sort(others), values[found]
        found[found] = ascending.take(ascending.searchsorted(likely), mode="clip") == likely
    return found


def places_of(ascending: Hashes, values: Hashes) -> tuple[Ints, Ints]:
    """Which of some values a sorted array has, and where it has them."""
    if not len(ascending):
        return NO_ROWS, NO_ROWS
    places = np.minimum(ascending.searchsorted(values), len(ascending) - 1)
    rows = np.flatnonzero(ascending[places] == values)
    return rows, places[rows]


@compiled
def ranges(starts: Ints, stops: Ints) -> Ints:
    """The numbers of every range(start, stop), end to end."""
    numbers = np.empty((stops - starts).sum(), dtype=np.int64)
    filled = 0
    for run in range(len(starts)):
        for number in range(starts[run], stops[run]):
            numbers[filled] = number
            filled += 1
    return numbers


@compiled
def place_of(ascending: Hashes, value: np.uint64) -> int:
    """Where a value is in a sorted array, or −1."""
    place = int(np.searchsorted(ascending, value))
    return place if place < len(ascending) and ascending[place] == value else -1
