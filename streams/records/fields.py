"""Finding the plain record's fields in a record of any layout."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import msgspec

from coordinator.state.summary import iso_time
from streams.common.notes import warn_once
from streams.records import cells
from streams.records.aliases import Layout, layout_of, simplified
from streams.records.cells import at_path
from streams.records.numbers import parse_number
from streams.records.record import Broken, Parsed, Record, Skipped
from streams.records.times import parse_time

_WITH_OPTION = ("text", "id", "source", "time", "weight", "vector", "cost", "group")
_CLIENT = re.compile(r"<a |Twitter (for|Web|Ads|Media|Lite)|TweetDeck")
_REPOST = re.compile(r"RT @(\w{1,20}): ")
_EXCEL_EPOCH_DAYS = 25_569

FIELDS_OF_AN_ACCOUNT_EVENT = frozenset({"source", "source_id", "time", "deleted", "reopened"})
"""A deleted record with any other field may be a post whose id we do not find."""

_MEANINGS_IN_AN_ACCOUNT_EVENT = FIELDS_OF_AN_ACCOUNT_EVENT | {
    *("author", "other_source", "author_id", "date", "zone")
}
_READERS_OF_CHANGES: tuple[tuple[str, Callable[[Any], Any]], ...] = (
    ("deleted", cells.is_true),
    ("reopened", cells.is_true),
    ("edited", lambda mark: mark),
    ("replaces", lambda ids: cells.names_in(ids) or None),
    ("source_id", cells.name_of),
    ("local_id", cells.name_of),
)


@dataclass(frozen=True)
class Habits:
    """How one file writes its values. In a `table` every value is text."""

    decimal: str | None = "."
    date_order: str | None = None
    table: bool = False
    serial_dates: bool = False


class Fields:
    """`paths` gives, for some fields, where the user says they are. `bare` allows an id alone."""

    def __init__(self, reading: Mapping[str, str]) -> None:
        self.paths = {name: reading[name] for name in _WITH_OPTION if name in reading}
        self.bare = "bare" in reading
        self.habits = Habits(reading.get("decimal", "."), reading.get("date_order"))

    def has_content(self, value: Mapping[str, Any]) -> bool:
        """Whether a record has a place for something to summarise, even an empty one."""
        if given := [name for name in ("text", "vector") if name in self.paths]:
            return any(self._given(name, value) is not None for name in given)
        layout = layout_of(tuple(value))
        meanings = {"text", "keywords", "vector", *["id"] * self.bare}
        return bool(
            layout.numbered or meanings & layout.places.keys() or (self.bare and "id" in self.paths)
        )

    def has_notices(self, value: Mapping[str, Any]) -> bool:
        """Whether a record has the places of a deletion: a flag, and a name for what is gone."""
        places = layout_of(tuple(value)).places.keys()
        names = (places | self.paths.keys()) & {"id", "source", "author", "other_source"}
        return bool(names and places & {"deleted", "reopened"})

    def record(
        self,
        value: Mapping[str, Any],
        known: Mapping[str, Any] | None = None,
        habits: Habits | None = None,
        envelope: Mapping[str, Any] | None = None,
    ) -> Parsed:
        """`known` is what the record's shape has already told.

        A row of a database has an `envelope`, in which the user's paths may start too.
        """
        habits, layout = habits or self.habits, layout_of(tuple(value))
        found = _by_alias(value, layout, habits) | dict(known or {})
        given = {name: self._given(name, value) for name in self.paths}
        if envelope is not None:
            given |= {name: self._given(name, envelope) for name in given if given[name] is None}
        if _is_notice(found, given):
            # The plain forms are read under their own names too, whatever the options say.
            found |= {name: entry for name, entry in given.items() if entry not in (None, "")}
            is_post = envelope is not None or not self._fits_an_account_event(value, layout)
            return _notice(found, _first_at(value, layout, "id"), habits, is_post)
        found |= given
        if "weight" in given:
            found["is_count"] = False
        if "vector" in self.paths and "text" not in self.paths:
            found.pop("keywords", None)
        try:
            record = msgspec.convert(_typed(found, habits), Record, strict=False)
        except msgspec.ValidationError as error:
            cause, _, path = str(error).replace("`", "").partition(" - at $.")
            return Broken("field", f"{path}: {cause.lower().replace(' | null', '')}")
        except _FaultError as error:
            return error.broken
        if self.bare and not record.has_content and record.id is not None:
            record.keywords = []
        if record.edited and record.id and not record.has_content and "text" in layout.places:
            record.text = ""  # the edit took the text out, and the old one must not stay
        if record.has_content:
            return record
        if habits.table and _lists_only_notices(value, layout):
            return Skipped()
        return Broken("no_content", nothing_found(value))

    def given_id(self, value: Mapping[str, Any]) -> str | None:
        """The id at the user's path, if there is one."""
        return cells.name_of(self._given("id", value)) if "id" in self.paths else None

    def _fits_an_account_event(self, value: Mapping[str, Any], layout: Layout) -> bool:
        meanings = _MEANINGS_IN_AN_ACCOUNT_EVENT
        keys = [key for meaning in meanings for key, _ in layout.places.get(meaning, ())]
        keys += [path for name, path in self.paths.items() if name in meanings]
        return _is_within(value, set(map(simplified, keys)))

    def _given(self, name: str, value: Mapping[str, Any]) -> Any:
        path = self.paths[name]
        if name == "vector" and ("," in path or "*" in path):
            columns = [c for part in path.split(",") for c in _matching(part.strip(), value)]
            entries = [_at_any_spelling(value, column) for column in columns]
            return entries if any(entry is not None for entry in entries) else None
        return _at_any_spelling(value, path)


