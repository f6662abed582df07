"""The names under which exports keep each field of the plain record, the most specific first.

Letter case and punctuation do not matter, so `Retweet Count` and `retweetCount` both match.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

_ALIASES = {
    "text": "note_tweet.text extended_tweet.full_text full_text rawContent text tweet_text tweet "
    "content body message",
    "keywords": "keywords",
    "vector": "vector embedding",
    "id": "id_str tweet_id status_id id _id",
    "link": "link url tweet_url status_url permalink",
    "author": "user.screen_name user.username author.username screen_name",
    "source": "source",
    "other_source": "username author user account handle author_id user_id",
    "time": "time created_at timestamp datetime date tweet_created_at published_at",
    "date": "date",
    "zone": "timezone",
    "weight": "weight",
    "count": "retweet_count public_metrics.retweet_count retweets_count retweets retweet "
    "reblogs_count repost_count reposts shares",
    "lang": "lang language",
    "cost": "cost",
    "group": "group",
    "frame": "frame",
    "thumbnail": "thumbnail",
    "tweet_mark": "id_str public_metrics author_id",
    "original_id": "retweet_status_id retweeted_status.id_str retweeted_status.id",
    "original_text": "retweet_text retweeted_status.full_text retweeted_status.text",
    "original_author": "retweet_screen_name retweeted_status.user.screen_name",
    "original_count": "retweet_retweet_count",
    "original_time": "original_time retweet_created_at retweeted_status.created_at",
    "reposted": "reposted",
    "content_warning": "content_warning spoiler_text",
    "deleted": "deleted",
    "reopened": "reopened",
    "edited": "edited edited_at",
    "replaces": "replaces",
    "edit_history": "edit_history_tweet_ids edit_history.edit_tweet_ids",
    "local_id": "local_id",
    "source_id": "source_id",
    "author_id": "user.id_str user.id author_id author.id user_id_str user_id",
    "original_author_id": "retweet_user_id retweeted_status.user.id_str retweeted_status.user.id",
}


@dataclass(frozen=True)
class Layout:
    """For each meaning, where it may be: a key of the record, and a path on from there."""

    places: Mapping[str, list[tuple[str, str]]]
    numbered: tuple[str, ...]
    is_plain: bool


def simplified(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


_SIMPLE = {
    meaning: [(simplified(alias), *alias.partition(".")[::2]) for alias in aliases.split()]
    for meaning, aliases in _ALIASES.items()
}


@lru_cache(maxsize=1024)
def layout_of(keys: tuple[object, ...]) -> Layout:
    names = [key for key in keys if isinstance(key, str)]
    # Of keys that differ only in spelling, as id and _id do, the plainer wins.
    by_simple = {simplified(name): name for name in sorted(names, key=len, reverse=True)}
    places: dict[str, list[tuple[str, str]]] = {}
    for meaning, aliases in _SIMPLE.items():
        for whole, head, rest in aliases:
            if whole in by_simple:
                places.setdefault(meaning, []).append((by_simple[whole], ""))
            elif rest and simplified(head) in by_simple:
                places.setdefault(meaning, []).append((by_simple[simplified(head)], rest))
    is_plain = all(
        simplified(key) == meaning
        for meaning in ("text", "time")
        for key, _ in places.get(meaning, ())
    )
    return Layout(
        places, _numbered(names), is_plain and not places.keys() & {"count", "author", "tweet_mark"}
    )


def _numbered(names: list[str]) -> tuple[str, ...]:
    """The longest series of columns such as x1, x2, x3, which may make up a vector."""
    series: dict[str, list[tuple[int, str]]] = {}
    for name in names:
        if found := re.fullmatch(r"(\D*)(\d{1,6})", name):
            series.setdefault(found[1], []).append((int(found[2]), name))
    longest = max(series.values(), key=len, default=[])
    return tuple(name for _, name in sorted(longest)) if len(longest) > 1 else ()
