"""Whole records of Bluesky and Mastodon, made from the tweets of Twitter's sample stream.

They have every field that those services document. Texts, authors, replies, links and pictures are
the tweets', so their languages and lengths are real. Identifiers are made up.
"""

import base64
import hashlib
import html
import json
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from itertools import cycle, islice
from typing import Any

from benchmarks.data import records_of

_Record = dict[str, Any]
_START = datetime(2025, 3, 1, tzinfo=UTC)
_POST = "app.bsky.feed.post"
_SERVER = "https://social.example"


def jetstream_events(count: int) -> Iterator[bytes]:
    """What Jetstream sends to one who asks for posts: new ones, and deletions."""
    return _lines(_event, count)


def mastodon_statuses(count: int) -> Iterator[bytes]:
    """A timeline's statuses, boosts among them, and the events that delete some."""
    return _lines(_status_or_deletion, count)


def _lines(convert: Callable[[_Record, int], _Record], count: int) -> Iterator[bytes]:
    tweets = islice(cycle(records_of("twitter-sample-2015.jsonl.gz")), count)
    for number, tweet in enumerate(tweets):
        record = convert(tweet, number)
        yield json.dumps(record, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")


def _token(seed: object, length: int) -> str:
    return base64.b32encode(hashlib.sha512(str(seed).encode()).digest()).decode().lower()[:length]


def _moment(number: int) -> datetime:
    return _START + timedelta(milliseconds=20 * number)


def _iso(number: int) -> str:
    return _moment(number).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _event(tweet: _Record, number: int) -> _Record:
    commit: _Record = {"rev": _token(-number, 13), "operation": "create", "collection": _POST}
    if "delete" in tweet:
        user = tweet["delete"]["status"]["user_id"]
        commit |= {"operation": "delete", "rkey": _token(number - 100, 13)}
    else:
        user, record = tweet["user"]["id"], _bluesky_post(tweet, number)
        commit |= {"rkey": _token(number, 13), "record": record, "cid": _token(number, 59)}
    time = round(_moment(number).timestamp() * 1e6)
    return {
        "did": f"did:plc:{_token(user, 24)}",
        "time_us": time,
        "kind": "commit",
        "commit": commit,
    }


def _bluesky_post(tweet: _Record, number: int) -> _Record:
    tweet = tweet.get("retweeted_status", tweet)
    post: _Record = {"$type": _POST, "createdAt": _iso(number)}
    entities = tweet["entities"]
    if pictures := entities.get("media"):
        blob = {"$type": "blob", "ref": {"$link": _token(number, 59)}, "mimeType": "image/jpeg"}
        image = {"alt": "", "aspectRatio": {"height": 900, "width": 1200}}
        images = [image | {"image": blob | {"size": 412_345}} for _ in pictures]
        post["embed"] = {"$type": "app.bsky.embed.images", "images": images}
    if facets := [
        {
            "features": [{"$type": f"app.bsky.richtext.facet#{kind}", name: one[key]}],
            "index": {"byteEnd": one["indices"][1], "byteStart": one["indices"][0]},
        }
        for group, key, kind, name in (
            ("hashtags", "text", "tag", "tag"),
            ("urls", "expanded_url", "link", "uri"),
        )
        for one in entities[group]
    ]:
        post["facets"] = facets
    post["langs"] = [tweet["lang"]]
    if parent := tweet["in_reply_to_status_id"]:
        uri = f"at://did:plc:{_token(parent, 24)}/{_POST}/{_token(parent, 13)}"
        answered = {"cid": _token(parent, 59), "uri": uri}
        post["reply"] = {"parent": answered, "root": answered}
    return post | {"text": html.unescape(tweet["text"])}


def _status_or_deletion(tweet: _Record, number: int) -> _Record:
    if "delete" in tweet:
        return {"stream": ["public"], "event": "delete", "payload": str(10**17 + number - 100)}
    status = _status(tweet, 10**17 + number, _iso(number))
    if original := tweet.get("retweeted_status"):
        boosted = _status(original, 2 * 10**17 + number, _iso(0))
        status |= {"content": "", "reblog": boosted, "media_attachments": [], "tags": []}
    return status


def _status(tweet: _Record, number: int, time: str) -> _Record:
    name, entities = tweet["user"]["screen_name"], tweet["entities"]
    return {
        "id": str(number),
        "created_at": time,
        "in_reply_to_id": tweet["in_reply_to_status_id_str"],
        "in_reply_to_account_id": tweet["in_reply_to_user_id_str"],
        "sensitive": False,
        "spoiler_text": "",
        "visibility": "public",
        "language": tweet["lang"],
        "uri": f"{_SERVER}/users/{name}/statuses/{number}",
        "url": f"{_SERVER}/@{name}/{number}",
        "replies_count": 0,
        "reblogs_count": tweet["retweet_count"],
        "favourites_count": tweet["favorite_count"],
        "edited_at": None,
        "content": _as_html(tweet["text"]),
        "reblog": None,
        "account": _account(tweet["user"]),
        "media_attachments": list(map(_attachment, entities.get("media", ()))),
        "mentions": [
            {"id": one["id_str"], "username": user, "url": f"{_SERVER}/@{user}", "acct": user}
            for one in entities["user_mentions"]
            for user in [one["screen_name"]]
        ],
        "tags": [
            {"name": one["text"], "url": f"{_SERVER}/tags/{one['text']}"}
            for one in entities["hashtags"]
        ],
        "emojis": [],
        "card": None,
        "poll": None,
    }


def _account(user: _Record) -> _Record:
    name = user["screen_name"]
    pictures = {
        f"{kind}{variant}": f"{_SERVER}/accounts/{kind}s/{user['id']}/{_token(name, 16)}.jpg"
        for kind in ("avatar", "header")
        for variant in ("", "_static")
    }
    return {
        "id": user["id_str"],
        "username": name,
        "acct": name,
        "display_name": user["name"],
        **dict.fromkeys(("locked", "bot", "discoverable", "indexable", "group"), False),
        "created_at": "2022-11-05T00:00:00.000Z",
        "note": _as_html(user["description"] or ""),
        "url": f"{_SERVER}/@{name}",
        "uri": f"{_SERVER}/users/{name}",
        **pictures,
        "followers_count": user["followers_count"],
        "following_count": user["friends_count"],
        "statuses_count": user["statuses_count"],
        "last_status_at": "2025-03-01",
        "hide_collections": False,
        "emojis": [],
        "fields": [
            {"name": field, "value": _as_html(user[field]), "verified_at": None}
            for field in ("location", "url")
            if user[field]
        ],
    }


def _attachment(picture: _Record) -> _Record:
    size = {"width": 1200, "height": 900, "size": "1200x900", "aspect": 4 / 3}
    return {
        "id": picture["id_str"],
        "type": "image",
        **dict.fromkeys(("url", "preview_url", "remote_url"), picture["media_url_https"]),
        **dict.fromkeys(("preview_remote_url", "text_url", "description")),
        "meta": {"original": size, "small": size},
        "blurhash": _token(picture["id"], 36),
    }


def _as_html(text: str) -> str:
    """Links, mentions and hashtags are marked up as Mastodon does it."""

    def marked(found: re.Match[str]) -> str:
        word = found[0]
        if word[0] == "#":
            link = f'href="{_SERVER}/tags/{word[1:]}" class="mention hashtag" rel="tag"'
            return f"<a {link}>#<span>{word[1:]}</span></a>"
        if word[0] == "@":
            link = f'<a href="{_SERVER}/{word}" class="u-url mention">@<span>{word[1:]}</span></a>'
            return f'<span class="h-card" translate="no">{link}</span>'
        scheme, _, rest = word.partition("//")
        link = f'href="{word}" target="_blank" rel="nofollow noopener" translate="no"'
        return (
            f'<a {link}><span class="invisible">{scheme}//</span><span class="">{rest}</span></a>'
        )

    safe = html.escape(html.unescape(text))
    body = re.sub(r"https?://\S+|(?<![\w&])[#@]\w+", marked, safe)
    return f"<p>{body.replace(chr(10), '<br />')}</p>"
