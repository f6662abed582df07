"""The names under which exports keep each field, the most telling first.

Records that no known layout takes are read by these names, in any spelling.
"""

import re
from datetime import datetime
from typing import Any

from streams.records.cells import earlier_ids, name_of, unescaped
from streams.records.conditions import IN_A_TABLE, Has, HasColumn, Is, Matches
from streams.records.layout import DELETED, Fields, Posts, Rank
from streams.records.lookups import ALWAYS, First, Fixed, Inside, Lookup, Made, Only, When
from streams.records.markup import without_markup
from streams.records.names import SCALARS, Like, Named
from streams.records.numbers import parse_number

STRINGS, LISTS, TIMES = frozenset({str}), frozenset({list, str}), SCALARS | {datetime}
_NAMES = frozenset({str, int})
_CLIENT = re.compile(r"<a |Twitter (for|Web|Ads|Media|Lite)|TweetDeck")
_CLOCK = re.compile(r"\d\d?:\d\d(:[\d.]+)?( ?[AaPp][Mm])?")


def joined(*texts: str | None) -> str:
    """A title and its body, each on its own line."""
    return "\n".join(dict.fromkeys(filter(None, texts)))


def twitter_user(given: object) -> str | None:
    """The number by which Twitter's account events name a user. rtweet puts an x before it."""
    number = (name_of(given) or "").removeprefix("x")
    return number if number.isdecimal() else None


def _dated(time: Any, date: Any) -> Any:
    return f"{date} {time}" if date and isinstance(time, str) and _CLOCK.fullmatch(time) else time


def _if_a_count(given: Any) -> Any:
    """A guessed field that holds something else must not reject a sound post."""
    try:
        number = parse_number(given, ".", is_count=True) if isinstance(given, str) else given
    except ValueError:
        return None
    return given if 0 <= number < 2**63 else None


def _or_aside(place: Lookup) -> Lookup:
    """At the top of the record, or in an object of figures beside the text."""
    holders = "meta", "metadata", "stats", "statistics", "metrics", "counts", "engagement"
    return First(place, *(Inside(Named(name, None), place) for name in holders))


# Under a field's own name a value of the wrong type is an error, so those are plain paths.
_OTHER_TEXT = Named("tweet_text tweet content body message", STRINGS)
_FULL_TEXT = Named("note_tweet.text extended_tweet.full_text full_text rawContent", STRINGS)
_NOT_THE_POSTS = (
    r"(?!(error|alt|status|spoiler|re_?tweet|quote|user|author|link|button|voice|in|is|has)"
)
_NAMED_AS_TEXT = First(
    Named("selftext text_original", STRINGS),
    Like(
        rf"{_NOT_THE_POSTS}(ed|d)?_)(\w+_)?(text|body|content|message)"
        r"(_(original|display|plain|full|raw|clean|cleaned|en))?",
        STRINGS,
    ),
    Made(without_markup, Named("content.rendered content_html cooked", STRINGS)),
)
_COMMENT = First(
    Named("comment review reply", STRINGS), Like(r"(comment|review|reply)_(text|body)", STRINGS)
)
_PROSE = First(
    _NAMED_AS_TEXT,
    _COMMENT,
    Named("post caption msg sentence utterance video_description", STRINGS),
    Named("description desc abstract summary snippet", STRINGS),
)
TITLE = Named("title headline title.rendered subject", STRINGS)

OWN_TEXT = First(_FULL_TEXT, Named("text", STRINGS))
SURE_TEXT = First(OWN_TEXT, _OTHER_TEXT)
WRITTEN_TEXT = First(SURE_TEXT, _NAMED_AS_TEXT, _COMMENT)
"""What only a post has. A title or a description may as well be that of a label or a page."""

LIKELY_TEXT = When(Has(TITLE), Made(joined, TITLE, _PROSE), _PROSE)
TEXT = First(
    When(Is(SURE_TEXT, "") & Has(TITLE), TITLE, SURE_TEXT), Named("text"), LIKELY_TEXT, "text"
)
KEYWORDS = First(Named("keywords", LISTS), Only("keywords", SCALARS))
VECTOR = First(Named("vector embedding", LISTS), Only("vector", SCALARS))
# Posts that share an id count as one, so names such as article_id, which many may share, are left.
ID = First(
    Named("id_str tweet_id status_id id _id"),
    "id",
    Named("comment_id review_id reply_id message_id msg_id", _NAMES),
    When(~Has(_COMMENT), Named("post_id", _NAMES)),  # or else it is what is commented on
    Named("uuid guid", _NAMES),
)

