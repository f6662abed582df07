"""NumPy's .npy and .npz files: matrices with one vector a row. Nothing is ever unpickled."""

import io
import warnings
from collections.abc import Iterator, Mapping
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np

from coordinator.state.checks import MAX_DIMENSIONS
from sieves.arrays import Floats
from streams.common.errors import UsageError
from streams.sources.content import Content, Damage

_WANTED = f"a matrix of numbers with up to {MAX_DIMENSIONS:,} columns"
_USUAL_NAMES = ("vectors", "embeddings", "embedding", "features", "x", "data")
_NUMBERS_AT_ONCE = 2**16


class Header(NamedTuple):
    shape: tuple[int, ...]
    by_column: bool
    dtype: np.dtype[Any]

    @property
    def is_matrix(self) -> bool:
        is_flat = len(self.shape) == 2 and self.shape[0] >= 0
        return is_flat and self.dtype.kind in "fiub" and 0 < self.shape[1] <= MAX_DIMENSIONS

    def __str__(self) -> str:
        return f"{self.dtype} of shape {self.shape}"


class Vectors(NamedTuple):
    """Rows of a matrix, from row `first` on. They are numbered from 0, as NumPy does."""

    first: int
    rows: Floats


def read_header(content: Content, name: str) -> Header:
    content.put_back(start := content.take(2**14))  # NumPy refuses a longer header
    file, formats = io.BytesIO(start), np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):  # about the syntax of a damaged one
            major, _ = formats.read_magic(file)
            read = formats.read_array_header_1_0 if major == 1 else formats.read_array_header_2_0
            header = Header(*read(file))
    except (ValueError, SyntaxError, TokenError, TypeError) as error:
        raise UsageError(f"{name} has a damaged header: {error}") from None
    content.read1(file.tell())
    return header


def read_npy(content: Content, name: str) -> Iterator[Vectors | Damage]:
    header = read_header(content, name)
    if not header.is_matrix:
        raise UsageError(f"{name} must hold {_WANTED}, and holds {header}")
    count, step = 0, max(1, _NUMBERS_AT_ONCE // header.shape[1])
    matrices = (
        _by_column(content, name, header, step)
        if header.by_column
        else _by_row(content, header, step)
    )
    for matrix in matrices:
        with np.errstate(all="ignore"):  # NaN and infinity are rejected later, row by row
            rows = matrix.astype(np.float64, order="C")
        yield Vectors(count, rows)
        count += len(rows)
    if count < header.shape[0]:
        yield Damage(
            f"{name}:{count}", f"the file ends here, short of its {header.shape[0]:,} rows"
        )
    else:
        content.take(1)  # a checksum is tested only at the end


def _by_row(content: Content, header: Header, step: int) -> Iterator[Any]:
    left, width = header.shape
    row_bytes = width * header.dtype.itemsize
    while left:
        data = content.take(min(left, step) * row_bytes)
        if not (whole := min(left, len(data) // row_bytes)):
            return
        content.put_back(data[whole * row_bytes :])
        yield np.frombuffer(data, header.dtype, whole * width).reshape(whole, width)
        left -= whole


def _by_column(content: Content, name: str, header: Header, step: int) -> Iterator[Any]:
    """No row is whole before the end, so the numbers are mapped from a file."""
    (height, width), offset = header.shape, content.bytes_read if content.file else 0
    with content.as_file(name) as file:
        if height and file.seek(0, 2) >= offset + height * width * header.dtype.itemsize:
            matrix = np.memmap(file, header.dtype, "r", offset, header.shape, "F")
            yield from (np.asarray(matrix[at : at + step]) for at in range(0, height, step))


def chosen_arrays(headers: Mapping[str, Header], name: str) -> list[str]:
    """Of an .npz: the matrix with a usual name, or else all its matrices if they are as wide."""
    if headers.keys() >= {"format", "shape", "data"}:
        raise UsageError(
            f"{name} is a sparse matrix of SciPy's: save its toarray() with numpy.save"
        )
    matrices = [key for key, header in headers.items() if header.is_matrix]
    for usual in _USUAL_NAMES:
        if named := [key for key in matrices if key.lower() == usual]:
            return named[:1]
    # A single column beside wider matrices holds their labels.
    matrices = [key for key in matrices if headers[key].shape[1] > 1] or matrices
    if len({headers[key].shape[1] for key in matrices}) == 1:
        return matrices
    held = ", ".join(f"{key} ({header})" for key, header in list(headers.items())[:10])
    if not matrices:
        raise UsageError(f"{name} must hold {_WANTED}, and holds {held}")
    raise UsageError(f"{name} holds {held}: save the one that you want alone, or as `vectors`")
