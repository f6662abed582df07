"""From the caller's texts, arrays, sparse matrices and frames to a batch."""

import numbers
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from coordinator.protocol.wire import MAX_NUMBER
from coordinator.state.checks import MAX_DIMENSIONS
from sieves.arrays import Floats, Hashes
from sieves.batch import Batch
from sieves.hashing import hash_strings, mix
from sieves.keyword_rows import KeywordRows
from sieves.product_kernels import sum_of_squares
from sieves.setting_error import SettingError
from streams.library.frames import unframed
from streams.library.similarities import SimilarityReader, canonical
from streams.records.batching import LazyPayloads
from streams.records.word_counts import WORDS, word_count
from streams.text.words import keyword_rows

Id = str | int

_ARGUMENTS = {"audience": "audiences", "lambda": "lambda_", "cost": "costs", "cost_model": "costs"}
"""The settings whose argument has another name."""


def to_batch(
    data: Any,
    ids: Iterable[Id] | None = None,
    weights: Any = None,
    costs: Any = None,
    groups: Iterable[Id] | None = None,
    first_row: int = 0,
    similarities: SimilarityReader | None = None,
) -> Batch:
    """The caller's data as a batch. Raises ValueError or TypeError, naming the row at fault."""
    columns = getattr(data, "columns", ()) if hasattr(data, "shape") else ()
    counts_words = isinstance(costs, str) and costs == WORDS and WORDS not in columns
    data, (ids, weights, costs, groups) = unframed(
        data, ids=ids, weights=weights, costs=None if counts_words else costs, groups=groups
    )
    texts = keywords = vectors = None
    if similarities:
        keywords = similarities.rows(data, first_row)
    elif hasattr(data, "tocsr"):
        keywords = _sparse_rows(data)
    elif isinstance(data, str | bytes):
        raise TypeError("give a list of texts, not one text")
    else:
        data = data if hasattr(data, "__array__") else list(data)
        if len(data) and isinstance(next(iter(np.asarray(data[:1], dtype=object))), str):
            texts = [_text(text, row) for row, text in enumerate(data)]
            keywords = keyword_rows(texts)
        elif len(data):
            vectors = _vectors(data)
    count = len(keywords.starts) - 1 if keywords else len(data)
    if counts_words:
        if texts is None and count:
            raise ValueError('costs="words" needs texts')
        costs = list(map(word_count, texts or ()))
    names = range(first_row, first_row + count) if ids is None else _ids("ids", ids, count)
    return Batch(
        mix(np.arange(count, dtype=np.uint64) + np.uint64(first_row))
        if ids is None
        else _hashes(names),
        np.zeros(count) if weights is None else _column("weights", weights, count),
        keywords,
        vectors,
        LazyPayloads(count, partial(_payload, names, texts, first_row)),
        None if costs is None else _column("costs", costs, count),
        None if groups is None else _hashes(_ids("groups", groups, count)),
    )


def keys_of(ids: Iterable[Id]) -> tuple[Hashes, Hashes]:
    """The keys of some ids, and those that the integers among them have as rows."""
    if isinstance(ids, str | bytes | int | np.integer):
        raise TypeError("give a list of ids, not one id")
    names = _ids("ids", listed := list(ids), len(listed))
    rows = [name for name in names if isinstance(name, int) and 0 <= name < 2**63]
    return _hashes(names), mix(np.array(rows, np.uint64))


def _payload(
    ids: Sequence[Id], texts: list[str] | None, first_row: int, row: int
) -> dict[str, Any]:
    return {"id": ids[row], "row": first_row + row, **({"text": texts[row]} if texts else {})}


def _text(text: object, row: int) -> str:
    if not isinstance(text, str):
        raise TypeError(f"row {row} is a {type(text).__name__}, among texts")
    return text.encode(errors="replace").decode()  # half an emoji could not be saved


def _sparse_rows(data: Any) -> KeywordRows:
    matrix = canonical(data)
    starts, scores = matrix.indptr.astype(np.int64), np.array(matrix.data, dtype=np.float64)
    if len(bad := np.flatnonzero(~((scores >= 0) & (scores <= MAX_NUMBER)))):
        row = starts.searchsorted(bad[0], side="right") - 1
        raise ValueError(
            f"row {row} holds {scores[bad[0]]}; entries must be finite and not negative"
        )
    if not scores.all():  # a stored zero is no word
        matrix = matrix.copy()
        matrix.eliminate_zeros()
        return _sparse_rows(matrix)
    return KeywordRows(starts, mix(matrix.indices.astype(np.uint64)), scores)


def _vectors(data: Any) -> Floats:
    vectors = np.require(data, np.float64, ["C", "A", "W", "E"])
    if vectors.ndim != 2 or not 0 < vectors.shape[1] <= MAX_DIMENSIONS:
        raise ValueError(
            f"vectors need the shape (items, 1 to {MAX_DIMENSIONS}), not {vectors.shape}"
        )
    is_small = sum_of_squares(vectors.ravel()) < MAX_NUMBER  # one pass, where the rest takes two
    if not (is_small or -MAX_NUMBER <= vectors.min() <= vectors.max() <= MAX_NUMBER):
        row = (np.abs(vectors) <= MAX_NUMBER).all(axis=1).argmin()
        raise ValueError(f"row {row} holds NaN, an infinity or a number beyond {MAX_NUMBER:g}")
    return vectors


def _column(name: str, values: Any, count: int) -> Floats:
    column = (
        np.full(count, values, np.float64) if np.ndim(values) == 0 else np.array(values, np.float64)
    )
    if column.shape != (count,):
        raise ValueError(f"there are {count} items, and {name} has the shape {column.shape}")
    if len(bad := np.flatnonzero(~((column >= 0) & (column <= MAX_NUMBER)))):
        raise ValueError(
            f"{name}[{bad[0]}] is {column[bad[0]]}; it must be finite and not negative"
        )
    return column


def _ids(name: str, values: Iterable[Id], count: int) -> list[Id]:
    ids: list[Id] = []
    for row, value in enumerate(values):
        if not isinstance(value, str | numbers.Integral):
            raise TypeError(
                f"{name}[{row}] is a {type(value).__name__}, not a string or an integer"
            )
        ids.append(str(value) if isinstance(value, str) else int(value))
    if len(ids) != count:
        raise ValueError(f"there are {count} items, and {len(ids)} {name}")
    return ids


def _hashes(names: Sequence[Id]) -> Any:
    return hash_strings(list(map(str, names)))


@contextmanager
def in_python_terms() -> Iterator[None]:
    """Turn a setting that the lower layers refuse into a ValueError, which names its argument."""
    try:
        yield
    except SettingError as error:
        raise ValueError(error.spelled(lambda name: _ARGUMENTS.get(name, name))) from None