def nothing_found(value: Mapping[str, Any]) -> str:
    seen = [path for path, _ in zip(_paths(value), range(30), strict=False)]
    return (
        f"no text or vector among the fields {', '.join(seen) or '(none)'}; "
        "name one with --text-field or --vector-field"
    )


def _is_within(value: Any, paths: set[str], at: str = "") -> bool:
    """Whether all that a value holds lies at or under some simplified paths."""
    if at and at in paths:
        return True
    if isinstance(value, list):
        value = dict(enumerate(value))
    if not (isinstance(value, Mapping) and value):
        return False
    return all(_is_within(inner, paths, at + simplified(str(key))) for key, inner in value.items())


def _is_notice(found: Mapping[str, Any], given: Mapping[str, Any]) -> bool:
    if found.get("deleted"):
        return True
    return bool(found.get("reopened") or found.get("replaces")) and not any(
        found.get(name) or given.get(name) for name in ("id", "text", "keywords", "vector")
    )


def _notice(found: Mapping[str, Any], own_id: Any, habits: Habits, is_post: bool) -> Parsed:
    """The few fields that a notice needs. No fault in the others can make it fail."""
    time = _iso_if_readable(found["time"], found["zone"], habits)
    record = Record(source=cells.name_of(found["source"]), time=time)
    record.source_id = found.get("source_id")
    if not found.get("deleted"):
        record.reopened, record.replaces = bool(found.get("reopened")), found.get("replaces")
        return record
    record.deleted, given = True, found["id"]
    if found.get("names_original"):
        given = own_id  # a repost is gone, and its original is not
    if given not in (None, "") and not (habits.table and given == "NA"):
        record.id = cells.name_of(given) or _id_in_link(found["link"])
        if record.id is None:
            fault = "has lost digits as a float, or is neither a string nor an integer"
            return Broken("field", f"the deletion's id {given!r:.40} {fault}")
    elif is_post or found["text"] or found["keywords"] or found["vector"]:
        # A post without its id must not be taken for its author's whole account.
        record.source = record.source_id = None
        record.text = found["text"] if isinstance(found["text"], str) else None
    return record


def _lists_only_notices(row: Mapping[str, Any], layout: Layout) -> bool:
    """Whether a table has a `deleted` column, and no unknown one that might hold its text."""
    understood = {key for places in layout.places.values() for key, _ in places}
    return "deleted" in layout.places and understood >= row.keys()


