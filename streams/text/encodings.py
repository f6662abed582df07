"""Telling the encoding of a file's bytes, and decoding them as they come."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

from streams.common.errors import UsageError
from streams.common.notes import warn_once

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
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 1000, 2**20
_BEYOND_ASCII = re.compile("[^\0-\x7f][^\r\n]*")


def marked_encoding(head: bytes) -> str | None:
    """What a byte-order mark tells, or the zeros of UTF-16 without one."""
    unmarked = [(rb"(?:[\t-~]\0){4}", "utf-16-le"), (rb"(?:\0[\t-~]){4}", "utf-16-be")]
    marked = (name for mark, name in _MARKS if head.startswith(mark))
    return next(chain(marked, (name for zeros, name in unmarked if re.match(zeros, head))), None)


def decoded(chunks: Iterator[bytes], name: str, encoding: str | None) -> Iterator[str]:
    """The text of each chunk. With no `encoding`, the first line that is not ASCII decides it."""
    texts = _decoded_as(encoding or "utf-8", chunks, name)
    if encoding is None:
        for text in texts:
            if text.isascii() or not (line := _BEYOND_ASCII.search(text)):
                yield text
            elif UNDECODED.search(line[0]):
                yield text[: line.start()]
                sample = _sample(text[line.start() :], texts)
                data = (text.encode(errors="surrogateescape") for text in chain([sample], texts))
                yield from _decoded_as(_code_page(sample, name), data, name)
            else:
                yield text
                break
    yield from texts


def has_undecoded(text: str) -> bool:
    """As a search for `UNDECODED`, but quick on a long text."""
    try:
        return not (text.isascii() or text.encode())
    except UnicodeEncodeError:
        return True


def _decoded_as(encoding: str, chunks: Iterator[bytes], name: str) -> Iterator[str]:
    errors = "replace" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
    try:
        yield from codecs.iterdecode(chunks, encoding, errors)
    except UnicodeError as error:
        raise UsageError(f"{name} is not in the encoding {encoding}: {error}") from None


def _sample(start: str, texts: Iterator[str]) -> str:
    """Enough text to tell a code page by."""
    while len(start) < _SAMPLE_CHARACTERS and max(map(start.count, "\r\n")) < _SAMPLE_LINES:
        if not (more := next(texts, "")):
            break
        start += more
    return start


def _code_page(sample: str, name: str) -> str:
    """For text whose first bytes beyond ASCII are not UTF-8."""
    if max(map(sample.count, "\r\n")) >= _SAMPLE_LINES:  # it may end in mid-character
        sample = sample[: max(map(sample.rfind, "\r\n"))]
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
