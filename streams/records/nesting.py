"""Where records may lie inside a value of no known layout."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from streams.records.cells import objects_in
from streams.records.conditions import Has
from streams.records.layouts.usual import (
    ID,
    KEYWORDS,
    LIKELY_TEXT,
    LIKELY_TIME,
    OWN_TEXT,
    SURE_TEXT,
    TIME,
    VECTOR,
)
from streams.records.names import Named
from streams.records.spelling import simplified, snake_case

_LISTS = (
    "items data results records messages posts entries articles hits rows docs documents tweets"
)
_WRAPPERS = "data payload value record document doc event item result message post"
_USUAL_HOLDERS = {*_LISTS.split(), *_WRAPPERS.split(), "comment", "comments", "children", "source"}
_PEOPLE = re.compile(
    r"(\w+_)?(user|author|account|owner|sender|from|actor|profile|channel|repo|repository|"
    r"organization|group|guild|place|location|product|page)s?"
)
_NEVER = re.compile(
    r"(\w+_)?(error|warning|exception|attachment|media|image|photo|embed|card|entities|url|link|"
    r"schema|header|meta|metadata|include|mention|hashtag|tag|rule|reaction|before)s?|"
    r"(quoted?|in_reply|reply_to|replied|parent|referenced)(_\w+)?"
)
_DIGIT = re.compile(r"\d|^-")

_HOLDS_A_LIST = Has(Named(_LISTS, frozenset({list})))
_HOLDS_AN_OBJECT = Has(Named(_WRAPPERS, frozenset({dict})))
_IS_A_HEADING = _HOLDS_A_LIST & ~Has(ID) & ~Has(TIME) & ~Has(LIKELY_TIME)

IS_A_POST_ITSELF = (
    Has(OWN_TEXT)
    | (Has(SURE_TEXT) & ~_IS_A_HEADING)
    | Has(KEYWORDS)
    | Has(VECTOR)
    | (Has(LIKELY_TEXT) & ~_HOLDS_A_LIST & ~_HOLDS_AN_OBJECT)
)
"""Whether nothing inside a record need be looked at. A feed's title or a status "OK" is no post."""


class Branch(NamedTuple):
    """The objects under one key of a record. Unless it `is_list`, there is just one."""

    key: str
    objects: list[dict[Any, Any]]
    is_list: bool

    @property
    def is_usual(self) -> bool:
        """Whether its key is one under which records are often kept."""
        return not self.key or simplified(self.key) in _USUAL_HOLDERS


def branches(record: dict[Any, Any]) -> Iterator[Branch]:
    """The places in a record that may hold records. One with no key is the record itself."""
    if (rows := as_table(record)) is not None:
        yield Branch("", rows, is_list=True)
        return
    for key, value in record.items():
        if type(value) not in (dict, list) or not isinstance(key, str):
            continue
        if (role := _role(key[:100])) == "never":
            continue
        branch = Branch(key, objects_in(value), type(value) is list)
        if role == "person" or (_describes_a_thing(value) and not branch.is_usual):
            branch = branch._replace(objects=list(map(_only_what_lies_below, branch.objects)))
        if any(branch.objects) or (value == [] and simplified(key) in _LISTS.split()):
            yield branch


def as_table(record: dict[Any, Any]) -> list[dict[Any, Any]] | None:
    """The rows of an object that is a table, as pandas saves one, or a map from ids to rows."""
    columns, data = record.get("columns"), record.get("data", record.get("rows"))
    if type(columns) is list and type(data) is list and set(map(type, columns)) == {str}:
        rows = [dict(zip(columns, row, strict=False)) for row in data if type(row) is list]
        return rows if len(rows) == len(data) else None
    types, parts = set(map(type, record.values())), list(record.values())
    if types == {list} and len(parts) > 1 and len(set(map(len, parts))) == 1:
        if not any(type(part[0]) is dict for part in parts if part):
            return [dict(zip(record, row, strict=True)) for row in zip(*parts, strict=True)]
    elif types == {dict}:
        has_ids = _are_ids(record)
        share_an_index = _are_ids(parts[0]) and all(one.keys() == parts[0].keys() for one in parts)
        if (
            share_an_index
            and not (has_ids and len(parts) > len(parts[0]))
            and not _holds_objects(parts)
        ):
            return [{name: part[row] for name, part in record.items()} for row in parts[0]]
        if has_ids:
            return parts
    return None


def _describes_a_thing(value: object) -> bool:
    """Such as the community of a post, or the repository of a fork."""
    keys = value.keys() if type(value) is dict else set()
    return "description" in keys and bool(keys & {"name", "full_name"})


def _only_what_lies_below(thing: dict[Any, Any]) -> dict[Any, Any]:
    """The description of a person or a thing is no post, though it may hold some."""
    return {key: value for key, value in thing.items() if type(value) in (dict, list)}


def _are_ids(keys: dict[Any, Any]) -> bool:
    return bool(keys) and all(_DIGIT.search(str(key)) for key in keys)


def _holds_objects(parts: list[dict[Any, Any]]) -> bool:
    return all(type(next(iter(part.values()))) is dict for part in parts)


@lru_cache(maxsize=4096)
def _role(key: str) -> str:
    words = snake_case(key)
    return "never" if _NEVER.fullmatch(words) else "person" if _PEOPLE.fullmatch(words) else "any"
