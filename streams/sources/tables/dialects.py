"""Telling from a file's first lines how they are cut into cells, if at all."""

import csv
import re

from streams.sources.tables.headers import fields_named, find_header, header_by_names, usual_width
from streams.sources.tables.kinds import columns_of, is_number, is_value, mostly
from streams.sources.tables.names import is_usual_name
from streams.sources.tables.options import ColumnOptions
from streams.sources.tables.rows import Sample, sample_of
from streams.sources.tables.splitting import NO_DELIMITER, Dialect, split_lines

DELIMITERS = "\t;,|"
_PLAIN_LINES = Dialect(NO_DELIMITER, width=1, has_quoting=False)
_ONE_COLUMN = Dialect(NO_DELIMITER, width=1)
_ROWS_COMPARED = 50
_LONGEST_TITLE = 5


def declared_delimiter(line: str) -> str | None:
    """The delimiter in a first line such as `sep=;`, which Excel obeys."""
    found = re.fullmatch(r'"?sep=([^\w"\r\n])"?[\s;,]*', line, re.IGNORECASE)
    return found[1] if found else None


def find_dialect(
    lines: list[str], options: ColumnOptions, is_csv: bool, declared: str | None = None
) -> Dialect:
    """A header decides. Without one, the lines must be cut alike, and not as sentences are.

    `is_csv` tells whether the file's name says that it is a table.
    """
    text = "".join(lines)
    cuts = [_Cut(lines, mark) for mark in declared or DELIMITERS if mark in text]
    if headed := [(width, cut.mark) for cut in cuts if (width := cut.header_width(options)) > 1]:
        width, mark = max(headed, key=lambda pair: pair[0])
        return Dialect(mark, width)
    single = _sample(lines, _ONE_COLUMN)
    if header_by_names(single, options) is not None:
        return _ONE_COLUMN
    is_told = bool(declared) or options.need_several_columns
    if tables := [cut for cut in cuts if cut.width > 1 and (is_told or cut.is_table(is_csv))]:
        best = max(tables, key=lambda cut: (round(cut.regular, 1), cut.with_values, cut.width))
        return Dialect(best.mark, best.width)
    if all(is_number(cell) for line in lines for cell in line.split()):
        return Dialect(" ")  # as NumPy's savetxt writes
    is_column = _is_quoted_column(lines, is_csv) or find_header(single, options) is not None
    return _ONE_COLUMN if is_column else _PLAIN_LINES


def _sample(lines: list[str], dialect: Dialect) -> Sample:
    return sample_of(split_lines(iter([lines]), dialect))


class _Cut:
    """The first lines as one delimiter cuts them.

    `regular` is the share of rows that have the usual `width`, and `with_values` the share of
    columns that hold numbers or dates.
    """

    def __init__(self, lines: list[str], mark: str) -> None:
        self.mark, self._lines = mark, lines
        self._sample = _sample(lines, Dialect(mark))
        rows = list(self._sample.values())
        self.width = usual_width(rows)
        title = next((place for place, row in enumerate(rows) if len(row) >= self.width), 0)
        self._body = rows[title:] if title <= _LONGEST_TITLE and 2 * title < len(rows) else rows
        self.regular = sum(len(row) == self.width for row in self._body) / max(len(self._body), 1)

    @property
    def with_values(self) -> float:
        columns = columns_of(self._body[1:_ROWS_COMPARED] or self._body, self.width)
        return sum(mostly(is_value, column) for column in columns) / self.width

    def header_width(self, options: ColumnOptions) -> int:
        """The width of a header with usual names, or 0. "Nice, tweet" above prose is none."""
        if (line := header_by_names(self._sample, options)) is None:
            return 0
        header = self._sample[line]
        is_evident = len(fields_named(header, options)) > 1 or all(map(is_usual_name, header))
        if is_evident or self._separates(self._lines[line - 1]):
            return len(header)
        return len(header) if self.regular >= 0.9 and self.width == len(header) else 0

    def is_table(self, is_csv: bool) -> bool:
        is_regular = self.regular >= 0.8
        separated = sum(map(self._separates, self._lines)) / len(self._body)
        if self.with_values or all(map(is_usual_name, self._body[0])):
            return is_regular or separated > 2 / 3
        # A line or two may be cut alike by chance.
        return is_regular and separated >= 0.9 and (is_csv or len(self._body) > 2)

    def _separates(self, line: str) -> bool:
        """In a sentence, a space follows the mark, or it groups the digits of a number."""
        if self.mark == "\t":
            return "\t" in line
        if f'{self.mark} "' in line and line.rstrip().endswith('"'):
            return True
        mark = re.escape(self.mark)
        return bool(re.search(rf'^\s*".*?"{mark}|{mark}(?!"?\s|$|(?<=\d,)\d{{3}}\b)', line))


def _is_quoted_column(lines: list[str], is_csv: bool) -> bool:
    """Whether the lines are quoted as by a CSV writer: all of them, or just those that need it."""
    cells = _quoted_or_not(lines)
    if not any(is_quoted for _, is_quoted in cells):
        return False
    if all(is_quoted for _, is_quoted in cells):
        return is_csv or len(cells) > 1
    if not is_csv and any("\n" in cell for cell, _ in cells):
        return False  # one post may start with a quote, and a later one end with one
    return any(
        all(is_quoted == bool(re.search(f'["\r\n{mark}]', cell)) for cell, is_quoted in cells)
        for mark in ",;\t"
    )


def _quoted_or_not(lines: list[str]) -> list[tuple[str, bool]]:
    """The cells of one column, each with whether it is quoted. Nothing, if a quote is faulty."""
    reader, cells, start = csv.reader(lines, delimiter=NO_DELIMITER, strict=True), [], 0
    try:
        for row in reader:
            cells += [(cell, lines[start].startswith('"')) for cell in row if cell]
            start = reader.line_num
    except csv.Error as error:
        if "end of data" not in str(error):  # the sample may end inside a cell
            return []
    return cells
