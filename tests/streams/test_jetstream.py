"""Resuming Bluesky's Jetstream, against a stand-in for each kind of server."""

import asyncio
import json
from contextlib import suppress
from datetime import UTC, datetime

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from streams.ingest.following import LostError
from streams.ingest.jetstream import Jetstream
from streams.ingest.jetstream_cursor import Cursor, Stamp
from streams.records.parser import Parser
from streams.records.record import Post, Skipped

LEXICON = "network.bsky.jetstream.subscribeEvents"
FIRST_US, POSTS, BATCH = 1_709_650_800_000_000, 30, 10
TEXTS = [f"post {n}" for n in range(POSTS)]


def time_us(number):
    return FIRST_US + number // BATCH * 100_000_000


def event(number, kind, seq):
    commit = {"operation": "create", "collection": "app.bsky.feed.post", "rkey": str(number)}
    commit["record"] = {"text": TEXTS[number], "langs": ["en"]}
    if kind == "v2":
        time = datetime.fromtimestamp(time_us(number) / 1e6, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        own = {"$type": f"{LEXICON}#commit", "seq": seq, "did": "did:plc:a", "time": time}
        return {"$type": "message", "payload": own | commit}
    flat = {"did": "did:plc:a", "time_us": time_us(number), "kind": "commit", "commit": commit}
    return flat if kind == "v1" else flat | {"cursor": seq}


class Server:
    """Holds 30 posts in batches of ten. Each connection is dropped after the post `stop` - 1.

    The kinds are "v1", "v2", and "v2 as v1" for the newer server's /subscribe.
    """

    def __init__(self, kind):
        self.kind, self.first_seq, self.oldest, self.stop = kind, 500, 0, POSTS
        self.queries = []

    async def subscribe(self, request):
        self.queries.append(request.query)
        cursor, is_v2 = int(request.query.get("cursor", FIRST_US)), self.kind == "v2"
        numbers, notice = range(self.oldest, self.stop), None
        if is_v2 and any(name.startswith("wanted") for name in request.query):
            return web.json_response({"error": "InvalidRequest"}, status=400)
        if self.kind == "v1" or cursor >= 10**15:
            numbers = [n for n in numbers if time_us(n) >= cursor]
            notice = "OutdatedCursor" if cursor < time_us(self.oldest) else None
        elif is_v2 and cursor < self.first_seq + self.oldest:
            return web.json_response({"error": "CursorTooOld"}, status=400)
        elif cursor >= self.first_seq + POSTS:
            numbers, notice = numbers[-1:], "FutureCursor"
        else:
            numbers = [n for n in numbers if self.first_seq + n >= cursor]
        if self.kind == "v1" and len(self.queries) > 1:  # a replay need not keep a batch's order
            numbers = sorted(numbers, key=lambda n: (time_us(n), -n))
        await (socket := web.WebSocketResponse(protocols=["xrpc.v1.json"])).prepare(request)
        with suppress(ConnectionError):
            if is_v2 and notice:
                info = {"$type": f"{LEXICON}#info", "name": notice}
                await socket.send_json({"$type": "message", "payload": info})
            for number in numbers:
                await socket.send_json(event(number, self.kind, self.first_seq + number))
            if is_v2:
                error = {"$type": "error", "error": "ConsumerTooSlow", "message": "Too far behind"}
                await socket.send_json(error)
        await socket.close()
        return socket


class Follower:
    """A sink in memory, and one connection at a time to fill it."""

    def __init__(self, kind, cursor=None, query=""):
        self.server, self.cursor, self.texts = Server(kind), cursor, []
        self._path = f"/xrpc/{LEXICON}" if kind == "v2" else "/subscribe"
        self._query = query

    def send(self, entry, cursor=None):
        self.texts += [post.text for post in entry.outcomes if isinstance(post, Post)]
        self.cursor = cursor or self.cursor

    def run(self, *stops):
        """Start as a new process would, and connect once for each stop. Gives the last loss."""
        return asyncio.run(self._run(stops))

    async def _run(self, stops):
        (app := web.Application()).router.add_get(self._path, self.server.subscribe)
        async with TestServer(app) as site, aiohttp.ClientSession() as session:
            jetstream = Jetstream(site.make_url(self._path + self._query), self)
            for self.server.stop in stops:
                with pytest.raises(LostError) as loss:
                    await jetstream.attempt(session)
        return str(loss.value)


every_kind = pytest.mark.parametrize("kind", ["v1", "v2 as v1", "v2"])
numbered_kinds = pytest.mark.parametrize("kind", ["v2 as v1", "v2"])


@every_kind
def test_drops_and_restarts_within_a_batch_lose_and_double_nothing(kind):
    follower = Follower(kind)
    follower.run(2, 5, 12)
    follower.run(12, 15)
    follower.run(20, 30)
    assert sorted(follower.texts) == sorted(TEXTS)
    expected = time_us(1) if kind == "v1" else follower.server.first_seq + 1
    assert follower.server.queries[1]["cursor"] == str(expected)


@every_kind
def test_a_cursor_that_is_only_a_time_gives_its_whole_batch(kind):
    (follower := Follower(kind, cursor=str(time_us(12)))).run(30)
    assert follower.texts == TEXTS[10:]


@numbered_kinds
@pytest.mark.parametrize("first_seq", [1, 485, 510, 9000])
def test_a_server_that_numbers_anew_is_resumed_by_time(kind, first_seq):
    (follower := Follower(kind)).run(12)
    follower.server.first_seq = first_seq
    follower.run(30, 30)
    assert follower.texts == TEXTS


def test_one_time_far_ahead_does_not_hide_the_posts_that_follow():
    stray, usual = Stamp(2 * FIRST_US, None, "stray"), Stamp(FIRST_US, None, "usual")
    cursor = Cursor.parse(str(Cursor().after(stray).after(usual)))
    assert cursor.covers(usual)
    assert not cursor.covers(Stamp(FIRST_US + 1, None, "next"))


def test_a_cursor_older_than_the_server_keeps_goes_on_from_the_oldest_and_says_so(caplog):
    (follower := Follower("v2")).run(5)
    follower.server.oldest = 20
    follower.run(30, 30)
    assert follower.texts == TEXTS[:5] + TEXTS[20:]
    assert "no longer has the posts" in caplog.text


@pytest.mark.parametrize("query", ["?wantedDids=a&wantedDids=b", "?dids=a&dids=b"])
def test_each_version_is_asked_in_its_own_words(query):
    older, newer = Follower("v1", query=query), Follower("v2", query=query)
    assert "closed the connection" in older.run(1)
    assert "ConsumerTooSlow" in newer.run(1)
    assert sorted(older.server.queries[0].items()) == [
        ("wantedCollections", "app.bsky.feed.post"),
        ("wantedDids", "a"),
        ("wantedDids", "b"),
    ]
    assert sorted(newer.server.queries[0].items()) == [
        ("collections", "app.bsky.feed.post"),
        ("dids", "a"),
        ("dids", "b"),
        ("kinds", "account"),
        ("kinds", "commit"),
    ]


def test_saved_events_of_either_version_are_the_same_post():
    def parsed(value):
        return Parser().message_outcomes(json.dumps(value).encode(), "t:0", 0, None)

    message = event(3, "v2", 7)
    assert parsed(message) == parsed(message["payload"]) == parsed(event(3, "v1", 7))
    for other in (
        message | {"payload": message["payload"] | {"collection": "app.bsky.feed.like"}},
        message | {"payload": {"$type": f"{LEXICON}#info", "name": "X", "message": "Resumed"}},
        {"$type": "error", "error": "ConsumerTooSlow", "message": "Too far behind"},
    ):
        assert parsed(other) == [Skipped()]
