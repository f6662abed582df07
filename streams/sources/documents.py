"""JSON that is not one value a line: arrays of any size, indented objects, Twitter's archive."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from streams.records.record import MAX_RECORD_BYTES, TOO_LARGE, Broken
from streams.sources.encoded import Numbered

ARCHIVE_PREFIX = re.compile(r"\s*(window\.YTD\.[\w.]+|Grailbird\.data\.\w+)\s*=")

_STRING = r'"(?:[^"\\\r\n]++|\\.)*+"'
_UP_TO_A_BRACKET = re.compile(rf'(?:[^"{{}}\[\]]++|{_STRING})*+')
_LAST_KEY = re.compile(rf"({_STRING})\s*:\s*$")
_BETWEEN = re.compile(r"[\s,;\[\]]*")
_BARE = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^\s,\]{]+')
_DEEPEST = 24
_KEY_WITHIN = 300
_NEVER_CLOSED = Broken("unparsable", "this object is never closed, so the file ends inside it")
_NO_LIST = Broken(
    "too_large", f"{TOO_LARGE.detail}, and holds no list of records: save them as JSON Lines"
)


def read_document(pieces: Iterator[str]) -> Iterator[Numbered]:
    """Each object at the top or in an array there, by the line that it starts on."""
    return _Document(pieces).values()


@dataclass(frozen=True)
class _Opened:
    """An object or an array that is read part by part. `start` has its key, if it has one."""

    start: str
    end: str


class _Document:
    """Cuts objects out of a text that comes in pieces, of which each is at most one line.

    An object that is too large to be a record is opened, and the objects in its arrays are given
    one by one. Each is wrapped in the keys above it, and so is read as it would be in the whole.
    """

    def __init__(self, pieces: Iterator[str]) -> None:
        self._pieces = pieces
        self._again: deque[str] = deque()
        self._text, self._at = "", 0
        self._line, self._on_line = 1, 0

    def values(self) -> Iterator[Numbered]:
        while self._at < len(self._text) or self._next_piece():
            if not self._at and (prefix := ARCHIVE_PREFIX.match(self._text)):
                self._at = prefix.end()
            self._pass(_BETWEEN)
            if self._at == len(self._text):
                continue
            if self._text[self._at] == "{":
                yield from self._object([])
            else:
                yield self._position(), self._pass(_BARE)

    def _object(self, above: list[_Opened]) -> Iterator[Numbered]:
        position, line, on_line = self._position(), self._line, self._on_line
        held, depth, size, start = list[str](), 0, 0, self._at
        while size + self._at - start <= MAX_RECORD_BYTES:
            self._pass(_UP_TO_A_BRACKET)
            if bracket := self._bracket():
                depth += 1 if bracket in "{[" else -1
                if not depth and size + self._at - start <= MAX_RECORD_BYTES:
                    starts = (one.start for one in above)
                    ends = (one.end for one in reversed(above))
                    yield position, "".join([*starts, *held, self._text[start : self._at], *ends])
                    return
                continue
            held.append(self._text[start : self._stop()])
            size, start = size + len(held[-1]), 0
            if not self._next_piece():
                yield position, _NEVER_CLOSED
                return
        self._again.extendleft(reversed([*filter(None, held), self._text[start:]]))
        self._text, self._at, self._line, self._on_line = "", 0, line, on_line
        has_any = False
        for found in self._parts(above, position):
            has_any = True
            yield found
        if not has_any:
            yield position, _NO_LIST

    def _parts(self, above: list[_Opened], position: int | str) -> Iterator[Numbered]:
        """The objects in the arrays of the object that starts here."""
        opened, before = list(above), ""
        while self._at < len(self._text) or self._next_piece():
            before = (before + self._pass(_UP_TO_A_BRACKET)[-_KEY_WITHIN:])[-_KEY_WITHIN:]
            is_in_a_list = len(above) < len(opened) < _DEEPEST and opened[-1].end == "]"
            if is_in_a_list and self._text[self._at : self._at + 1] == "{":
                yield from self._object(opened)
            elif not (bracket := self._bracket()):
                if not self._next_piece():
                    break
                continue
            elif bracket in "{[":
                key = f"{found[1]}:" if (found := _LAST_KEY.search(before)) else ""
                opened.append(_Opened(key + bracket, "}" if bracket == "{" else "]"))
            elif opened.pop() and len(opened) == len(above):
                return
            before = ""
        yield position, _NEVER_CLOSED

    def _pass(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self._text, self._at)
        assert found
        self._at = found.end()
        return found[0]

    def _bracket(self) -> str:
        """Pass the bracket that is next. There is none at a piece's end or at an open string."""
        found = self._text[self._at : self._at + 1].strip('"')
        self._at += len(found)
        return found

    def _stop(self) -> int:
        """Where this piece is used up. A string that goes on in the next is left for that one."""
        goes_on = self._text[-1] not in "\r\n" and len(self._text) - self._at <= MAX_RECORD_BYTES
        return self._at if goes_on else len(self._text)

    def _next_piece(self) -> bool:
        carried = self._text[self._stop() :] if self._text else ""
        if self._text.endswith(("\r", "\n")):
            self._line, self._on_line = self._line + 1, 0
        piece = self._again.popleft() if self._again else next(self._pieces, "")
        self._text, self._at = carried + piece if piece else "", 0
        return bool(piece)

    def _position(self) -> int | str:
        self._on_line += 1
        return f"{self._line}#{self._on_line}" if self._on_line > 1 else self._line
