"""pandas and Polars frames and series, as the lists and arrays that the library takes.

Neither package is imported: a program that has one of their objects has imported it already.
Rows count by position, so a pandas index means nothing unless it is given as `ids`.
"""

import numbers
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

_NUMERIC_ARGUMENTS = ("weights", "costs")


def unframed(data: Any, **arguments: Any) -> tuple[Any, list[Any]]:
    """The data and the values of arguments such as `ids`, with nothing left of either package.

    An argument that is a string names a column of the frame, which is then no part of the data.
    """
    if _is(data, "polars", "LazyFrame"):
        raise TypeError("this is a LazyFrame; give what its collect() returns")
    if _is_any(data, "DataFrame"):
        named = {name: value for name, value in arguments.items() if isinstance(value, str)}
        arguments |= {name: _named_column(data, name, label) for name, label in named.items()}
        data = _without(data, set(named.values()))
        vectors = _finite_numbers(data) if all(map(_is_numeric, _columns(data))) else None
        data = _items(_columns(data)) if vectors is None else vectors
    elif _is_any(data, "Series"):
        data = _items([data])
    for name in _NUMERIC_ARGUMENTS:
        if isinstance(label := arguments[name], str) and _finite_numbers(label) is None:
            raise ValueError(f"{name} names the column {label!r}, and the data is no frame")
    return data, [
        _argument(name, value) if _is_any(value, "Series") else value
        for name, value in arguments.items()
    ]


def data_labels(data: Any, *arguments: Any) -> list[Any]:
    """The labels of a frame's columns that none of the arguments names. Other data has none."""
    named = {argument for argument in arguments if isinstance(argument, str)}
    labels = data.columns if _is_any(data, "DataFrame") else ()
    return [label for label in labels if label not in named]


def check_order(labels: list[Any], before: list[Any]) -> None:
    """Raise ValueError if the same columns come in another order, as vectors go by position."""
    if labels != before and set(labels) == set(before):
        raise ValueError(f"the columns come as {_listed(labels)}, and came as {_listed(before)}")


def rows_of(data: Any, rows: Sequence[int]) -> Any:
    """Some rows of a frame, a series, an array or a list, in a container of the same kind."""
    if hasattr(data, "iloc"):
        return data.iloc[list(rows)]
    if hasattr(data, "tocsr"):
        return data.tocsr()[list(rows)].asformat(data.format)
    if hasattr(data, "__array__"):
        return data[np.array(rows, np.int64)]
    picked = [data[row] for row in rows]
    return tuple(picked) if isinstance(data, tuple) else picked


def _is(value: Any, package: str, kind: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(package), kind, ()))


def _is_any(value: Any, kind: str) -> bool:
    return _is(value, "pandas", kind) or _is(value, "polars", kind)


def _is_numeric(column: Any) -> bool:
    if _is(column, "polars", "Series"):
        return bool(column.dtype.is_numeric() or column.dtype.to_python() is bool)
    return column.dtype.kind in "biuf"


def _columns(frame: Any) -> list[Any]:
    if _is(frame, "polars", "DataFrame"):
        return list(frame.get_columns())
    return [column for _, column in frame.items()]


def _named_column(frame: Any, argument: str, label: str) -> Any:
    if (count := list(frame.columns).count(label)) != 1:
        fault = f"has {count} of that name" if count else f"has only {_listed(frame.columns)}"
        raise ValueError(f"{argument} names the column {label!r}, and the frame {fault}")
    return frame[label]


def _without(frame: Any, labels: set[str]) -> Any:
    if not labels:
        return frame
    if len(labels) == len(frame.columns):
        raise ValueError(f"the frame needs texts or numbers beside {_listed(frame.columns)}")
    return frame.drop(labels) if _is(frame, "polars", "DataFrame") else frame.drop(columns=labels)


def _finite_numbers(values: Any) -> Any:
    """An array of them, or None if there is anything else."""
    with suppress(TypeError, ValueError):
        if np.isfinite(found := np.asarray(values, np.float64)).all():
            return found
    return None


def _items(columns: list[Any]) -> Any:
    """The texts or the vectors of a lone column, or else the vectors that the columns make."""
    if len(columns) == 1:
        values = _values(column := columns[0], place := _place(column))
        if values and isinstance(values[0], str):
            return _all_of(str, "texts", values, place)
        if values and isinstance(values[0], list | tuple | np.ndarray):
            return _vectors(values, place)
    advice = ". Give one column of texts, or only columns of numbers"
    if len(columns) > 1:
        advice += ". A column of ids, weights, costs or groups must be named as such"
    return np.column_stack([_finite(column, _place(column), advice) for column in columns])


def _argument(name: str, column: Any) -> Any:
    place = f"{name}, {_place(column)}," if column.name not in (None, "") else name
    return _finite(column, place) if name in _NUMERIC_ARGUMENTS else _values(column, place)


def _values(column: Any, place: str) -> list[Any]:
    is_missing = column.is_null() if _is(column, "polars", "Series") else column.isna()
    if len(rows := np.flatnonzero(is_missing.to_numpy())):
        raise ValueError(f"{place} has no value in row {rows[0]}")
    return list(column.to_list())


def _finite(column: Any, place: str, advice: str = "") -> Any:
    values = _values(column, place)
    try:
        found = np.array(values, np.float64).reshape(len(values))
    except (TypeError, ValueError):
        found = np.array(_all_of(numbers.Real, f"numbers{advice}", values, place), np.float64)
    if len(rows := np.flatnonzero(~np.isfinite(found))):
        raise ValueError(f"{place} holds {found[rows[0]]} in row {rows[0]}")
    return found


def _vectors(values: list[Any], place: str) -> Any:
    for row, vector in enumerate(values):
        if np.shape(vector) != np.shape(values[0]):
            raise ValueError(f"{place} has another length in row {row} than in row 0")
        if _finite_numbers(vector) is None:
            raise ValueError(f"{place} holds other things than finite numbers in row {row}")
    return np.array(values, np.float64)


def _all_of(kind: type, wanted: str, values: list[Any], place: str) -> list[Any]:
    for row, value in enumerate(values):
        if not isinstance(value, kind):
            raise TypeError(
                f"{place} is of type {type(value).__name__} in row {row}, and must hold {wanted}"
            )
    return values


def _place(column: Any) -> str:
    return "the series" if column.name in (None, "") else f"column {column.name!r}"


def _listed(labels: Sequence[Any]) -> str:
    return ", ".join(map(repr, labels[:10])) + (" and more" if len(labels) > 10 else "")
