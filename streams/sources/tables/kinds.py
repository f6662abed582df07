"""What a cell looks like: a number, a date, or so many words."""

import re
from collections.abc import Callable, Sequence

_MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "\\n"})
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*+(\s\d{3}[\d.,]*+)*+(e[-+]?\d+)?", re.IGNORECASE)
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(rf"\d([-/.])\d\d?\1\d|({_MONTH})[a-z]*\b.*\d\d", re.IGNORECASE)
_WORD_OF_A_DATE = re.compile(
    rf"(?i:({_MONTH})(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
    r"|(mon|tue|wed|thu|fri|sat|sun)([a-z]{0,3}day)?|[ap]m|at|st|nd|rd|th)|[A-Z]{0,3}T|UTC|Z"
)
_LETTERS = re.compile(r"[^\W\d_]+")
# Thai, Lao, Myanmar, Khmer, kana and Han put no spaces between words.
_UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]")
_ENOUGH_CHARACTERS = 400


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_date(cell: str) -> bool:
    return (
        len(cell) <= 45
        and bool(_DATE.search(cell))
        and all(map(_WORD_OF_A_DATE.fullmatch, _LETTERS.findall(cell)))
    )


def is_value(cell: str) -> bool:
    """Whether it is a number or a date, as a column's name hardly is."""
    return is_number(cell) or is_date(cell)


def word_count(cell: str) -> float:
    """About how many words a cell starts with. A date has none, and nor has a list or an object."""
    if is_date(cell) or cell.startswith(("['", '["', "[{", "{'", '{"')):
        return 0
    start = cell[:_ENOUGH_CHARACTERS]
    spaced = sum(1 for word in start.split() if _LETTERS.search(word) and not is_number(word))
    return max(spaced, len(_UNSPACED.findall(start)) / 2)


def mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    """Whether a column has values, and nine in ten of them pass a test."""
    present = [cell for cell in cells if not is_missing(cell)]
    failures_left = len(present) // 10
    for cell in present:
        if not test(cell) and (failures_left := failures_left - 1) < 0:
            return False
    return bool(present)


def columns_of(rows: Sequence[list[str]], width: int) -> list[Sequence[str]]:
    """The columns of those rows that have this width."""
    return list(zip(*(row for row in rows if len(row) == width), strict=True)) or [()] * width
