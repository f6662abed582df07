"""Twitter's own records: tweets of API versions 1.1 and 2, and the account archive."""

from typing import Any

from streams.records.cells import at_path, earlier_ids, objects_in, unescaped
from streams.records.conditions import Has
from streams.records.layout import Envelope, Posts
from streams.records.layouts.twitter_exports import retweets_by_prefix
from streams.records.layouts.usual import ADDED, STRINGS, SURE_TEXT, TIMES, or_usual
from streams.records.lookups import First, Made, Only
from streams.records.names import Named

_TEXT = First("extended_tweet.full_text", "full_text", "text")
_TWEET = Posts(
    "Twitter's tweets",
    Has("id_str") & Has("user.screen_name") & Has(Only(_TEXT, STRINGS)),
    {
        "id": "id_str",
        "source": "user.screen_name",
        "source_id": First("user.id_str", "user.id"),
        "time": "created_at",
        "text": Made(unescaped, _TEXT),
        "count": "retweet_count",
        "lang": "lang",
        "replaces": Made(earlier_ids, "edit_history.edit_tweet_ids", "id_str"),
    },
)
_OWN = {
    **ADDED,
    "time": First(Named("time", TIMES), "created_at", "timestamp_ms"),
    "edited": Named("edited edited_at", TIMES | {bool}),
}
_TWEETS = or_usual(_TWEET.adding(_OWN), "time", "count", "lang")


def _with_includes(data: object, includes: object) -> list[dict[str, Any]]:
    """The tweets of a page, each with its author and with the tweet that it repeats."""
    users, tweets = (
        {str(one.get("id")): one for one in objects_in(at_path(includes, kind))}
        for kind in ("users", "tweets")
    )

    def with_author(tweet: dict[str, Any]) -> dict[str, Any]:
        author = users.get(str(tweet.get("author_id")))
        return tweet | {"author": author} if author else tweet

    def whole(tweet: dict[str, Any]) -> dict[str, Any]:
        references = [
            with_author(tweets.get(str(reference.get("id")), {}) | reference)
            for reference in objects_in(tweet.get("referenced_tweets"))
        ]
        return with_author(tweet) | {"referenced_tweets": references}

    return list(map(whole, objects_in(data)))


LAYOUTS = (
    _TWEET.reposts("retweeted_status").adding(_OWN),
    retweets_by_prefix(_TWEETS, _TEXT),
    _TWEETS,
    Envelope("Twitter's search results", Has("statuses", list), "statuses"),
    Envelope("Twitter's archive", Has("tweet", dict) & ~Has(SURE_TEXT), "tweet"),
    Envelope(
        "Twitter's version 2",
        Has("includes") & (Has("data.text") | Has("data.0.text")),
        Made(_with_includes, "data", "includes"),
    ),
)
