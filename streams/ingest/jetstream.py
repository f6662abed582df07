"""Reading Bluesky's Jetstream, in version 1 at /subscribe or in version 2 at its XRPC path."""

import logging
from collections.abc import Mapping
from typing import Any

import aiohttp
import msgspec
from yarl import URL

from streams.ingest.following import LostError
from streams.ingest.jetstream_cursor import Cursor, stamp_of
from streams.ingest.sink import Sink
from streams.records.layouts.bluesky import BLUESKY_POST, JETSTREAM_LEXICON
from streams.records.outcomes import Place
from streams.records.parser import Parser
from streams.records.record import Entry
from streams.records.syntax import JSON

log = logging.getLogger(__name__)

_VERSION_1_NAMES = {"collections": "wantedCollections", "dids": "wantedDids"}
_VERSION_2_NAMES = {older: newer for newer, older in _VERSION_1_NAMES.items()}


class Jetstream:
    """A Jetstream server's posts. It resumes by number if it can, and otherwise by time."""

    def __init__(self, url: URL, sink: Sink) -> None:
        is_version_2 = url.path.endswith(JETSTREAM_LEXICON)
        self._url = _asking_for_posts(url, is_version_2)
        self._protocols = ["xrpc.v1.json"] if is_version_2 else []
        self._sink, self._parser, self._host = sink, Parser(), str(url.host)
        self._useless_seq: int | None = None

    async def attempt(self, session: aiohttp.ClientSession) -> float:
        """Read one connection until it is lost."""
        start = Cursor.parse(self._sink.cursor)
        if start.seq == self._useless_seq:
            start = start._replace(seq=None)
        place = start.seq or start.time_us
        url = self._url.update_query(cursor=place) if place else self._url
        try:
            async with session.ws_connect(url, protocols=self._protocols, heartbeat=30) as socket:
                await self._read(socket, start)
        except aiohttp.WSServerHandshakeError as error:
            # Version 2 refuses a number that is too old, but takes any time.
            if error.status == 400 and start.seq is not None:
                raise self._giving_up_number(start) from None
            raise
        raise LostError("closed the connection")

    async def _read(self, socket: "aiohttp.ClientWebSocketResponse[Any]", start: Cursor) -> None:
        cursor, is_first = start, True
        async for message in socket:
            if message.type not in (aiohttp.WSMsgType.TEXT, aiohttp.WSMsgType.BINARY):
                return
            event = _event_in(message.data)
            if (stamp := stamp_of(event)) is None:
                self._heed(event, start)
                self._sink.send(self._entry(message.data, None))
                continue
            if is_first and start.is_contradicted_by(stamp):
                raise self._giving_up_number(start)
            is_first = False
            if not start.covers(stamp):
                cursor = cursor.after(stamp)
                self._sink.send(self._entry(message.data, stamp.time_us), str(cursor))

    def _heed(self, notice: Mapping[str, Any], start: Cursor) -> None:
        """Act on what version 2 says about the stream itself."""
        if notice.get("$type") == "error":
            raise LostError(f"closed the connection ({notice.get('error')!s:.80})")
        if notice.get("name") == "FutureCursor" and start.seq is not None:
            raise self._giving_up_number(start)
        if notice.get("name") == "OutdatedCursor":
            log.warning(
                "%s no longer has the posts just after the cursor; going on from its oldest",
                self._host,
            )

    def _giving_up_number(self, start: Cursor) -> LostError:
        self._useless_seq = start.seq
        return LostError(f"cannot resume at its event {start.seq}, so it will be asked by time")

    def _entry(self, data: str | bytes, time_us: int | None) -> Entry:
        return self._parser.entry(JSON.value(data), Place(f"{self._host}:{time_us}", self._host))


def _asking_for_posts(url: URL, is_version_2: bool) -> URL:
    """The URL that subscribes to posts.

    Filters are renamed, as version 2 refuses the older names and version 1 ignores the newer.
    """
    names = _VERSION_2_NAMES if is_version_2 else _VERSION_1_NAMES
    query = [(names.get(name, name), value) for name, value in url.query.items()]
    collections = "collections" if is_version_2 else "wantedCollections"
    if collections not in dict(query):
        query.append((collections, BLUESKY_POST))
    if is_version_2:  # version 1 sends account events unasked
        query += [pair for pair in (("kinds", "commit"), ("kinds", "account")) if pair not in query]
    return (url.with_path("/subscribe") if url.path == "/" else url).with_query(query)


def _event_in(data: str | bytes) -> Mapping[str, Any]:
    """A message without version 2's envelope. It is empty if the message is no JSON object."""
    try:
        message = msgspec.json.decode(data, type=dict[str, Any])
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return {}
    payload = message.get("payload")
    return payload if isinstance(payload, dict) else message
