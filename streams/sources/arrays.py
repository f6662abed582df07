"""NumPy's .npy files: a matrix with one vector a row."""

import io
from collections.abc import Iterator
from tokenize import TokenError

import numpy as np

from coordinator.state.settings import MAX_DIMENSIONS
from streams.common.errors import UsageError
from streams.records.record import Broken, Record
from streams.sources.opening import Content
from streams.sources.sequences import Numbered

MAGIC = b"\x93NUMPY"


def read_npy(content: Content, name: str) -> Numbered:
    """Rows are numbered from 0, as NumPy does. Nothing is ever unpickled."""
    file = io.BufferedReader(content)
    try:
        major, _ = np.lib.format.read_magic(file)
        header = (
            np.lib.format.read_array_header_1_0
            if major == 1
            else np.lib.format.read_array_header_2_0
        )
        shape, by_column, dtype = header(file)
    except (ValueError, SyntaxError, TokenError, TypeError) as error:
        raise UsageError(f"{name} has a damaged header: {error}") from None
    if len(shape) != 2 or dtype.kind not in "fiub" or not 0 < shape[1] <= MAX_DIMENSIONS:
        wanted = f"a matrix of numbers with up to {MAX_DIMENSIONS:,} columns"
        raise UsageError(f"{name} must hold {wanted}, and holds {dtype} of shape {shape}")

    def rows() -> Iterator[list[float]]:
        if by_column:  # no row is whole before the end
            if len(data := file.read()) >= shape[0] * shape[1] * dtype.itemsize:
                matrix = np.frombuffer(data, dtype, shape[0] * shape[1]).reshape(shape, order="F")
                yield from (row.astype(np.float64).tolist() for row in matrix)
            return
        while len(data := file.read(size := shape[1] * dtype.itemsize)) == size:
            yield np.frombuffer(data, dtype).astype(np.float64).tolist()

    number = -1
    for number, vector in zip(range(shape[0]), rows(), strict=False):
        yield number, [Record(vector=vector)]
    if number + 1 < shape[0]:
        yield (
            number + 1,
            [Broken("unparsable", f"the file ends here, short of its {shape[0]:,} rows")],
        )