def _first_at(value: Mapping[str, Any], layout: Layout, meaning: str) -> Any:
    """The first value in a place of that meaning, of whatever type."""
    for key, path in layout.places.get(meaning, ()):
        if (found := at_path(value[key], path)) not in (None, "", "NA"):
            return found
    return None


def _changes(value: Mapping[str, Any], layout: Layout, own_id: Any) -> dict[str, Any]:
    """The fields about deletions and edits. One of a wrong type is something else's."""
    found: dict[str, Any] = {}
    for name, read in _READERS_OF_CHANGES:
        if name in layout.places:
            found[name] = read(_first_at(value, layout, name))
    if "edit_history" in layout.places:
        history = _first_at(value, layout, "edit_history")
        found["replaces"] = cells.earlier_ids(history, own_id) or None
    return found


def _twitter_user(value: Mapping[str, Any], layout: Layout, meaning: str) -> str | None:
    """The number by which Twitter's account events name a user. rtweet puts an x before it."""
    number = (cells.name_of(_first_at(value, layout, meaning)) or "").removeprefix("x")
    return number if number.isdecimal() else None


class _FaultError(Exception):
    def __init__(self, broken: Broken) -> None:
        self.broken = broken


def _by_alias(value: Mapping[str, Any], layout: Layout, habits: Habits) -> dict[str, Any]:
    def first(meaning: str) -> Any:
        """Under the field's own name a value of the wrong type is an error. Elsewhere it is
        something else's.
        """
        for key, path in layout.places.get(meaning, ()):
            found = at_path(value[key], path)
            is_absent = found is None or (habits.table and found in ("", "NA"))
            if not is_absent and (
                key == meaning
                or (not isinstance(found, dict | bool) and found not in ("True", "False"))
            ):
                return found
        return None

    found = {name: first(name) for name in ("text", "keywords", "vector", "id", "cost", "group")}
    if habits.table and found["text"] is None:  # an empty cell is an empty post
        if "text" in layout.places:
            found["text"] = ""
        elif "keywords" in layout.places and found["keywords"] is None:
            found["keywords"] = []
    if layout.numbered and not any(layout.places.get(m) for m in ("text", "keywords", "vector")):
        found["vector"] = [value[column] for column in layout.numbered]
    source = first("source")
    if "tweet_mark" in layout.places or isinstance(source, dict) or _CLIENT.match(str(source)):
        source = None  # there it is the app that sent the post
    author = first("author")
    found["source"] = next(
        (s for s in (author, source, first("other_source")) if s is not None), None
    )
    is_tweet = author is not None or "tweet_mark" in layout.places or "tweet" in value
    if is_tweet and "author_id" in layout.places:
        found["source_id"] = _twitter_user(value, layout, "author_id")
    found |= _changes(value, layout, found["id"])
    found["weight"], found["is_count"] = first("weight"), False
    if found["weight"] is None:
        found["weight"], found["is_count"] = first("count"), True
    time, date = first("time"), first("date")
    if (
        isinstance(time, str)
        and date
        and re.fullmatch(r"\d\d?:\d\d(:[\d.]+)?( ?[AaPp][Mm])?", time)
    ):
        time = f"{date} {time}"
    found |= {"time": time, "zone": first("zone"), "link": first("link")}
    found["lang"] = lang if isinstance(lang := first("lang"), str) else None
    if found["vector"] is not None and not habits.table:
        found |= {"frame": first("frame"), "thumbnail": first("thumbnail")}
    if isinstance(warning := first("content_warning"), str):
        found["content_warning"] = warning
    is_repost = str(first("reposted")).lower() == "true"
    if isinstance(found["text"], str) and (habits.table or not layout.is_plain):
        found["text"] = cells.unescaped(found["text"])
        if repost := _REPOST.match(found["text"]):
            found |= {"source": repost[1], "text": found["text"][repost.end() :]}
            found["source_id"] = None  # it was the reposter's
            is_repost = True
    if (original := first("original_id")) is not None:
        text, count = first("original_text"), first("original_count")
        found["text"] = cells.unescaped(text) if isinstance(text, str) else found["text"]
        found |= {
            "id": original,
            "link": None,
            "source": first("original_author") or found["source"],
            "source_id": _twitter_user(value, layout, "original_author_id"),
            "names_original": True,
        }
        found["weight"] = found["weight"] if count is None else count
        is_repost = True
    if is_repost:
        found |= {"reposted": True, "original_time": first("original_time")}
    return found


