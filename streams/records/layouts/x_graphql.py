"""X's GraphQL responses, as the web app gets them and as Zeeschuimer and twscrape save them."""

from streams.records.cells import at_path, earlier_ids, objects_in, unescaped
from streams.records.conditions import Has
from streams.records.layout import Envelope, Posts
from streams.records.layouts.usual import ADDED
from streams.records.lookups import First, Made

_USER = "core.user_results.result"
_RETWEETED = "legacy.retweeted_status_result.result"
_TWEET = Posts(
    "X's GraphQL tweets",
    Has("rest_id") & Has("legacy.full_text"),
    {
        "id": "rest_id",
        "source": First(f"{_USER}.legacy.screen_name", f"{_USER}.core.screen_name"),
        "source_id": "legacy.user_id_str",
        "time": "legacy.created_at",
        "text": Made(
            unescaped, First("note_tweet.note_tweet_results.result.text", "legacy.full_text")
        ),
        "count": "legacy.retweet_count",
        "lang": "legacy.lang",
        "replaces": Made(
            earlier_ids, "edit_control.edit_control_initial.edit_tweet_ids", "rest_id"
        ),
    },
)


def _tweets_in(content: object) -> list[object]:
    """The tweets of a timeline's entry: one, those of a conversation, or none for a cursor."""
    items = [content, *(one.get("item") for one in objects_in(at_path(content, "items")))]
    tweets = (at_path(item, "itemContent.tweet_results.result") for item in items)
    return [tweet for tweet in tweets if tweet]


LAYOUTS = (
    _TWEET.reposts(f"{_RETWEETED}.tweet").adding(ADDED),  # one whose visibility is limited
    _TWEET.reposts(_RETWEETED).adding(ADDED),
    _TWEET.adding(ADDED),
    Envelope(
        "X's timeline entries", Has("entryId") & Has("content", dict), Made(_tweets_in, "content")
    ),
)
