"""Keeping users' text from acting on a terminal."""

import re

import msgspec

# Control characters, the marks that reorder a line, and bytes that were not text.
_ACTIVE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """A text as one line, in which whatever a terminal would obey is shown as an escape."""
    flat = re.sub(r"[\t\r\n]+", " ", text)
    return _ACTIVE.sub(lambda found: found[0].encode("unicode_escape").decode(), flat)


def json_line(value: object) -> str:
    """A value as one line of JSON that escapes all control characters, not only the lowest."""
    text = msgspec.json.encode(value).decode()
    return _ACTIVE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.0095 else f"{share:.1%}" if share >= 0.001 else "<0.1%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
