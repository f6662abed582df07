"""Mastodon: statuses, the events of its streaming API, and the ActivityPub of its archives."""

import re
from typing import Any

from streams.records.cells import name_of
from streams.records.conditions import Has, Is
from streams.records.layout import Envelope, Notices, Posts, Rank, Skip
from streams.records.layouts.usual import ADDED, OWN_TEXT, SURE_TEXT, or_usual
from streams.records.lookups import ALWAYS, First, Made, When
from streams.records.markup import without_markup
from streams.records.syntax import JSON

_ACTOR = re.compile(r"https?://([^/]+)/(?:users/|@)([^/]+)")


def _status_in(payload: str, event: str) -> Any:
    status = JSON.value(payload)
    if isinstance(status, dict) and event == "status.update":
        status["edited_at"] = status.get("edited_at") or True
    return status


def _account(actor: object) -> object:
    """The name user@server of an actor's URL."""
    found = isinstance(actor, str) and _ACTOR.fullmatch(actor)
    return f"{found[2]}@{found[1]}" if found else name_of(actor)


_STATUS = Posts(
    "Mastodon's statuses",
    Has("account", dict) & (Has("content") | Has("reblog")),
    {
        "id": First("uri", "id"),
        "local_id": "id",  # all that a `delete` event gives
        "source": "account.acct",
        "time": "created_at",
        "text": Made(without_markup, "content"),
        "count": "reblogs_count",
        "lang": "language",
        "content_warning": "spoiler_text",
        "edited": "edited_at",
    },
)
_NOTE = Posts(
    "ActivityPub's notes",
    Has("attributedTo") & Has("content"),
    {
        **ADDED,
        "id": "id",
        "source": Made(_account, "attributedTo"),
        "time": "published",
        "text": Made(without_markup, "content"),
        "count": "shares.totalItems",
        "content_warning": When(Is("type", "Note", "Question"), "summary"),
        "edited": "updated",
    },
)
_IS_AN_ACTIVITY = Has("actor") & Has("object") & ~Has(OWN_TEXT)
_DELETED = When(Has("object", dict), "object.id", "object")

LAYOUTS = (
    Envelope(
        "Mastodon's streamed statuses",
        Is("event", "update", "status.update") & Has("payload", str),
        Made(_status_in, "payload", "event"),
        rank=Rank.TRANSPORT,
    ),
    Notices(
        "Mastodon's deletions",
        Is("event", "delete") & Has(Made(name_of, "payload")) & ~Has(SURE_TEXT),
        {"id": "payload", "deleted": ALWAYS},
    ),
    Skip(
        "Mastodon's other events",
        Has("event") & (Has("stream", list) | Has("payload", str)) & ~Has(SURE_TEXT),
    ),
    _STATUS.reposts("reblog").adding(ADDED),
    or_usual(_STATUS.adding(ADDED), "time", "count", "lang"),
    _NOTE,
    Envelope("ActivityPub's collections", Has("orderedItems", list), "orderedItems"),
    Envelope(
        "ActivityPub's new and edited posts",
        _IS_AN_ACTIVITY & Is("type", "Create", "Update") & Has("object.content"),
        "object",
        prefix="object",
    ),
    Notices(
        "ActivityPub's deletions",
        _IS_AN_ACTIVITY & Is("type", "Delete"),
        {"id": _DELETED, "time": "published", "deleted": ALWAYS},
    ),
    Skip(
        "ActivityPub's other activities",  # a boost has only the URL of its post
        _IS_AN_ACTIVITY & Is("type", "Announce", "Like", "Follow", "Undo", "Create", "Update"),
    ),
)