AUTHOR = Named("user.screen_name user.username author.username screen_name")
AUTHOR_ID = Named("user.id_str user.id author_id author.id user_id_str user_id")
_OTHER_AUTHOR = First(
    Named("username author user account handle"),
    Named("tweet_author author.handle user.handle user.login author.login"),
    Named("author_id user_id"),
    Named(
        "author_display_name author.unique_id author.name user.name owner.username "
        "owner.display_name creator.name from.username from.name sender.name sender from "
        "from_user by nickname reviewer_name channel_title source.name pubkey",
        _NAMES,
    ),
)
_TWEET_MARK = Has(Named("id_str public_metrics author_id", None))
_SOURCE = When(~_TWEET_MARK, Named("source"))  # in a tweet it is the app that sent it
_IS_AN_APP = Matches(_SOURCE, _CLIENT, few_values=True)

_OTHER_TIME = Named("created_at timestamp datetime date tweet_created_at published_at", TIMES)
_TIME = First(Named("time", TIMES), "time", _OTHER_TIME)
_DATE = Named("date", TIMES)
TIME = When(Has(_DATE), Made(_dated, _TIME, _DATE), _TIME)
LIKELY_TIME = _or_aside(
    First(
        Named("timestamp_utc created_utc timestamp_ms created_at timestamp", TIMES),
        Like(
            r"(?!(at|on)$)((tweet|post|message|comment|review|event|origin_server)_)?"
            r"((date|time)_)?(created?|creation|published|publish|publication|pub|posted|sent|taken)?"
            r"_?(at|on|time|date|datetime|timestamp|ts)?(_(utc|gmt|iso|ms|unix))?(?<=.)",
            TIMES,
        ),
    )
)
_COUNT = Named(
    "retweet_count public_metrics.retweet_count retweets_count retweets retweet "
    "reblogs_count repost_count reposts shares"
)
_LIKELY_COUNT = _or_aside(
    Like(r"((num|n|total)_)?(retweets?|reposts?|reblogs?|shares?|forwards?)_(count|total)|"
         r"((num|n|total)_)?(retweets|reposts|reblogs|shares|forwards)")
)  # fmt: skip

IS_AN_EXPORT = (
    IN_A_TABLE
    | Has(_FULL_TEXT)
    | Has(_OTHER_TEXT)
    | Has(_OTHER_TIME)
    | Has(_COUNT)
    | Has(AUTHOR)
    | _TWEET_MARK
)
"""Whether a record is no plain one, so that its text may be escaped."""

_IS_A_TWEET = Has(AUTHOR) | _TWEET_MARK | Has(Named("tweet"))
_IS_A_FRAME = Has(VECTOR) & ~IN_A_TABLE

ADDED: Fields = {
    "keywords": KEYWORDS,
    "vector": VECTOR,
    "weight": First(Named("weight"), "weight"),
    "cost": First(Named("cost"), "cost"),
    "group": First(Named("group"), "group"),
    "deleted": DELETED,
}
"""The plain fields that a program may have added to a record of any layout."""

USUAL = Posts(
    "records with the usual names",
    ALWAYS,
    {
        **ADDED,
        "text": First(
            When(IS_AN_EXPORT, Made(unescaped, TEXT), TEXT), When(HasColumn(TEXT), Fixed(""))
        ),
        "keywords": First(KEYWORDS, When(HasColumn(KEYWORDS) & ~HasColumn(TEXT), Fixed([]))),
        "id": ID,
        "link": Named("link url tweet_url status_url permalink", STRINGS),
        "source": First(AUTHOR, When(~_IS_AN_APP, _SOURCE), _OTHER_AUTHOR),
        "source_id": First(Named("source_id"), When(_IS_A_TWEET, Made(twitter_user, AUTHOR_ID))),
        "local_id": Named("local_id"),
        "time": TIME,
        "likely_time": LIKELY_TIME,
        "zone": Named("timezone", STRINGS),
        "count": First(
            When(~Is(_COUNT, "True", "False"), _COUNT), Made(_if_a_count, _LIKELY_COUNT)
        ),
        "lang": Named("lang language tweet_language", STRINGS),
        "frame": When(_IS_A_FRAME, Named("frame")),
        "thumbnail": When(_IS_A_FRAME, Named("thumbnail", frozenset({str, bytes}))),
        "reposted": Named("reposted", frozenset({str, bool})),
        "original_time": Named("original_time retweet_created_at", TIMES),
        "content_warning": Named("content_warning spoiler_text", STRINGS),
        "edited": Named("edited edited_at", TIMES | {bool}),
        "reopened": Named("reopened", None),
        "replaces": First(
            Made(
                earlier_ids, Named("edit_history_tweet_ids edit_history.edit_tweet_ids", LISTS), ID
            ),
            Named("replaces", LISTS),
        ),
    },
    rank=Rank.EXPORT,
)


def or_usual(posts: Posts, *names: str) -> Posts:
    """The same layout, with the usual names for some fields that an export may have renamed."""
    return posts.adding({name: First(posts.fields[name], USUAL.fields[name]) for name in names})
