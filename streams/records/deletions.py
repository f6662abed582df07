"""The networks' own notices of deleted posts and closed accounts, as plain records."""

from typing import Any

from streams.records.cells import at_path, earlier_ids, name_of
from streams.records.record import Record, Skipped
from streams.records.shapes import CONTENT_KEYS, Value, bluesky_post_id, jetstream_event

_TWEET_GONE = {"delete", "drop", "status_withheld", "withheld"}
_USER_GONE = {"user_delete", "user_protect", "user_suspend", "user_withheld"}
_USER_BACK = {"user_undelete", "user_unprotect", "user_unsuspend"}
_NO_CHANGE = {"undrop", "scrub_geo", "user_profile_modification"}
_TWITTER_EVENTS = _TWEET_GONE | _USER_GONE | _USER_BACK | _NO_CHANGE | {"tweet_edit"}
_BESIDE_AN_EVENT = {"_id", "errors", "includes", "meta", "__twarc"}
_EVERYWHERE = {"XX", "XY"}
"""Twitter's codes for "in all countries" and "for a copyright complaint"."""


def notice_in(value: Value, batch_of_users: bool = False) -> Record | Skipped | None:
    """The notice that a value is, if any. One that changes nothing in a summary is `Skipped`.

    Twitter's batch results look alike for tweets and users, so `batch_of_users` must tell.
    """
    if found := jetstream_event(value):
        return _bluesky(*found)
    if not CONTENT_KEYS.isdisjoint(value):
        return None
    if value.get("event") == "delete" and (status := name_of(value.get("payload"))):
        return Record(id=status, deleted=True)  # Mastodon's, which names a post's `local_id`
    if "action" in value and "reason" in value:
        return _batch_result(value, batch_of_users)
    for holder in (value, value.get("data")):  # version 2 wraps its events
        if isinstance(holder, dict) and not _TWITTER_EVENTS.isdisjoint(holder):
            kind, *others = holder.keys() - _BESIDE_AN_EVENT
            if not others and isinstance(holder[kind], dict):
                return _twitter(kind, holder[kind])
    return None


def _bluesky(event: Value, commit: object, time: object) -> Record | None:
    account = name_of(event.get("did"))
    if at_path(commit, "operation") == "delete" and (post := bluesky_post_id(event, commit)):
        return Record(id=post, source=account, time=time, deleted=True)
    if account and isinstance(active := at_path(event, "account.active"), bool):
        return Record(source=account, time=time, deleted=not active, reopened=active)
    return None


def _twitter(kind: str, event: Value) -> Record | Skipped:
    """An event of the v1.1 stream, the compliance firehose or a v2 compliance stream."""
    countries = event.get("withheld_in_countries")
    if isinstance(countries, list) and countries and _EVERYWHERE.isdisjoint(map(str, countries)):
        return Skipped()
    time = _first(event, "timestamp_ms", "timestampMs", "event_at")
    if kind in _USER_GONE or kind in _USER_BACK:
        if user := name_of(_first(event, "user.id_str", "user.id", "id_str", "id")):
            is_gone = kind in _USER_GONE
            return Record(source=user, time=time, deleted=is_gone, reopened=not is_gone)
    # A deleted like has its tweet under `favorite`, and so names none here.
    elif tweet := name_of(_first(event, "status.id_str", "status.id", "tweet.id", "id_str", "id")):
        if kind in _TWEET_GONE:
            return Record(id=tweet, time=time, deleted=True)
        if kind == "tweet_edit" and (earlier := earlier_ids(event.get("edit_tweet_ids"), tweet)):
            return Record(time=time, replaces=[*earlier])
    return Skipped()


def _batch_result(result: Value, is_of_user: bool) -> Record | Skipped | None:
    if "scrub_geo" in (result["action"], result["reason"]):
        return Skipped()
    if result["action"] != "delete" or not (name := name_of(at_path(result, "id"))):
        return None
    time = at_path(result, "redacted_at")
    if is_of_user:
        return Record(source=name, time=time, deleted=True)
    return Record(id=name, time=time, deleted=True)


def _first(event: Value, *paths: str) -> Any:
    return next((found for path in paths if (found := at_path(event, path)) is not None), None)
