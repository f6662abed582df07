"""Compiled loops that split UTF-8 text into rows and cells, and look into the cells."""

import numpy as np
from numpy.typing import NDArray

from sieves.arrays import Floats, Ints, compiled

Bytes = NDArray[np.uint8]

TAB, NEWLINE, RETURN, SPACE, QUOTE, HASH, PERCENT = b'\t\n\r "#%'
_COMMA, _SEMICOLON, _ZERO, _NINE, _PLUS, _MINUS, _E, _BACKTICK = b",;09+-e`"
NEEDS_ROUNDING = -1.0
MAX_QUOTED_BYTES = 2**16
"""A quote that is not closed within this many bytes is a stray one."""


@compiled
def split(
    text: Bytes, delimiter: int, keeps_hashtags: bool, stop: int
) -> tuple[Bytes, Ints, Ints, Ints, Ints, Ints, int]:
    """The rows that begin before `stop`, without blank ones and comments. Text ends in a newline.

    Returns the cells' bytes with each cell's start and stop in them; each row's first cell, line
    and offset in the text; and the lines passed. A last entry of `firsts` and of `offsets` says
    where the rows end. A delimiter of SPACE stands for any run of white space.
    """
    data = np.zeros(len(text) + 2, np.uint8)  # `_space` may look two bytes beyond a cell
    for at in range(len(text)):
        data[at] = text[at]
    starts, stops = np.empty(len(text), np.int64), np.empty(len(text), np.int64)
    most = len(text) // 2 + 2
    firsts, lines = np.empty(most, np.int64), np.empty(most, np.int64)
    offsets = np.empty(most, np.int64)
    at = cell = row = line = 0
    while at < stop:
        firsts[row], lines[row], offsets[row] = cell, line, at
        if text[at] == 0xEF and text[at + 1] == 0xBB and text[at + 2] == 0xBF:
            at += 3  # a byte-order mark, as where two files were joined
        if not _is_alphanumeric(text[at]) and _is_skipped(text, at, keeps_hashtags):
            at = _line_end(text, at)
        else:
            may_span, has_content = text[at] != HASH, False
            while True:
                first = at
                while QUOTE < text[at] < 0x80 and text[at] != delimiter:
                    at += 1
                last = at
                is_plain = text[at] == NEWLINE or text[at] == RETURN or text[at] == delimiter
                if not is_plain or at == first:
                    first, last, at, passed = _any_cell(text, first, delimiter, may_span, data)
                    line += passed
                starts[cell], stops[cell] = first, last
                cell, has_content = cell + 1, has_content or last > first
                if text[at] == NEWLINE or text[at] == RETURN:
                    break
                at += text[at] == delimiter
            if has_content:
                row += 1
            else:
                cell = firsts[row]
        at += 2 if text[at] == RETURN and text[at + 1] == NEWLINE else 1
        line += 1
    firsts[row], offsets[row] = cell, at
    return (
        data,
        starts[:cell],
        stops[:cell],
        firsts[: row + 1],
        lines[:row],
        offsets[: row + 1],
        line,
    )


@compiled
def _any_cell(
    text: Bytes, at: int, delimiter: int, may_span: bool, data: Bytes
) -> tuple[int, int, int, int]:
    """A cell that may have spaces, quotes or any script, written over its own place in `data`.

    Returns its start and stop there, its end in the text, and the lines passed.
    """
    while (delimiter == SPACE or text[at] != delimiter) and _space(text, at):
        at += _space(text, at)
    first, last, lines = at, at, 0
    if text[at] == QUOTE:
        at, last, lines = _unquote(text, at, delimiter, may_span, data)
    while text[at] != delimiter and text[at] != NEWLINE and text[at] != RETURN:
        if delimiter == SPACE and _space(text, at):
            break
        data[last] = text[at]
        at, last = at + 1, last + 1
    if last > first and not (SPACE < data[first] < 0x80 and SPACE < data[last - 1] < 0x80):
        first, last = _stripped(data, first, last)
    return first, last, at, lines


@compiled
def _is_alphanumeric(byte: int) -> bool:
    return _ZERO <= byte <= _NINE or 0x61 <= byte | 0x20 <= 0x7A


@compiled
def _space(text: Bytes, at: int) -> int:
    """The length of the white space character here, as `str.strip` knows them, or 0.

    The end of a line does not count.
    """
    byte = text[at]
    if byte < 0xC2:
        return int(byte <= SPACE and (byte >= 0x1C or byte == TAB or 0x0B <= byte <= 0x0C))
    if byte == 0xC2:
        return 2 * int(text[at + 1] == 0xA0 or text[at + 1] == 0x85)
    if not (0xE1 <= byte <= 0xE3 and text[at + 1] >> 6 == 2 and text[at + 2] >> 6 == 2):
        return 0
    code = (byte & 0xF) << 12 | (text[at + 1] & 0x3F) << 6 | text[at + 2] & 0x3F
    is_wide = code == 0x1680 or code == 0x202F or code == 0x205F or code == 0x3000
    return 3 * int(is_wide or 0x2000 <= code <= 0x200A or 0x2028 <= code <= 0x2029)


