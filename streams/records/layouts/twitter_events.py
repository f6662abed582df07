"""Twitter's events: deletions, withholdings, closed accounts, and notices that change nothing.

They come in the v1.1 stream, the compliance firehose, v2 compliance streams and batch results.
"""

from typing import Any

from streams.records.cells import earlier_ids, name_of
from streams.records.conditions import Has, Is
from streams.records.layout import Fields, Layout, Notices, Skip
from streams.records.layouts.usual import KEYWORDS, SURE_TEXT, VECTOR
from streams.records.lookups import ALWAYS, First, Inside, Lookup, Made, Only, When, Whole

_NO_POST = ~Has(SURE_TEXT) & ~Has(KEYWORDS) & ~Has(VECTOR)
_EVERYWHERE = {"XX", "XY"}
"""Twitter's codes for "in all countries" and "for a copyright complaint"."""

_TWEET_GONE = "delete drop status_withheld withheld"
_USER_GONE = "user_delete user_protect user_suspend user_withheld"
_USER_BACK = "user_undelete user_unprotect user_unsuspend"
_NO_CHANGE = "undrop scrub_geo user_profile_modification"
_STREAM_NOTICES = (
    "limit",
    "disconnect",
    "warning",
    "friends",
    "friends_str",
    "like",
    "meta",
    "errors",
)


def _event(kinds: str) -> Lookup:
    """The event of one of some kinds. Version 2 wraps it in `data`."""
    paths = [f"{holder}{kind}" for holder in ("", "data.") for kind in kinds.split()]
    return Only(First(*paths), {dict})


def _is_local(countries: object) -> bool:
    """Whether something is withheld only in some countries."""
    is_listed = isinstance(countries, list) and bool(countries)
    return is_listed and _EVERYWHERE.isdisjoint(map(str, countries))  # type: ignore[call-overload]


def _notices(kinds: str, name: str, named: Lookup, **fields: Lookup) -> Notices:
    """The events of some kinds in which the field `name` has a value."""
    event = _event(kinds)
    time = Inside(event, First("timestamp_ms", "timestampMs", "event_at"))
    found = Inside(event, named)
    when = Has(found) & ~Inside(event, Made(_is_local, "withheld_in_countries")) & _NO_POST
    return Notices(f"Twitter's {kinds.split()[0]}", when, {name: found, "time": time, **fields})


def _is_only_a_notice(record: dict[str, Any]) -> bool:
    return not record.get("data") and record.keys() <= {*_STREAM_NOTICES, "data", "_id", "includes"}


# A deleted like has its tweet under `favorite`, and so names none here.
_TWEET = Made(name_of, First("status.id_str", "status.id", "tweet.id", "id_str", "id"))
_USER = Made(name_of, First("user.id_str", "user.id", "id_str", "id"))
_ANY_EVENT = _event(f"{_TWEET_GONE} {_USER_GONE} {_USER_BACK} {_NO_CHANGE} tweet_edit")

_BATCH_RESULT = Has("action") & Has("reason") & _NO_POST
_BATCH_DELETION = _BATCH_RESULT & Is("action", "delete") & Has(Made(name_of, "id"))
_GONE: Fields = {"deleted": ALWAYS, "time": "redacted_at"}

LAYOUTS: tuple[Layout, ...] = (
    _notices(_TWEET_GONE, "id", _TWEET, deleted=ALWAYS),
    _notices(_USER_GONE, "source", _USER, deleted=ALWAYS),
    _notices(_USER_BACK, "source", _USER, reopened=ALWAYS),
    _notices("tweet_edit", "replaces", Made(earlier_ids, "edit_tweet_ids", _TWEET)),
    Skip("Twitter's other events", Has(_ANY_EVENT) & _NO_POST),
    Skip("Twitter's users' events", Has("event") & Has("target") & _NO_POST),
    Skip(
        "Twitter's stream notices",
        When(
            Has(Only(First(*_STREAM_NOTICES), {dict, list})) & _NO_POST,
            Made(_is_only_a_notice, Whole()),
        ),
    ),
    Skip(
        "Twitter's batch results about places",
        _BATCH_RESULT & (Is("action", "scrub_geo") | Is("reason", "scrub_geo")),
    ),
    # Results look alike for tweets and for users, so the user must tell.
    Notices(
        "Twitter's batch results about users",
        _BATCH_DELETION,
        {"source": "id", **_GONE},
        needs_options={"source": "id"},
    ),
    Notices("Twitter's batch results", _BATCH_DELETION, {"id": "id", **_GONE}),
)
