"""Undoing what exports do to a value."""

import ast
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import msgspec

_BYTES = re.compile(r"""b'([^'\\]|\\.)*+'|b"([^"\\]|\\.)*+\"""")
_R_ESCAPE = re.compile(r"<U\+([0-9A-F]{4,8})>")
_R_BYTES = re.compile(r"(?:<[89a-f][0-9a-f]>)+")
_TRUE = {"true", "t", "yes", "y", "1", "1.0"}
_KINDS = {dict: "an object", list: "an array", str: "a string", bool: "true or false"}
_AS_IT_IS = frozenset({"$oid", "$date", "S", "BOOL", "string", "int", "long", "double", "float"})
_ROUNDED = re.compile(r"\d([.,]\d+)?e\+?\d\d", re.IGNORECASE)


def unwrapped(value: Any) -> Any:
    """A value without the name of its type, which MongoDB, DynamoDB and Avro's JSON put around it.

    >>> [unwrapped(one) for one in ({"$numberLong": "17"}, {"N": "1.5"}, {"string": "storm"})]
    [17, 1.5, 'storm']
    """
    while isinstance(value, dict) and len(value) == 1:
        [(kind, inner)] = value.items()
        with suppress(TypeError, ValueError, OverflowError):
            if kind in ("$numberLong", "$numberInt") or (kind == "N" and "." not in inner):
                return int(inner)
            if kind in ("$numberDouble", "$numberDecimal", "N"):
                return float(inner)
        if kind not in _AS_IT_IS:
            break
        value = inner
    return value


def described(value: object) -> str:
    """What a value is, for a message that says why it does not fit."""
    if type(value) in (int, float):
        return f"{value!r:.40}"
    return "nothing" if value is None else _KINDS.get(type(value), "another kind of value")


def at_path(value: Any, path: str) -> Any:
    """What a dotted path leads to, or None. A number picks from an array."""
    while path and value is not None:
        if isinstance(value, Mapping) and path in value:  # a key may hold dots itself
            return unwrapped(value[path])
        step, _, path = path.partition(".")
        if isinstance(value, list) and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        else:
            value = value.get(step) if isinstance(value, Mapping) else None
    return unwrapped(value)


def objects_in(value: object) -> list[dict[Any, Any]]:
    """The objects in an array, or the one that a value is."""
    return [one for one in (value if isinstance(value, list) else [value]) if isinstance(one, dict)]


def unescaped(text: Any) -> Any:
    """A text without Python's b'...', R's <U+XXXX>, and the three entities that Twitter writes."""
    if type(text) is not str or not ("&" in text or "<" in text or text[:1] == "b"):
        return text
    if _BYTES.fullmatch(text):
        with suppress(SyntaxError, ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            text = ast.literal_eval(text).decode(errors="replace")
    if "<" in text:
        text = _R_ESCAPE.sub(lambda found: chr(min(int(found[1], 16), 0x10FFFF)), text)
        text = _R_BYTES.sub(_decoded_run, text)
        text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # join the halves
    return text.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")


def _decoded_run(found: re.Match[str]) -> str:
    try:
        return bytes.fromhex(re.sub("[<>]", "", found[0])).decode(errors="surrogatepass")
    except UnicodeDecodeError:
        return found[0]


def clean_id(value: Any) -> Any:
    """None if a float has rounded its last digits away."""
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 2**53 else None
    if not isinstance(value, str) or value.isdecimal():
        return value
    if guarded := re.fullmatch(
        r"""(?:="|')(\d+)["']?|x(\d{15,})|(\d+)\.0""", value
    ):  # against that
        return guarded[guarded.lastindex or 0]
    return None if _ROUNDED.fullmatch(value) else value


def name_of(value: Any) -> str | None:
    """An id as text, or None if the value cannot be one."""
    if type(value) is str and value.isdecimal():  # as most are
        return value
    name = clean_id(unwrapped(value))
    return str(name) or None if type(name) in (str, int) else None


def names_in(value: Any) -> list[str]:
    """The ids in an array or in a table's cell."""
    entries = listed(value) if isinstance(value, str) else value
    names = map(name_of, entries) if isinstance(entries, list) else ()
    return [name for name in names if name]


def earlier_ids(history: Any, own_id: Any) -> list[str] | None:
    """The ids before a tweet's own in its edit history, which runs from oldest to newest."""
    if isinstance(history, list) and len(history) < 2:
        return None
    names, own = names_in(history), name_of(own_id)
    return names[: names.index(own)] or None if own and own in names else None


def is_true(value: Any) -> bool:
    """Whether a flag is set, as JSON, a database or a spreadsheet writes that."""
    if type(value) is bool:
        return value
    return isinstance(value, str | int | float) and str(value).strip().lower() in _TRUE


def listed(cell: str, decimal: str | None = None) -> Any:
    """A JSON array, or entries between semicolons, commas or spaces: the first that it holds."""
    if cell.startswith("["):
        with suppress(msgspec.DecodeError, RecursionError):
            return msgspec.json.decode(cell)
        cell = cell.strip("[]")
    commas_are_decimal = decimal == "," and " " in cell and ", " not in cell
    separator = next((mark for mark in (";" if commas_are_decimal else ";,") if mark in cell), None)
    return [entry.strip().strip("'") for entry in cell.split(separator) if entry.strip()]
