"""Retweets as other tools save them: snscrape, twarc, rtweet, twitwi and flattened tweets."""

import re
from typing import Any

from streams.records.cells import objects_in, unescaped
from streams.records.conditions import Has, HasColumn, Matches
from streams.records.layout import IS_DELETED, Posts
from streams.records.layouts.usual import IS_AN_EXPORT, STRINGS, TEXT, TIMES, USUAL, twitter_user
from streams.records.lookups import ALWAYS, NOTHING, First, Inside, Lookup, Made, Only
from streams.records.names import Named

_PREFIX = re.compile(r"RT @(\w{1,20}): ")


def retweets_by_prefix(posts: Posts, text: Lookup, when: Lookup = ALWAYS) -> Posts:
    """Those that only `RT @name:` shows to be retweets. It names the author, but not the id."""
    return posts.variant(
        "retweets known by their text",
        when & Matches(text, _PREFIX),
        text=Made(_without_prefix, posts.fields["text"]),
        source=_author_in(text),
        source_id=NOTHING,  # it is the retweeter's
        reposted=ALWAYS,
    )


def _author_in(text: Lookup) -> Lookup:
    return Made(lambda found: found[1], Made(_PREFIX.match, Only(text, STRINGS)))


def _without_prefix(text: Any) -> Any:
    found = isinstance(text, str) and _PREFIX.match(text)
    return text[found.end() :] if found else text


def _retweeted(references: object) -> dict[str, Any] | None:
    return next((one for one in objects_in(references) if one.get("type") == "retweeted"), None)


def _retweets_by_id(posts: Posts, original_id: Lookup) -> Posts:
    """Those that name their original, and have its other fields in columns or not at all."""
    text = posts.fields["text"]
    assert isinstance(text, Lookup)
    original_text = Named("retweet_text retweeted_status.full_text retweeted_status.text", STRINGS)
    author = Named(
        "retweet_screen_name retweeted_status.user.screen_name retweeted_username retweeted_user"
    )
    author_id = Named(
        "retweet_user_id retweeted_user_id retweeted_status.user.id_str retweeted_status.user.id"
    )
    return posts.variant(
        "retweets that name their original",
        Has(original_id) & ~IS_DELETED,
        id=original_id,
        link=NOTHING,
        replaces=NOTHING,
        text=First(Made(unescaped, original_text), Made(_without_prefix, text)),
        source=First(author, _author_in(text), posts.fields["source"]),
        source_id=Made(twitter_user, author_id),
        count=First(Named("retweet_retweet_count"), posts.fields["count"]),
        reposted=ALWAYS,
        original_time=First(
            posts.fields["original_time"],
            Named("retweeted_status.created_at retweeted_timestamp_utc", TIMES),
        ),
    )


_REFERENCE = Made(_retweeted, "referenced_tweets")
_ORIGINAL_ID = First(
    Named(
        "retweet_status_id retweeted_status.id_str retweeted_status.id retweeted_id "
        "referenced_tweets.retweeted.id"
    ),
    Inside(_REFERENCE, "id"),
)
_TWARC = USUAL.variant(
    "twarc's tables",
    HasColumn(Named("referenced_tweets.retweeted.id edit_controls.edits_remaining")),
    text=Made(lambda text: text.replace("\\n", "\n"), USUAL.fields["text"]),
)

LAYOUTS = (
    USUAL.reposts(Named("retweeted_status retweetedTweet", frozenset({dict}))),
    USUAL.reposts(Made(lambda original: original if "text" in original else None, _REFERENCE)),
    _retweets_by_id(_TWARC, _ORIGINAL_ID),
    _TWARC,
    _retweets_by_id(USUAL, _ORIGINAL_ID),
    retweets_by_prefix(USUAL, Made(unescaped, TEXT), IS_AN_EXPORT),
)
