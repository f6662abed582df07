"""A table's columns as the items to choose from, for the objective `variance`."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from coordinator.state.checks import MAX_DIMENSIONS
from coordinator.state.settings import Array
from sieves.arrays import Floats
from sieves.objectives.variance import condensed
from streams.common.errors import UsageError
from streams.config.requested import RequestedSettings
from streams.records.record import Entry, Post
from streams.sources.files import names_of
from streams.sources.opening import first_bytes
from streams.sources.tables.names import listed
from streams.sources.tables.numeric import NumericTable, read_numeric

log = logging.getLogger(__name__)

_OF_RECORDS = {".json", ".jsonl", ".ndjson", ".msgpack", ".mpk", ".rec"}


def is_table(path: str) -> bool:
    """Whether a file has a row for each sample. In the others, each record is one column."""
    if not _OF_RECORDS.isdisjoint(Path(path.lower()).suffixes):
        return False
    return not first_bytes(path).lstrip().startswith((b"{", b"[{"))


def columns_to_choose(
    paths: Sequence[str],
    reference: str | None,
    reading: Mapping[str, str],
    requested: RequestedSettings,
) -> tuple[RequestedSettings, list[Entry]]:
    """The columns of one table as entries, and the request with the targets to explain.

    `reference` names those among its columns, or is a table of them. Without it they are all.
    """
    if requested.objective != "variance":
        raise UsageError("on a table, --objective variance cannot be part of a sum")
    if len(paths) > 1 or requested.settings.windows:
        raise UsageError("--objective variance takes one table, whole and with no --window")
    [path], [source] = paths, names_of(paths)
    table = read_numeric(path, reading)
    if reference is None:
        target_names, targets = [], None
    elif reference in table.names or not Path(reference).exists():
        target_names = _named(reference, "--reference", table, path)
        targets = table.columns[[table.names.index(name) for name in target_names]]
    else:
        target_names, targets = [], _targets_in(reference, reading, table, path)
    taken = set(target_names)
    names = [name for name in _candidates(table, reading, path) if name not in taken]
    if not names:
        raise UsageError(f"{path} has no column of numbers left to choose from")
    if targets is not None:
        table, targets = _rows_with_targets(table, targets, path)
    if targets is not None and not np.ptp(targets, axis=1).any():
        raise UsageError(f"--reference {reference} is constant, so there is nothing to explain")
    columns = _filled(table, names, path)
    both = condensed(columns if targets is None else np.concatenate([columns, targets]))
    if both.shape[1] > MAX_DIMENSIONS:
        raise UsageError(f"{path} may have over {MAX_DIMENSIONS:,} rows or columns, but not both")
    entries = [
        Entry(f"{source}:{name}", [Post(name, source, None, None, None, None, row.tolist(), None)])
        for name, row in zip(names, both, strict=False)
    ]
    data = {"reference": Array.of(both if targets is None else both[len(names) :])}
    given = _given_columns(requested.given, entries, path)
    return replace(requested, data={**requested.data, **data}, given=given), entries


def _rows_with_targets(
    table: NumericTable, targets: Floats, path: str
) -> tuple[NumericTable, Floats]:
    if not (is_whole := ~np.isnan(targets).any(axis=0)).any():
        raise UsageError(f"no row of {path} has all its targets")
    if not is_whole.all():
        log.warning("%s: left out %s rows that lack a target", path, f"{(~is_whole).sum():,}")
    return table._replace(columns=table.columns[:, is_whole]), targets[:, is_whole]


def _given_columns(named: Sequence[Post], entries: Sequence[Entry], path: str) -> tuple[Post, ...]:
    columns = {one.id: one for entry in entries for one in entry.outcomes if isinstance(one, Post)}
    if unknown := [post.id for post in named if post.id not in columns]:
        raise UsageError(f"--given names {listed(unknown)}, and {path} offers no such column")
    return tuple(columns[post.id] for post in named)


def _candidates(table: NumericTable, reading: Mapping[str, str], path: str) -> list[str]:
    """The columns that --vector-field names, or else all but the ids and the row numbers."""
    if "vector" in reading:
        return _named(reading["vector"], "--vector-field", table, path)
    ids = {"id", reading.get("id", "id").lower(), "__index_level_0__"}
    labels, first = [name for name in table.names if name.lower() in ids], table.columns[0]
    if left_out := [*labels, *table.others]:
        log.info("%s: left out the columns of ids or of no numbers: %s", path, listed(left_out))
    counts_rows = len(first) > 2 and first[0] in (0, 1) and (np.diff(first) == 1).all()
    if counts_rows and table.names[0] not in labels:
        log.info("%s: left out the first column of numbers, which only counts the rows", path)
        labels.append(table.names[0])
    return [name for name in table.names if name not in labels]


def _named(option: str, flag: str, table: NumericTable, path: str) -> list[str]:
    """The columns that an option lists, by name or by a pattern such as f*."""
    names: list[str] = []
    for part in [option] if option in table.names else map(str.strip, option.split(",")):
        alike = (name for name in table.names if fnmatchcase(name.lower(), part.lower()))
        if not (found := [part] if part in table.names else list(alike)):
            nor = ", nor a file" if flag == "--reference" else ""
            raise UsageError(
                f"{flag} {part} is no column of numbers in {path}{nor}. "
                f"Those are {listed(table.names)}"
            )
        names += found
    return list(dict.fromkeys(names))


def _targets_in(
    reference: str, reading: Mapping[str, str], table: NumericTable, path: str
) -> Floats:
    notation = {name: reading[name] for name in ("encoding", "decimal", "id") if name in reading}
    targets = read_numeric(reference, notation)
    wanted, found = table.columns.shape[1], targets.columns.shape[1]
    if table.rejected or targets.rejected:
        raise UsageError(f"{path} and {reference} cannot be matched row by row, as some are broken")
    if found != wanted:
        raise UsageError(f"{reference} has {found:,} rows, and {path} has {wanted:,}")
    names = targets.names if len(targets.names) == 1 else _candidates(targets, notation, reference)
    found_targets: Floats = targets.columns[[targets.names.index(name) for name in names]]
    return found_targets


def _filled(table: NumericTable, names: Sequence[str], path: str) -> Floats:
    """Some columns, each with its mean where it lacks a number."""
    places = {name: place for place, name in enumerate(table.names)}
    columns = table.columns[[places[name] for name in names]]
    if (missing := np.isnan(columns)).any():
        log.warning(
            "%s: where a number is missing, its column's mean is taken: %s of them, in %s",
            *(path, f"{missing.sum():,}", listed(np.array(names)[missing.any(axis=1)].tolist())),
        )
        means = np.nansum(columns, axis=1) / np.maximum((~missing).sum(axis=1), 1)
        columns = np.where(missing, means[:, None], columns)
    return columns
