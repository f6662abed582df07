"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable

_GAPS = re.compile(r"(?<=\d)[\s'’_](?=\d{3}\b)")
_SCALES = {"k": 1e3, "m": 1e6, "b": 1e9}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}(\{other}\d{{2,3}})*\{other}\d{{3}})?(\{mark}\d*)?(e[-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def parse_number(text: str, decimal: str | None, is_count: bool = False) -> float:
    """`decimal` is the file's decimal mark, if it is known. A count has no fraction."""
    clean = _GAPS.sub("", unicodedata.normalize("NFKC", text).strip().lower().replace("−", "-"))
    scale = _SCALES.get(clean[-1:], 1.0)
    clean = clean if scale == 1 else clean[:-1].rstrip()
    if _EITHER.fullmatch(clean):
        if is_count and scale == 1:
            return float(re.sub("[.,]", "", clean))
        if decimal is None:
            raise ValueError(
                f"{text!r} may have a decimal or a thousands mark; give --decimal . or ,"
            )
    for mark in (decimal or ".", *".,"):
        if _WITH_MARK[mark].fullmatch(clean) and re.search(r"\d", clean.partition("e")[0]):
            return float(clean.replace("." if mark == "," else ",", "").replace(",", ".")) * scale
    if clean.lstrip("+-") in ("nan", "inf", "infinity"):
        return float(clean)
    raise ValueError(f"{text[:40]!r} is not a number")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that some cells show to be the decimal one, if they agree."""
    marks: set[str] = set()
    for cell in map(str.strip, cells):
        clean = _GAPS.sub("", cell)
        fitting = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(clean.lower())]
        marks.update(fitting if len(fitting) == 1 else ())
    return marks.pop() if len(marks) == 1 else None
