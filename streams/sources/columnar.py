"""Parquet and Arrow files, a batch of rows at a time. pyarrow comes with the parquet extra."""

import importlib.util
import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from streams.common.errors import UsageError
from streams.sources.containers.kinds import Kind
from streams.sources.content import Content, Damage, cause_of

_MOST_ROWS = 4096
_BATCH_BYTES = 8 * 2**20
_MOST_BATCH_BYTES = 128 * 2**20


class Columns(NamedTuple):
    """Rows from row `first` on, numbered from 0, as one list for each column.

    The values are those of JSON, and bytes where a column is not text. A time is ISO 8601.
    """

    first: int
    columns: dict[str, list[Any]]

    def rows(self) -> Iterator[dict[str, Any]]:
        cells = zip(*self.columns.values(), strict=True)
        return (dict(zip(self.columns, row, strict=True)) for row in cells)


def read_columns(content: Content, name: str, kind: Kind) -> Iterator[Columns | Damage]:
    if not importlib.util.find_spec("pyarrow"):
        raise UsageError(
            f"{name} is {kind.value}, which needs pyarrow: install Sievecast with its parquet extra"
        )
    return _parquet(content, name) if kind is Kind.PARQUET else _arrow(content, name)


def _errors() -> tuple[type[Exception], ...]:
    import pyarrow as pa

    return pa.ArrowException, OSError, OverflowError, ValueError, KeyError, MemoryError


def _parquet(content: Content, name: str) -> Iterator[Columns | Damage]:
    """A damaged row group costs only its own rows."""
    import pyarrow.parquet as pq

    with content.as_file(name) as file:
        try:
            table = pq.ParquetFile(
                file, buffer_size=2**20, pre_buffer=False, page_checksum_verification=True
            )
            groups = [table.metadata.row_group(n) for n in range(table.num_row_groups)]
        except _errors() as error:
            raise UsageError(
                f"{name} is Parquet, damaged or cut short before its index: {cause_of(error)}"
            ) from None
        end = 0
        for number, group in enumerate(groups):
            row, end = end, end + group.num_rows
            try:
                size = _safe_batch_size(file, table, number)
                for batch in table.iter_batches(size, [number], use_threads=False):
                    yield Columns(row, _plain_columns(batch))
                    row += batch.num_rows
                cause = "their pages are missing"
            except _errors() as error:
                cause = cause_of(error)
            if row < end:
                yield Damage(f"{name}:{row}", f"the rows up to {end - 1} cannot be read: {cause}")


def _safe_batch_size(file: Any, table: Any, number: int) -> int:
    """A row group stores a repeated value once, so its size says little of that of its rows."""
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    group = table.metadata.row_group(number)
    chunks = [group.column(n) for n in range(group.num_columns)]
    values = sum(chunk.num_values for chunk in chunks)
    size = _rows_at_once(max(group.total_byte_size, 8 * values), group.num_rows)
    risky = [
        chunk.path_in_schema
        for chunk in chunks
        if chunk.physical_type == "BYTE_ARRAY"
        and chunk.has_dictionary_page
        and chunk.total_uncompressed_size * size > _MOST_BATCH_BYTES
        and chunk.path_in_schema in table.schema_arrow.names
    ]
    if not risky:
        return size
    probe = pq.ParquetFile(
        file, metadata=table.metadata, read_dictionary=risky, buffer_size=2**20, pre_buffer=False
    )
    longest_row = sum(
        pc.max(pc.binary_length(column.dictionary)).as_py() or 0
        for batch in islice(probe.iter_batches(1, [number], risky, use_threads=False), 1)
        for column in batch.columns
        if hasattr(column, "dictionary")
    )
    return max(1, min(size, _MOST_BATCH_BYTES // max(1, longest_row)))


def _arrow(content: Content, name: str) -> Iterator[Columns | Damage]:
    """A file is a mark, a stream and an index, so both are read as streams, from a pipe too."""
    import pyarrow as pa

    if content.head.startswith(b"ARROW1"):
        content.put_back(content.take(64)[6:].lstrip(b"\0"))
    row = 0
    try:
        for whole in pa.ipc.open_stream(_Bounded(io.BufferedReader(content))):
            whole.validate(full=True)  # pyarrow trusts the offsets in a file
            size = _rows_at_once(whole.nbytes, whole.num_rows)
            for at in range(0, whole.num_rows if whole.num_columns else 0, size):
                yield Columns(row, _plain_columns(batch := whole.slice(at, size)))
                row += batch.num_rows
    except _errors() as error:
        yield Damage(f"{name}:{row}", f"the Arrow data is damaged or cut short: {cause_of(error)}")


class _Bounded:
    """A file that refuses to read as much as a damaged length asks for."""

    closed = False

    def __init__(self, file: Any) -> None:
        self._file = file

    def read(self, size: int) -> Any:
        if not 0 <= size <= 2**31:
            raise ValueError("a batch is larger than 2 GiB")
        return self._file.read(size)


def _rows_at_once(size: int, rows: int) -> int:
    return max(1, min(_MOST_ROWS, _BATCH_BYTES * rows // max(1, size)))


def _plain_columns(batch: Any) -> dict[str, list[Any]]:
    return dict(zip(batch.schema.names, map(_plain_values, batch.columns), strict=True))


def _plain_values(column: Any) -> list[Any]:
    import pyarrow as pa

    if getattr(column.type, "extension_name", None) == "arrow.uuid":
        return [value and str(value) for value in column.to_pylist()]
    for convert in (_in_utc, _as_in_json):
        if (wanted := _converted(column.type, convert)) != column.type:
            with suppress(pa.ArrowNotImplementedError):  # a rare type, in a column of no interest
                column = column.cast(wanted, safe=False)
    if pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type):
        with suppress(pa.ArrowInvalid):  # older writers do not mark their strings
            column = column.cast(pa.large_string())
    # Asking for dictionaries slows every type down.
    maps = {"maps_as_pydicts": "lossy"} if "map<" in str(column.type) else {}
    return list(column.to_pylist(**maps))


def _converted(type: Any, convert: Callable[[Any], Any]) -> Any:
    """The type with `convert` applied to the types at its leaves."""
    import pyarrow as pa

    def inner(field: Any) -> Any:
        return field.with_type(_converted(field.type, convert))

    if isinstance(type, pa.BaseExtensionType):
        return _converted(type.storage_type, convert)
    if pa.types.is_struct(type):
        return pa.struct(list(map(inner, type)))
    if pa.types.is_map(type):
        return pa.map_(inner(type.key_field), inner(type.item_field))
    if pa.types.is_fixed_size_list(type):
        return pa.list_(inner(type.value_field), type.list_size)
    if pa.types.is_list(type):
        return pa.list_(inner(type.value_field))
    if pa.types.is_large_list(type):
        return pa.large_list(inner(type.value_field))
    return convert(type.value_type if pa.types.is_dictionary(type) else type)


def _in_utc(type: Any) -> Any:
    """Times are stored in UTC whatever their zone, which this system might not know."""
    import pyarrow as pa

    return pa.timestamp(type.unit, "UTC") if pa.types.is_timestamp(type) and type.tz else type


def _as_in_json(type: Any) -> Any:
    import pyarrow as pa

    if pa.types.is_decimal(type):  # whole ones are ids, too long for a float
        return pa.float64() if type.scale > 0 else pa.string()
    if pa.types.is_duration(type):
        return pa.int64()
    if pa.types.is_float16(type):
        return pa.float64()
    return pa.string() if pa.types.is_temporal(type) else type
