"""The envelopes of the services' own feeds: which posts a value holds, and what they repost."""

from collections.abc import Iterator, Mapping
from html.parser import HTMLParser
from typing import Any, NamedTuple

from streams.records.cells import at_path, is_true, name_of

BLUESKY_POST = "app.bsky.feed.post"
JETSTREAM_LEXICON = "network.bsky.jetstream.subscribeEvents"

_NOTICES = {
    *("delete", "limit", "scrub_geo", "status_withheld", "user_withheld", "disconnect", "warning"),
    *("friends", "friends_str", "event", "like", "meta", "errors"),
}
CONTENT_KEYS = {"text", "full_text", "keywords", "vector", "content", "body", "message"}

Value = Mapping[str, Any]


class Found(NamedTuple):
    """A post's own fields, and those of its plain fields that only its envelope could tell."""

    value: Value
    known: Value


def posts_in(value: Value) -> Iterator[Found]:
    """Gives nothing for a notice, a like or a deletion."""
    data = value.get("data")
    if event := jetstream_event(value):
        yield from _bluesky(*event)
    elif "content" in value and isinstance(value.get("account"), dict):
        yield _mastodon(value)
    elif isinstance(value.get("statuses"), list):
        yield from (_tweet(post) for post in _maps(value["statuses"]))
    elif isinstance(value.get("tweet"), dict):  # the account archive
        yield _tweet(value["tweet"])
    elif not CONTENT_KEYS & value.keys() and any("text" in post for post in _maps(data)):
        includes = {
            kind: {
                str(entry.get("id")): entry for entry in _maps(at_path(value, f"includes.{kind}"))
            }
            for kind in ("users", "tweets")
        }
        yield from (_tweet(post, includes["users"], includes["tweets"]) for post in _maps(data))
    elif CONTENT_KEYS & value.keys() or not _is_notice(value):
        yield _tweet(value)


def _is_notice(value: Value) -> bool:
    if "event" in value:
        return "target" in value or "payload" in value or "stream" in value
    is_nested = any(isinstance(value[key], dict | list) for key in _NOTICES & value.keys())
    return (
        is_nested
        and not value.get("data")
        and value.keys() <= _NOTICES | {"data", "_id", "includes"}
    )


def _maps(value: object) -> list[Value]:
    return [
        entry
        for entry in (value if isinstance(value, list) else [value])
        if isinstance(entry, dict)
    ]


def _tweet(post: Value, users: Value | None = None, tweets: Value | None = None) -> Found:
    """Or any other record. A repost stands for its original, at its own time."""
    known: dict[str, Any] = {}
    if is_true(post.get("deleted")):  # if it is a repost, its original is not gone
        return Found(post, known)
    original = post.get("retweeted_status") or post.get("retweetedTweet")
    for reference in _maps(post.get("referenced_tweets")):
        if reference.get("type") == "retweeted":
            known |= {"id": reference.get("id"), "reposted": True}
            original = reference if "text" in reference else (tweets or {}).get(str(known["id"]))
    if isinstance(original, dict):
        known |= {"time": _date_of(post), "reposted": True, "original_time": _date_of(original)}
        post = original
    elif known:
        return Found(post, known)  # its text still names the author
    if name := at_path((users or {}).get(str(post.get("author_id"))), "username"):
        known["source"] = name
    return Found(post, known)


def _date_of(post: Value) -> Any:
    return at_path(post, "created_at") or at_path(post, "date")


def jetstream_event(value: Value) -> tuple[Value, object, object] | None:
    """The event of either version of Jetstream that a value is, with its commit and its time."""
    if "did" in value and "time_us" in value:
        return value, value.get("commit"), at_path(value, "time_us")
    if "$type" in value and (event := _jetstream_2(value)):
        return event, event, event.get("time")
    return None


def bluesky_post_id(event: Value, commit: object) -> str | None:
    """The URI of the post that a commit is about. None if it is about a like or anything else."""
    if at_path(commit, "collection") != BLUESKY_POST:
        return None
    return f"at://{event.get('did')}/{BLUESKY_POST}/{at_path(commit, 'rkey')}"


def _jetstream_2(value: Value) -> Value | None:
    """The event of Jetstream's version 2 that a value is or wraps, if any."""
    event = value.get("payload") if value["$type"] == "message" else value
    if not isinstance(event, dict):
        return None
    is_error = event.get("$type") == "error" and "error" in event
    return event if is_error or str(event.get("$type")).startswith(JETSTREAM_LEXICON) else None


def _bluesky(event: Value, commit: object, time: object) -> Iterator[Found]:
    """The server's time is used, because the post's own is whatever its author's app says."""
    operation = at_path(commit, "operation")
    if operation in ("create", "update") and (uri := bluesky_post_id(event, commit)):
        known = {
            "id": uri,
            "edited": time if operation == "update" else None,
            "source": event.get("did"),
            "time": time,
            "text": at_path(commit, "record.text") or "",
            "lang": at_path(commit, "record.langs.0"),
        }
        yield Found(event, known)


def _mastodon(status: Value) -> Found:
    is_boost = isinstance(status.get("reblog"), dict) and not is_true(status.get("deleted"))
    post = status["reblog"] if is_boost else status
    known = {
        "id": post.get("uri") or post.get("id"),
        "local_id": name_of(at_path(post, "id")),  # all that a `delete` event gives
        "source": at_path(post, "account.acct"),
        "time": at_path(status, "created_at"),
        "text": _without_markup(post.get("content")),
    }
    if is_boost:
        known |= {"reposted": True, "original_time": _date_of(post)}
    return Found(post, known)


class _Text(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[str] = []

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag in ("p", "br", "li", "blockquote"):
            self.pieces.append("\n")

    def handle_data(self, data: str) -> None:
        self.pieces.append(data)


def _without_markup(content: object) -> object:
    if not isinstance(content, str):
        return content
    parser = _Text()
    parser.feed(content.replace("<![", "&lt;!["))  # the parser asserts on these
    parser.close()
    return "".join(parser.pieces).strip()
