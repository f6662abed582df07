"""Gnip's activity streams, in which Twitter's enterprise feeds were sold."""

from streams.records.cells import unescaped
from streams.records.conditions import Has, Is
from streams.records.layout import Notices, Posts
from streams.records.layouts.usual import ADDED
from streams.records.lookups import ALWAYS, First, Made

_ACTIVITY = Posts(
    "Gnip's activities",
    Is("verb", "post", "share") & Has("postedTime") & Has("body"),
    {
        "id": "id",
        "source": "actor.preferredUsername",
        "time": "postedTime",
        "text": Made(unescaped, First("long_object.body", "body")),
        "count": "retweetCount",
        "lang": "twitter_lang",
    },
)

LAYOUTS = (
    _ACTIVITY.variant("Gnip's shares", Is("verb", "share") & Has("object.body"))
    .reposts("object")
    .adding(ADDED),
    _ACTIVITY.adding(ADDED),
    Notices(
        "Gnip's deletions",
        Is("verb", "delete") & Has("object.id"),
        {"id": "object.id", "time": "timestampMs", "deleted": ALWAYS},
    ),
)
