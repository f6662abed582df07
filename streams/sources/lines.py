"""Lines of text from bytes in any usual encoding."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

from streams.common.errors import UsageError
from streams.common.notes import warn_once
from streams.records.record import MAX_RECORD_BYTES
from streams.sources.opening import Content

UNDECODED = re.compile("[\udc80-\udcff]")
"""Bytes that were not text become these, and so spoil only their own record."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "koi8_r",
    "gb18030",
    "big5",
    "cp932",
    "euc_jp",
    "cp949",
]
_ENOUGH_TO_DETECT = 300


def marked_encoding(head: bytes) -> str | None:
    """What a byte-order mark tells, or the zeros of UTF-16 without one."""
    unmarked = [(rb"(?:[\t-~]\0){4}", "utf-16-le"), (rb"(?:\0[\t-~]){4}", "utf-16-be")]
    marked = (name for mark, name in _MARKS if head.startswith(mark))
    return next(chain(marked, (name for zeros, name in unmarked if re.match(zeros, head))), None)


def text_lines(content: Content, name: str, encoding: str | None = None) -> Iterator[str]:
    """Lines with their ends. One too long to be a record comes in pieces."""
    known = marked_encoding(content.head) or encoding
    errors = "replace" if known and known.startswith(("utf-16", "utf-32")) else "surrogateescape"
    text = io.TextIOWrapper(io.BufferedReader(content, 2**16), known or "utf-8", errors, newline="")
    lines = iter(lambda: text.readline(MAX_RECORD_BYTES + 1), "")
    try:
        for line in lines:
            if not (known or line.isascii()):
                known = "utf-8"
                if UNDECODED.search(line):
                    ahead = [line, *islice(lines, 1000)]
                    yield from _recoded(chain(ahead, lines), _code_page("".join(ahead), name))
                    return
            yield line
    except UnicodeError as error:
        raise UsageError(f"{name} is not in the encoding {known}: {error}") from None


def whole_lines(pieces: Iterator[str]) -> Iterator[str]:
    """A line too long to be a record is cut, so that it never fills the memory."""
    for line in pieces:
        rest = line
        while len(rest) > MAX_RECORD_BYTES and rest[-1] not in "\r\n":
            rest = next(pieces, "")
        yield line


def _recoded(lines: Iterator[str], encoding: str) -> Iterator[str]:
    for line in lines:
        yield line.encode(errors="surrogateescape").decode(encoding, "surrogateescape")


def _code_page(sample: str, name: str) -> str:
    """For text whose first bytes beyond ASCII are not UTF-8."""
    invalid = len(UNDECODED.findall(sample))
    if len(re.findall("[^\0-\x7f\udc80-\udcff]", sample)) >= invalid:
        return "utf-8"  # with a stray byte
    data = sample.encode(errors="surrogateescape")
    # Western text has its accents one or two at a time, and other scripts have long runs.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}|(?:[\x80-\xff][@-~]?){4,}", data)))
    found = "cp1252"
    if 4 * in_runs > invalid:
        from charset_normalizer import from_bytes

        likely = [match.encoding for match in from_bytes(data, cp_isolation=_CODE_PAGES)]
        if invalid < _ENOUGH_TO_DETECT or not likely:
            hint = f", perhaps {' or '.join(likely[:3])}" if likely else ""
            raise UsageError(
                f"{name} is not UTF-8, and too short to tell what it is: give --encoding{hint}"
            )
        found = likely[0]
    warn_once(f"{name} is not UTF-8, and is read as {found}; --encoding names another")
    return found
