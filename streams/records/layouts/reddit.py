"""Reddit's posts and comments: from its API, from PRAW's tables and from Pushshift's dumps."""

from streams.records.cells import unescaped
from streams.records.conditions import IN_A_TABLE, Has, Is
from streams.records.layouts.usual import STRINGS, TEXT, TIMES, TITLE, USUAL, joined
from streams.records.lookups import First, Fixed, Made, When
from streams.records.names import Named

_BODY = Named("selftext body text", STRINGS)
_KEPT_BODY = When(~Is(_BODY, "[deleted]", "[removed]"), _BODY)
_SCORE = Named("score ups")
_HAS_A_MARK = Has(Named("subreddit selftext num_comments comms_num upvote_ratio"))


def _not_below_zero(score: object) -> object:
    return 0 if str(score).startswith("-") else score


LAYOUTS = (
    USUAL.variant(
        "Reddit's posts and comments",
        _HAS_A_MARK & (Has(TITLE) | Has(_BODY)) & (Has(_SCORE) | IN_A_TABLE),
        text=Made(
            unescaped,
            First(Made(joined, TITLE, _KEPT_BODY), _KEPT_BODY, When(Has(TEXT), Fixed(""))),
        ),
        time=First(Named("created_utc", TIMES), USUAL.fields["time"], Named("created", TIMES)),
        count=Made(_not_below_zero, _SCORE),
    ),
)
