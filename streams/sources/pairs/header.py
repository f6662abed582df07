"""What a file's first rows show: its delimiter, its header, and where the wanted columns are.

Names are free text, so a header can look like a row. It is known by the names of its columns, or
else by being unlike the rows below it. Where that leaves doubt, the result has a warning.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from streams.sources.pairs.columns import HEAD, TAIL, Column, is_usual_name
from streams.sources.pairs.rows import split_rows
from streams.sources.tables.dialects import DELIMITERS, declared_delimiter

Row = list[str]
Verdict = Literal["header", "likely a header", "likely a row", "row"]
CountKnown = Callable[[list[str]], int]
"""Says how many of some names another file of the plan has."""

_ROWS_AHEAD = 500
_HEADER_WITHIN = 20
_MAX_COLUMNS = 1000
_ENOUGH_ROWS = 3
_NUMBER = re.compile(r"[-+]?[$€£¥]?[.,]?\d[\d.,\s'’]*(e[-+]?\d+)?\s?[$€£¥%]?", re.IGNORECASE)
_QUOTED = re.compile(r'(?<![^\s,;|])"[^"]*(""[^"]*)*"(?![^\s,;|])')
_MISSING = re.compile(r"|n/?a|nan|null|none|unknown|[-?]+|\\n", re.IGNORECASE)
_ROW_NUMBERS = re.compile(r"|unnamed: 0|index|row|id|no\.?|nr\.?", re.IGNORECASE)
_NUMBERED = re.compile(r"(|node|user|id|vertex|column|col|field|var|v|x)[ _]?(\d)", re.IGNORECASE)


@dataclass(frozen=True)
class Shape:
    """How to read a file. Its rows come after `header_line`, and have up to `width` cells.

    `positions` has each wanted column's place, or None for an optional one that is not there.
    """

    delimiter: str
    positions: list[int | None]
    width: int
    header: Row
    header_line: int
    warning: str | None


def find_shape(
    text: bytes, columns: Sequence[Column], known: CountKnown | None, has_header: bool
) -> Shape:
    """The shape of a file that starts with this text. `has_header` is for Parquet and the like.

    Another delimiter than the usual one must name more columns, or give more known names.
    """
    if has_header:
        return _Sample(text, ",", columns, known).shape_under(0)
    declared = declared_delimiter("".join(_lines(text)[:1]))
    if declared and declared.isascii():
        return _Sample(text, declared, columns, known, is_declared=True).shape()
    usual = _Sample(text, _usual_delimiter(text, columns), columns, known)
    others = (
        _Sample(text, mark, columns, known)
        for mark in DELIMITERS + " "
        if mark != usual.delimiter and (mark == "\t" or mark.encode() in text)
    )
    return max([usual, *(s for s in others if s.is_plausible())], key=_Sample.evidence).shape()


def _usual_delimiter(text: bytes, columns: Sequence[Column]) -> str:
    """The first that most lines hold. Lines of single names may have spaces or bars in them."""
    lines = [_QUOTED.sub("x", line) for line in _lines(text)]

    def most_hold(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in lines) > len(lines)

    if found := next(filter(most_hold, "\t;,"), None):
        return found
    if sum(not column.is_optional for column in columns) == 1:
        return "\t"
    # In `auth0|17 rock` the bar is part of a name, and in `ann|hip hop` the space is.
    has_bars = most_hold(r"\|") and not all(" " in line for line in lines)
    return "|" if has_bars or most_hold(r" \| ") else " "


def _lines(text: bytes) -> list[str]:
    """The first lines that are neither blank nor comments; failing any, those like `#rock,5`."""

    def filled() -> Iterator[str]:
        lines = (found[0].decode(errors="replace") for found in re.finditer(rb"[^\r\n]+", text))
        return (line.lstrip("\ufeff") for line in lines if line.strip(" \t,;\ufeff"))

    rows = (line for line in filled() if not line.lstrip().startswith(("#", "%", "```")))
    return list(islice(rows, _ROWS_AHEAD)) or list(islice(filled(), _ROWS_AHEAD))


class _Sample:
    """The first rows, as one delimiter splits them."""

    def __init__(
        self,
        text: bytes,
        delimiter: str,
        columns: Sequence[Column],
        known: CountKnown | None,
        is_declared: bool = False,
    ) -> None:
        self.delimiter, self._columns, self._known = delimiter, columns, known
        self._needed = sum(not column.is_optional for column in columns)
        self._rows: list[Row] = []
        self._lines: list[int] = []
        for rows in split_rows([text], delimiter):
            wanted = _ROWS_AHEAD - len(self._rows)
            self._rows += [_trimmed(row[:_MAX_COLUMNS]) for row in rows.as_lists(wanted)]
            self._lines += rows.lines[:wanted].tolist()
        self._top = self._lines[0] if is_declared and self._lines else 0
        del self._rows[:is_declared], self._lines[:is_declared]
        # A table need not start in a sheet's first column.
        self._margin = min(
            (next(n for n, c in enumerate([*r, "x"]) if c) for r in self._rows), default=0
        )
        self._rows = [row[self._margin :] for row in self._rows]
        self._named_row = self._find_named_header()

    def is_plausible(self) -> bool:
        """Whether this is a reading to set against that with the usual delimiter."""
        is_split = 2 * sum(len(row) >= self._needed for row in self._rows) > len(self._rows)
        named, known = self.evidence()
        may_cut_names = self.delimiter == " " and self._needed == 1
        return is_split and (named > 1 or (known > 0 and not may_cut_names))

    def evidence(self) -> tuple[int, int]:
        """How many of the wanted columns the header names, and how many names are known."""
        header = [] if self._named_row is None else self._rows[self._named_row]
        width = max(map(len, self._rows), default=0)
        counts = (self._count_known(self._rows, n) for n in range(min(width, _HEADER_WITHIN)))
        return len(self._by_name(header)), max(counts, default=0)

    def shape(self) -> Shape:
        at, warning = self._named_row, None
        if at is None:
            at, warning = self._find_unnamed_header()
        return self.shape_under(at, warning)

    def shape_under(self, at: int | None, warning: str | None = None) -> Shape:
        """The shape with this row as the header, or with none."""
        if at is None or not self._rows:
            widths = Counter(map(len, self._rows)).most_common(1)
            width = max(widths[0][0] if widths else 0, len(self._columns))
            positions = [self._margin + n for n in range(len(self._columns))]
            return Shape(self.delimiter, [*positions], self._margin + width, [], self._top, warning)
        header, below = self._rows[at], self._rows[at + 1 :]
        if self._lacks_a_heading_for_row_numbers(header, below):
            header = ["", *header]
        named = self._by_name(header)
        found = self._positions(header, below, named)
        is_guess = any(
            place not in (None, named.get(wanted)) and (named or place != wanted)
            for wanted, place in enumerate(found)
            if wanted or not self._known  # known names show where they are
        )
        if is_guess and sum(map(bool, header)) > len(self._columns):
            taken = (
                f"{_cell(header, place)[:60]!r} for the {column.title}"
                for column, place in zip(self._columns, found, strict=True)
                if place is not None
            )
            warning = f"the header leaves doubt; took {' and '.join(taken)}"
        return Shape(
            self.delimiter,
            [None if place is None else self._margin + place for place in found],
            self._margin + max(len(header), len(self._columns)),
            [""] * self._margin + header,
            self._lines[at],
            warning,
        )

    def _find_named_header(self) -> int | None:
        """The first row that names its columns, if those above it can be a title."""
        for at, row in enumerate(self._rows[:_HEADER_WITHIN]):
            above = self._rows[:at]
            is_apart = at > 0 and self._lines[at] > self._lines[at - 1] + 1
            if any(self._has_known(title[:1]) for title in above):
                return None
            is_below_title = all(self._is_short(title) for title in above) or (
                (is_apart or all(len(title) != len(row) for title in above))
                and len(self._by_name(row)) >= self._needed
            )
            if is_below_title and self._names_columns(row, self._rows[at + 1 :]):
                return at
        return None

    def _names_columns(self, row: Row, below: list[Row]) -> bool:
        named = self._by_name(row)
        headings = [row[place] for place in named.values()]
        has_usual_names = not self._is_short(row) and all(map(is_usual_name, row[: self._needed]))
        if self._needed == 1 and len(named) < 2:
            # One word proves little: a node may be called `seed`, and a skill `price`.
            if not all(map(is_usual_name, row[1:])) and any(map(_is_number, row[1:2])):
                return False
            if self._known:
                return (has_usual_names or bool(named)) and not self._has_known(headings or row[:1])
            return bool(named or re.fullmatch("(name|id|topic)s?", row[0] if row else "", re.I))
        if has_usual_names or (len(named) > 1 and all(map(is_usual_name, headings))):
            return True
        if any(map(_is_number, row[: self._needed])) or self._recurs(row, below):
            return False
        # One heading is enough if nobody would be called so: `user_id`, or `rate` for a number.
        is_wide = len(row) > len(self._columns) and not any(map(_is_number, row))
        is_telling = any(
            self._columns[wanted].is_numeric
            or re.search("(id|name)s?$", row[place], re.IGNORECASE)
            or (is_wide and row[place].lower() == self._columns[wanted].title)
            for wanted, place in named.items()
        )
        return len(named) == len(self._columns) or (is_telling and not self._has_known(row[:1]))

    def _find_unnamed_header(self) -> tuple[int | None, str | None]:
        """The first whole row if it is unlike those below, and a warning if that is in doubt."""
        whole = (n for n, row in enumerate(self._rows[:_HEADER_WITHIN]) if len(row) >= self._needed)
        if (at := next(whole, None)) is None:
            return None, None
        row = self._rows[at]
        below = [other for other in self._rows[at + 1 :] if len(other) >= self._needed]
        if not below or self._has_known(row[:1]) or self._recurs(row, below):
            return None, None
        shown = f"line {self._lines[at]}, {', '.join(row)[:60]!r},"
        match self._judge(row, below):
            case "header":
                return at, None
            case "likely a header":
                return at, f"{shown} is taken for a header; if it is a row, put a header above it"
            case "likely a row" if not self._known:
                return None, f"{shown} is taken for a row; if it is a header, start it with #"
        return None, None

    def _judge(self, row: Row, below: list[Row]) -> Verdict:
        """What a first row is, by how its cells differ from those below them."""
        firsts = [other[0] for other in below]
        if not row[0] and all(firsts) and (self._known or firsts[:2] in (["0", "1"], ["1", "2"])):
            return "header"  # pandas leaves the heading of its index empty
        names = [n for n, column in enumerate(self._columns) if not column.is_numeric]
        is_long = len(below) >= _ENOUGH_ROWS
        if any(map(_is_number, row[: len(self._columns)])):
            return "likely a header" if is_long and self._only_counts(row, below, names) else "row"

        words = [n for n, cell in enumerate(row) if _is_word(cell)]
        over_numbers = {n for n in words if all(_is_number(_cell(other, n)) for other in below)}
        over_amounts = any(
            column.is_numeric and n in words and _is_mostly_numbers(below, n)
            for n, column in enumerate(self._columns)
        )
        if over_numbers.issuperset(names) or (over_amounts and self._known):
            return "header"
        if over_amounts or (len(below) > 1 and over_numbers.intersection(names)):
            return "likely a header"
        over_further_values = any(
            all(_cell(other, n)[:1].isdigit() for other in below)  # such as counts and dates
            for n in words
            if n >= self._needed and not row[n][0].isdigit()
        )
        if is_long and (over_further_values or self._only_counts(row, below, names)):
            return "likely a header"
        lacks_digits = is_long and any(
            not re.search(r"\d", row[n]) and all(re.search(r"\d", other[n]) for other in below)
            for n in names
        )
        is_odd = over_numbers or over_further_values or lacks_digits or self._by_name(row)
        return "likely a row" if is_odd else "row"

    def _only_counts(self, row: Row, below: list[Row], names: list[int]) -> bool:
        """Whether a row is like `0,1` or `node1,node2`, and no name below is of that kind."""
        stem = found[1] if (found := _NUMBERED.fullmatch(row[0])) else None
        if stem is None or len(row) < 2:
            return False
        kind = re.compile(rf"{stem}[ _]?(\d+)", re.IGNORECASE)
        counts = [int(found[1][:9]) if (found := kind.fullmatch(cell)) else -1 for cell in row]
        return counts in (list(range(len(row))), list(range(1, len(row) + 1))) and not any(
            kind.fullmatch(other[n]) for other in below for n in names
        )

    def _by_name(self, header: Row) -> dict[int, int]:
        """Where a header has those of the wanted columns that it names."""
        found: dict[int, int] = {}
        for wanted, column in enumerate(self._columns):
            ranks = {
                place: rank
                for place, heading in enumerate(header)
                if place not in found.values()
                and (rank := column.rank(heading, place < len(self._columns))) is not None
            }
            if ranks:
                # In `follower,user` the follower subscribes, and the user is followed.
                found[wanted] = (
                    0 if wanted == 0 and 0 in ranks else min(ranks, key=ranks.__getitem__)
                )
        if tuple(self._columns) == (TAIL, HEAD) and len(found) == 1 and len(header) > 2:
            return {}  # as in `user,friend,source`
        return found

    def _positions(self, header: Row, below: list[Row], named: dict[int, int]) -> list[int | None]:
        """By name, and else the first column left that holds the right kind of thing."""
        found: list[int | None] = []
        for wanted, column in enumerate(self._columns):
            taken = {*found, *(place for other, place in named.items() if other > wanted)}
            left = [n for n in range(max(len(header), len(self._columns))) if n not in taken]
            if len(header) > len(self._columns):
                # An `id` is a row's number only if another column is known to hold the names.
                left.sort(
                    key=lambda n: (
                        not header[n]
                        or (bool(named) and wanted > 0 and bool(_ROW_NUMBERS.fullmatch(header[n])))
                    )
                )
            if column.is_numeric:
                left.sort(key=lambda n: not _is_mostly_numbers(below, n))
            place: int | None = named.get(wanted, left[0])
            if column.is_optional and wanted not in named:
                is_next = found == [0] and (len(header) < 2 or _is_mostly_numbers(below, 1))
                place = 1 if is_next else None
            elif self._known and wanted == 0 and not self._count_known(below, place or 0):
                place = max([place or 0, *left], key=lambda n: self._count_known(below, n))
            found.append(place)
        return found

    def _lacks_a_heading_for_row_numbers(self, header: Row, below: list[Row]) -> bool:
        """R's `write.table` numbers the rows, and leaves that column out of the header."""
        return (
            len(below) > 1
            and len(header) >= len(self._columns)
            and all(
                len(row) == len(header) + 1 and row[0] == str(number)
                for number, row in enumerate(below, start=1)
            )
        )

    def _is_short(self, row: Row) -> bool:
        return len(row) < self._needed or not all(row[: self._needed])

    def _recurs(self, row: Row, below: list[Row]) -> bool:
        """Whether a name in this row comes again below, as no heading would."""
        names = {cell for cell, c in zip(row, self._columns, strict=False) if not c.is_numeric}
        names.discard("")
        return any(other != row and names.intersection(other[: self._needed]) for other in below)

    def _has_known(self, cells: Row) -> bool:
        return bool(self._known and self._known(cells))

    def _count_known(self, rows: list[Row], place: int) -> int:
        return self._known([_cell(row, place) for row in rows]) if self._known else 0


def _trimmed(row: Row) -> Row:
    while row and not row[-1]:
        row.pop()
    return row


def _cell(row: Row, place: int) -> str:
    return row[place] if place < len(row) else ""


def _is_number(cell: str) -> bool:
    return len(cell) < 100 and bool(_NUMBER.fullmatch(cell))


def _is_word(cell: str) -> bool:
    return not (_is_number(cell) or _MISSING.fullmatch(cell))


def _is_mostly_numbers(rows: list[Row], place: int) -> bool:
    cells = [cell for row in rows if (cell := _cell(row, place))]
    return 2 * sum(map(_is_number, cells)) >= len(cells) > 0