def _typed(found: dict[str, Any], habits: Habits) -> dict[str, Any]:
    """Read the values that came as text."""
    zone, link, is_count = found.pop("zone"), found.pop("link"), found.pop("is_count")
    for name in ("names_original", "reopened"):  # they mean nothing on a post
        found.pop(name, None)
    for name in ("id", "source", "time", "weight", "cost", "group", "vector", "keywords"):
        if habits.table and found.get(name) in ("", "NA"):
            found[name] = None
    if (given := found["id"]) is not None and (cleaned := cells.clean_id(given)) != given:
        found["id"] = cleaned if cleaned is not None else _id_in_link(link)
        if found["id"] is None:
            warn_once(
                "some ids were saved as floats and lost digits, so their positions stand for them"
            )
    if isinstance(found.get("keywords"), str):
        found["keywords"] = cells.listed(found["keywords"])
    if isinstance(found.get("vector"), str):
        found["vector"] = cells.listed(found["vector"], habits.decimal)
    name = "vector"
    try:
        if isinstance(entries := found.get(name), list):
            mark = habits.decimal or "."
            found[name] = [
                parse_number(e, mark) if isinstance(e, str) else cells.unwrapped(e) for e in entries
            ]
        for name in ("weight", "cost"):
            if isinstance(found[name], str):
                found[name] = parse_number(
                    found[name], habits.decimal, is_count and name == "weight"
                )
    except ValueError as error:
        raise _FaultError(Broken("field", f"{name}: {error}")) from None
    if (time := found["time"]) not in (None, ""):
        try:
            found["time"] = _as_iso(time, zone, habits)
        except (ValueError, OverflowError) as error:
            raise _FaultError(Broken("time", str(error))) from None
    if (time := found.pop("original_time", None)) is not None:
        found["original_time"] = _iso_if_readable(time, zone, habits)  # it is only shown
    if edited := found.pop("edited", None):
        is_flag = cells.is_true(edited) or edited in ("0", "0.0")
        found["edited"] = edited if is_flag else _iso_if_readable(edited, zone, habits)
    return found


def _id_in_link(link: object) -> str | None:
    found = re.search(r"/status(?:es)?/(\d+)", str(link))
    return found[1] if found else None


def _iso_if_readable(time: Any, zone: object, habits: Habits) -> str | None:
    if time is not None:
        with suppress(ValueError, OverflowError):
            return _as_iso(time, zone, habits)
    return None


def _as_iso(time: Any, zone: object, habits: Habits) -> str:
    if habits.serial_dates:
        time = round((parse_number(time, habits.decimal or ".") - _EXCEL_EPOCH_DAYS) * 86_400)
    return iso_time(parse_time(time, zone if isinstance(zone, str) else None, habits.date_order))


def _at_any_spelling(value: Mapping[str, Any], path: str) -> Any:
    if (found := at_path(value, path)) is not None:
        return found
    wanted = simplified(path)
    return next(
        (cells.unwrapped(v) for k, v in value.items() if simplified(str(k)) == wanted), None
    )


def _matching(pattern: str, value: Mapping[str, Any]) -> list[str]:
    if "*" not in pattern:
        return [pattern]
    return [key for key in value if fnmatchcase(str(key).lower(), pattern.lower())]


def _paths(value: Mapping[str, Any], depth: int = 4) -> Iterator[str]:
    for key, inner in value.items():
        if isinstance(inner, dict) and inner and depth:
            yield from (f"{key!s:.40}.{path}" for path in _paths(inner, depth - 1))
        else:
            yield f"{key!s:.40}"
