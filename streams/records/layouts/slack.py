"""Slack's messages, from its exports and its API. A message's `ts` is its time and its id."""

import re

from streams.records.cells import unescaped
from streams.records.conditions import Has, Is, Matches
from streams.records.layout import Envelope, Notices, Posts, Skip
from streams.records.layouts.usual import ADDED
from streams.records.lookups import ALWAYS, First, Fixed, Made

_IS_A_MESSAGE = Is("type", "message") & Matches("ts", re.compile(r"\d{10}\.\d{6}$")) & ~Has("id")
_IS_WRITTEN = ~Has("subtype") | Is(
    "subtype", "bot_message", "file_comment", "file_share", "me_message", "thread_broadcast"
)

LAYOUTS = (
    Posts(
        "Slack's messages",
        _IS_A_MESSAGE & _IS_WRITTEN,
        {
            **ADDED,
            "id": "ts",
            "source": First("username", "user", "bot_id"),
            "time": "ts",
            "text": Made(unescaped, First("text", Fixed(""))),
            "edited": "edited.ts",
        },
    ),
    Envelope(
        "Slack's edits",
        _IS_A_MESSAGE & Is("subtype", "message_changed") & Has("message"),
        "message",
    ),
    Notices(
        "Slack's deletions",
        _IS_A_MESSAGE & Is("subtype", "message_deleted") & Has("deleted_ts"),
        {"id": "deleted_ts", "time": "ts", "deleted": ALWAYS},
    ),
    Skip("Slack's notices, such as that someone has joined", _IS_A_MESSAGE),
)
