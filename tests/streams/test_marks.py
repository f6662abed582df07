"""A repost's mark and a content warning, from the reader to what people see."""

import json

import msgspec
import pytest

from streams.records.parser import Parser
from streams.sources.files import Files
from tests.support.commands import sievecast, write_records
from tests.support.reading import arrivals_of, block_of, outcomes_of

THEN, NOW = "2020-01-01T08:00:00Z", "2024-03-05T09:00:00Z"
TWEET = {"id": "1", "text": "Bridge reopens", "created_at": THEN}
RETWEET = {"id": "2", "text": "RT @desk: Bridge reopens", "created_at": NOW, "retweet_count": 1}
REFERENCE = {"type": "retweeted", "id": "1"}
STATUS = {
    "uri": "u1",
    "created_at": THEN,
    "account": {"acct": "desk"},
    "content": "<p>The butler did it</p>",
    "spoiler_text": "Film <b>spoilers</b>",
}
BOOST = STATUS | {"created_at": NOW, "content": "", "spoiler_text": "", "reblog": STATUS}


def shown(value):
    """The summary's item for a value, which must be the same after `produce` has sent it on."""
    [post] = outcomes_of(value)
    batch = arrivals_of(block_of([msgspec.json.encode(post.plain())])).items
    assert batch.payloads[0] == post.payload()
    return post.payload()


@pytest.mark.parametrize(
    ("value", "original_time"),
    [
        (RETWEET | {"retweeted_status": TWEET}, THEN),
        ({"date": NOW, "content": "", "retweetedTweet": {"content": "Bridge", "date": THEN}}, THEN),
        (RETWEET | {"referenced_tweets": [REFERENCE | TWEET]}, THEN),
        (
            {"data": RETWEET | {"referenced_tweets": [REFERENCE]}, "includes": {"tweets": [TWEET]}},
            THEN,
        ),
        ({"data": RETWEET | {"text": "Bridge", "referenced_tweets": [REFERENCE]}}, None),
        (RETWEET | {"text": "Bri", "retweet_status_id": "1", "retweet_created_at": THEN}, THEN),
        (RETWEET, None),
        (RETWEET | {"retweeted_status": TWEET | {"created_at": "long ago"}}, None),
        (BOOST, THEN),
    ],
)
def test_a_repost_is_marked_and_keeps_the_time_of_its_original(value, original_time):
    item = shown(value)
    assert (item["time"], item["reposted"], item.get("original_time")) == (NOW, True, original_time)


@pytest.mark.parametrize(
    "value",
    [
        TWEET,
        TWEET | {"referenced_tweets": [{"type": "quoted", "id": "3"}], "retweeted": True},
        STATUS | {"spoiler_text": "", "reblog": None},
        {"text": "Others' fields", "reposted": 7, "original_time": [], "content_warning": {}},
        {"text": "Others' fields", "original_time": THEN},
    ],
)
def test_other_posts_have_no_mark(value):
    assert shown(value).keys() == {"id", "source", "time", "text"}


@pytest.mark.parametrize("value", [STATUS, BOOST])
def test_a_content_warning_is_kept_apart_from_the_text(value):
    item = shown(value)
    assert (item["content_warning"], item["text"]) == ("Film <b>spoilers</b>", "The butler did it")


def test_a_table_has_marks_too(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "time,text,reposted,original_time,content_warning\n"
        "25/03/2024,Bridge,TRUE,01/02/2020,Traffic\n"
        "25/03/2024,Storm,FALSE,,NA\n"
    )
    first, second = (entry.outcomes[0].payload() for entry in Files([str(path)], Parser()))
    assert (first["original_time"], first["content_warning"]) == ("2020-02-01T00:00:00Z", "Traffic")
    assert second.keys() == {"id", "source", "time", "text"}


def test_the_terminal_shows_both_before_the_text(tmp_path):
    boost = json.loads(json.dumps(BOOST).replace("Film", "\\u001b[2JFilm"))
    printed = sievecast("summarize", write_records(tmp_path / "a.jsonl", [boost])).stdout
    assert (
        "[repost of 2020-01-01 08:00] [CW: \\x1b[2JFilm <b>spoilers</b>] The butler did it"
        in printed
    )