@compiled
def _stripped(data: Bytes, start: int, stop: int) -> tuple[int, int]:
    first, last, at = stop, stop, start
    while at < stop:
        blank = _space(data, at) + (data[at] == NEWLINE or data[at] == RETURN)
        if not blank:
            first, last = min(first, at), at + 1
        at += max(blank, 1)
    return first, last


@compiled
def _line_end(text: Bytes, at: int) -> int:
    while text[at] != NEWLINE and text[at] != RETURN:
        at += 1
    return at


@compiled
def _is_skipped(text: Bytes, at: int, keeps_hashtags: bool) -> bool:
    """Whether the line is a comment, or holds nothing but delimiters."""
    if keeps_hashtags and text[at] == HASH:
        return bool(text[at + 1] <= SPACE or text[at + 1] == HASH)
    while _space(text, at):
        at += _space(text, at)
    if text[at] == HASH or text[at] == PERCENT:
        return True
    if text[at] == _BACKTICK and text[at + 1] == _BACKTICK and text[at + 2] == _BACKTICK:
        return True  # the fence of a table that was copied from Markdown
    while text[at] == _COMMA or text[at] == _SEMICOLON or _space(text, at):
        at += max(_space(text, at), 1)
    return bool(text[at] == NEWLINE or text[at] == RETURN)


@compiled
def _unquote(
    text: Bytes, at: int, delimiter: int, may_span: bool, data: Bytes
) -> tuple[int, int, int]:
    """Copy the quoted part of a cell. Returns its end in the text and in `data`, and its newlines.

    A stray quote must not swallow the rows below it, so a cell runs over the end of its line only
    if the next quote ends a cell.
    """
    end, lines, limit = at + 1, 0, min(at + MAX_QUOTED_BYTES * may_span, len(text) - 1)
    while text[end] != QUOTE or text[end + 1] == QUOTE:
        if text[end] == NEWLINE or text[end] == RETURN:
            lines += text[end] == NEWLINE or text[end + 1] != NEWLINE
            if end >= limit:
                break
        end += 1 + (text[end] == QUOTE)
    after = text[end + 1] if text[end] == QUOTE else QUOTE
    if after != delimiter and after != NEWLINE and after != RETURN:
        end, lines = (_line_end(text, at) if lines or text[end] != QUOTE else end), 0
    filled, at = at, at + 1
    while at < end:
        data[filled] = text[at]
        at, filled = at + 1 + (text[at] == QUOTE), filled + 1
    return end + (text[end] == QUOTE), filled, lines


@compiled
def joined(data: Bytes, starts: Ints, stops: Ints) -> Bytes:
    """The cells end to end, each with a newline after it."""
    size = len(starts)
    for cell in range(len(starts)):
        size += stops[cell] - starts[cell]
    result, filled = np.empty(size, np.uint8), 0
    for cell in range(len(starts)):
        for at in range(starts[cell], stops[cell]):
            result[filled], filled = data[at], filled + 1
        result[filled], filled = NEWLINE, filled + 1
    return result


@compiled
def plain_numbers(data: Bytes, starts: Ints, stops: Ints, decimal: int) -> Floats:
    """The cells that are digits with at most a `decimal` mark and an exponent, and NaN for others.

    One with an exponent or over 15 digits is NEEDS_ROUNDING, since a division would not be exact.
    """
    numbers = np.full(len(starts), np.nan)
    for cell in range(len(starts)):
        start, stop = starts[cell], stops[cell]
        at, digits = _digits(data, start, stop, 0.0)
        if at == start:
            continue
        mark = at
        if at < stop and data[at] == decimal:
            at, digits = _digits(data, at + 1, stop, digits)
        if at == stop and stop - start <= 15:
            numbers[cell] = digits / 10 ** max(at - mark - 1, 0)
            continue
        if at + 1 < stop and data[at] | 0x20 == _E:
            is_signed = at + 2 < stop and (data[at + 1] == _PLUS or data[at + 1] == _MINUS)
            at, _ = _digits(data, at + 1 + is_signed, stop, 0.0)
        if at == stop:
            numbers[cell] = NEEDS_ROUNDING
    return numbers


@compiled
def _digits(data: Bytes, at: int, stop: int, number: float) -> tuple[int, float]:
    """Where a run of digits ends, and a number with those digits appended."""
    while at < stop and _ZERO <= data[at] <= _NINE:
        at, number = at + 1, 10 * number + (data[at] - _ZERO)
    return at, number
