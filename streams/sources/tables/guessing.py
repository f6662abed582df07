"""Telling from the values which columns hold the text, a vector, the id, time or author."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise

from streams.records.meanings import field_of
from streams.sources.tables.kinds import is_date, is_missing, is_number, mostly, word_count
from streams.sources.tables.names import numbered_series

Columns = Mapping[int, Sequence[str]]
"""The first cells of some columns, by their places."""

_WORDS_OF_PROSE = 3
_DATES_TRIED = 20
_NEVER_TEXT = ("id", "source", "time", "weight", "cost", "group")
_TIME_SINCE_1970 = re.compile(r"1\d{9}(\d{3})?(\.\d+)?")
_LONG_ID = re.compile(r"'?\d{6,}('|\.0)?|(?=.*\d)[0-9a-f-]{16,}")
_HANDLE = re.compile(r"@?(?=.*[^\W\d_])[\w.@-]{2,60}")
_LABELS = frozenset({"positive", "negative", "neutral", "pos", "neg", "true", "false", "spam"})


def guess_content(names: list[str] | None, columns: Columns) -> dict[str, list[int]]:
    """The text or the vector of a table that names neither, if it is plain to see."""
    words = {
        place: _word_counts(cells)
        for place, cells in columns.items()
        if not (names and field_of(names[place]) in _NEVER_TEXT) and not _are_dates(cells)
    }
    prose = {
        place: sum(counts.values())
        for place, counts in words.items()
        if counts and sum(counts.values()) >= _WORDS_OF_PROSE * len(counts)
    }
    if prose:
        *others, most = sorted(prose, key=prose.__getitem__)
        return {"text": [most]} if all(2 * prose[at] <= prose[most] for at in others) else {}
    if any(map(_may_be_posts, words.values())):
        return {}
    if names:
        series = [place for place in numbered_series(names) if place in columns]
        numbers = [cell for place in series for cell in columns[place]]
        is_vector = not numbers or 2 * sum(map(is_number, numbers)) > len(numbers)
    else:
        series = [place for place, cells in columns.items() if any(cells)]
        is_vector = all(_is_numeric(columns[place]) for place in series)
        if is_vector and _starts_with_ids([columns[place] for place in series]):
            return {"id": series[:1], "vector": series[1:]}
    return {"vector": series} if is_vector and len(series) > 1 else {}


def guess_details(columns: Columns, wanted: set[str]) -> dict[str, list[int]]:
    """The time, the id and the author of posts in a table with no header."""
    left, found = dict(columns), {}
    for field, find in (("time", _time), ("id", _id), ("source", _author)):
        if field in wanted and (place := find(left)) is not None:
            found[field] = [place]
            del left[place]
    return found


def _word_counts(cells: Sequence[str]) -> dict[str, float]:
    """Of each different cell, so that a phrase in every row counts for little."""
    return {cell: word_count(cell) for cell in set(cells) if cell and not is_number(cell)}


def _may_be_posts(words: Mapping[str, float]) -> bool:
    """Whether a column has a sentence, or mostly phrases that are not names such as New York."""
    phrases = [count for cell, count in words.items() if count > 1 and not cell.istitle()]
    return 2 * len(phrases) > len(words) or any(count > _WORDS_OF_PROSE for count in phrases)


def _is_numeric(cells: Sequence[str]) -> bool:
    """A list of posts' ids with their labels is no list of vectors."""
    are_ids = mostly(lambda cell: cell.isdecimal() and len(cell) > 14, cells)
    return not are_ids and (is_number(cells[0]) or mostly(is_number, cells))


def _starts_with_ids(columns: list[Sequence[str]]) -> bool:
    """Whether the first column numbers the rows one by one, before several with fractions."""
    first, *others = columns or [()]
    if len(first) < 4 or len(others) < 2 or not first[0].isdecimal() or len(first[0]) > 18:
        return False
    counts_up = list(first) == [str(int(first[0]) + step) for step in range(len(first))]
    return counts_up and not any(all(map(str.isdecimal, cells)) for cells in others)


def _are_dates(cells: Sequence[str]) -> bool:
    present = [cell for cell in cells[:_DATES_TRIED] if cell]
    return 2 * sum(map(is_date, present)) > len(present)


def _time(columns: Columns) -> int | None:
    """Dates before numbers since 1970, which may as well be ids."""
    tests = (_are_dates, partial(mostly, _TIME_SINCE_1970.fullmatch))
    return next((at for test in tests for at, cells in columns.items() if test(cells)), None)


def _id(columns: Columns) -> int | None:
    """Long numbers that hardly repeat, or else short ones that count up."""
    for place, cells in columns.items():
        if mostly(_LONG_ID.fullmatch, cells) and len(set(cells)) >= 0.98 * len(cells):
            return place
    for place, cells in columns.items():
        are_numbers = len(cells) > 2 and all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells)
        if are_numbers and all(one < other for one, other in pairwise(map(int, cells))):
            return place
    return None


def _author(columns: Columns) -> int | None:
    """The column of single names with the most different ones. A label has only a few."""
    counts = {}
    for place, cells in columns.items():
        names = {cell.lower() for cell in cells if not is_missing(cell)}
        is_varied = len(names) >= max(2, min(12, len(cells) / 2)) and len(names & _LABELS) < 2
        is_marked = all(name.startswith("@") for name in names)
        if (is_varied or is_marked) and mostly(_is_handle, cells):
            counts[place] = (is_marked, len(names))
    return max(counts, key=counts.__getitem__, default=None)


def _is_handle(cell: str) -> bool:
    return len(cell) <= 60 and bool(_HANDLE.fullmatch(cell)) and not is_date(cell)
