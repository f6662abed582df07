"""Keeping to Mastodon's rate limits."""

import asyncio
from bisect import bisect_left
from itertools import pairwise
from types import SimpleNamespace

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from yarl import URL

from coordinator.state.summary import iso_time
from streams.ingest.mastodon import Timeline
from streams.ingest.mastodon_changes import RefusedError, redirected, stream_of
from streams.ingest.pace import Pace

HOUR, QUARTER = 3600, 900


def requests_in_an_hour(limits, of_others=0, has_headers=True):
    """Ask as fast as allowed. Like Mastodon, the server tells of the limit with the least left."""
    now, times = [0.0], []
    pace = Pace(lambda: now[0])
    while now[0] < HOUR:
        times.append(now[0])
        pace.note_request()
        states = []
        for most, period in limits:
            start = now[0] // period * period
            left = most - of_others - len(times) + bisect_left(times, start)
            states.append((left, start + period))
        left, reset = min(states)
        assert left >= 0
        headers = {
            "Date": iso_time(int(now[0]) * 1000),
            "X-RateLimit-Remaining": str(left),
            "X-RateLimit-Reset": iso_time(int(reset) * 1000),
        }
        now[0] += 0.05 + pace.pause_after(headers if has_headers else {})
    return times


def longest_gap(times):
    return max(later - earlier for earlier, later in pairwise(times))


@pytest.mark.parametrize("has_headers", [True, False])
def test_no_quarter_of_an_hour_has_over_300_requests_and_they_come_evenly(has_headers):
    times = requests_in_an_hour([(300, 300), (300, QUARTER)], has_headers=has_headers)
    assert max(bisect_left(times, time + QUARTER) - n for n, time in enumerate(times)) <= 300
    assert len(times) > 1100
    assert longest_gap(times) < 10


def test_what_other_clients_have_left_is_spread_until_the_reset():
    times = requests_in_an_hour([(300, QUARTER)], of_others=240)
    assert len(times) > 220
    assert longest_gap(times) < 20


def test_a_server_that_allows_more_is_asked_more():
    assert len(requests_in_an_hour([(3000, QUARTER)])) > 10_000


@pytest.mark.parametrize(("left", "reset"), [("many", "60"), ("3", "soon"), ("9" * 5000, "")])
def test_headers_that_cannot_be_read_ask_for_no_pause(left, reset):
    assert Pace().pause_after({"X-RateLimit-Remaining": left, "X-RateLimit-Reset": reset}) == 0


def test_a_timeline_that_is_never_caught_up_with_is_paced_and_warned_of(caplog):
    async def full_page(request):
        status = {"account": {"acct": "a"}, "content": "Rain", "spoiler_text": "Weather"}
        return web.json_response([status | {"id": str(n)} for n in range(40)])

    async def pause_after_a_hundred_pages(sink):
        (app := web.Application()).router.add_get("/api/v1/timelines/public", full_page)
        async with TestServer(app) as site, aiohttp.ClientSession() as session:
            timeline = Timeline(site.make_url("/"), sink, every=0.1)
            return [await timeline.attempt(session) for _ in range(100)][-1]

    posts = []
    sink = SimpleNamespace(cursor=None, send=lambda entry, _: posts.extend(entry.outcomes))
    assert asyncio.run(pause_after_a_hundred_pages(sink)) > 3
    assert caplog.text.count("follow a narrower timeline") == 1
    assert {post.content_warning for post in posts} == {"Weather"}


@pytest.mark.parametrize(
    ("timeline", "stream"),
    [
        ("/", "public"),
        ("/?local=true", "public/local"),
        ("/api/v1/timelines/public?remote=1&local=false", "public/remote"),
        ("/api/v1/timelines/tag/rain?local=true", "hashtag/local?tag=rain"),
        ("/api/v1/timelines/list/4", "list?list=4"),
        ("/api/v1/timelines/home", "user"),
        ("/api/v1/timelines/link", None),
        ("/api/v1/accounts/1/statuses", None),
    ],
)
def test_each_timeline_has_its_stream(timeline, stream):
    expected = stream and URL(f"https://m.example/api/v1/streaming/{stream}")
    assert stream_of(URL(f"https://m.example{timeline}")) == expected


def test_the_token_follows_a_redirect_only_within_the_servers_domain():
    url = URL("https://m.example/api/v1/streaming/public")
    assert redirected(url, "https://streaming.m.example/a").host == "streaming.m.example"
    for location in ("https://farm.example/a", "http://m.example/a", "https://[broken"):
        with pytest.raises(RefusedError):
            redirected(url, location)
