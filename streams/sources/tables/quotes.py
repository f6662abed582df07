"""Quotes that are not written as CSV has them."""

import json
import re
from collections.abc import Iterator, Sequence

from streams.sources.tables.kinds import is_missing

_JSON_STRING = re.compile(r'"(?:[^"\\\0-\x1f]|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*+"')
_MOST_QUOTES = 200


def with_doubled_quotes(line: str) -> str:
    """A line whose quotes are escaped by backslashes, as CSV would have it."""
    return re.sub(r'\\(["\\])', lambda found: '""' if found[1] == '"' else "\\", line)


def loose_readings(line: str, delimiter: str) -> Iterator[list[str]]:
    """What the cells of a line may be if its inner quotes are not doubled, the likeliest first."""
    line, mark = line.rstrip("\r\n"), re.escape(delimiter)
    pieces = [piece.strip() for piece in line.split(delimiter)]
    if delimiter == "\t" or len(pieces) == 1:
        yield pieces  # such lines often have no quoting at all
        return
    if all(piece.count('"') > 1 for piece in pieces if piece.startswith('"')):
        yield [_unquoted(piece) for piece in pieces]
    if line.count('"') > _MOST_QUOTES:
        return
    # A cell ends at a quote before a delimiter. If a space follows that, it may be a sentence's.
    for end in (f"{mark}|$", f"{mark}(?! )|$"):
        cells = re.findall(rf'(?:^|{mark})( *".*?"(?={end})|[^{mark}]*)', line)
        if delimiter.join(cells) == line and not any(map(_is_open, cells)):
            yield [_unquoted(cell.strip()) for cell in cells]


def json_columns(columns: list[Sequence[str]]) -> list[int]:
    """The places of the columns whose cells are JSON strings, and with them of the empty ones."""
    filled = [[cell for cell in column if not is_missing(cell)] for column in columns]
    places = [at for at, cells in enumerate(filled) if all(map(_JSON_STRING.fullmatch, cells))]
    cells = [cell for place in places for cell in filled[place]]
    # One cell in quotes is just a quotation.
    return places if len(cells) > 1 or any("\\" in cell for cell in cells) else []


def decode_json(rows: list[list[str]], places: list[int]) -> None:
    """Replace the JSON strings in some columns by their text."""
    for place in places:
        for row in rows:
            row[place] = _from_json(row[place])


def _from_json(cell: str) -> str:
    if not _JSON_STRING.fullmatch(cell):
        return cell
    text: str = json.loads(cell) if "\\" in cell else cell[1:-1]
    return text.encode(errors="replace").decode()  # a tweet may be cut in the middle of an emoji


def _is_open(cell: str) -> bool:
    return cell.lstrip().startswith('"') and cell.count('"') == 1


def _unquoted(cell: str) -> str:
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell
