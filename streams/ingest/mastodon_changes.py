"""Mastodon's deletions and edits. No timeline lists them, so they come from the streaming API."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any

import aiohttp
import msgspec
from yarl import URL

from streams.ingest.backoff import Backoff, asked_pause
from streams.ingest.mastodon import entry_of
from streams.ingest.sink import Sink
from streams.records.cells import is_true
from streams.records.outcomes import Place
from streams.records.parser import Parser
from streams.records.record import MAX_RECORD_BYTES

log = logging.getLogger(__name__)

_MOST_REDIRECTS = 3


class RefusedError(Exception):
    """The server will not stream to us. The text says what it did."""


class Changes:
    """A listener to a timeline's stream, which passes on `delete` and `status.update` events.

    A stream has no cursor, so the events between two connections are lost.
    """

    def __init__(self, timeline: URL, sink: Sink) -> None:
        self._url, self._host = stream_of(timeline), str(timeline.host)
        self._sink, self._parser, self._backoff = sink, Parser(), Backoff()

    async def listen(self, session: aiohttp.ClientSession) -> None:
        """Connect again and again. A refusal ends this, and the posts go on without it."""
        while True:
            cause, asked = "closed the connection", 0.0
            try:
                await self._read(session)
            except RefusedError as error:
                log.warning("%s %s, so deletions and edits are not passed on", self._host, error)
                return
            except aiohttp.ClientResponseError as error:  # its text has the URL
                cause, asked = f"answered {error.status}", asked_pause(error.headers or {})
            except (aiohttp.ClientError, TimeoutError) as error:
                cause = f"cannot be reached ({type(error).__name__})"
            pause = max(self._backoff.failed(), asked)
            log.warning(
                "the stream of %s %s; deletions and edits are missed for %.1fs",
                *(self._host, cause, pause),
            )
            await asyncio.sleep(pause)

    async def _read(self, session: aiohttp.ClientSession) -> None:
        if (url := self._url) is None:
            raise RefusedError("has no stream for this timeline")
        for _ in range(_MOST_REDIRECTS + 1):
            # Large servers stream from another host, to which aiohttp would not take the token.
            async with session.get(url, allow_redirects=False) as response:
                if 300 <= response.status < 400:
                    url = redirected(url, response.headers.get("Location", ""))
                    continue
                _check(response)
                async for event, data in _events(response.content):
                    self._backoff.succeeded()
                    self._pass_on(event, data)
                return
        raise RefusedError("redirects its stream again and again")

    def _pass_on(self, event: str, data: str) -> None:
        if event == "delete":
            place = Place(f"{self._host}:{data:.40}", self._host)
            self._sink.send(self._parser.entry({"event": event, "payload": data}, place))
        elif event == "status.update":
            with suppress(msgspec.DecodeError, RecursionError):
                status = msgspec.json.decode(data, type=dict[str, Any])
                status["edited_at"] = status.get("edited_at") or True
                self._sink.send(entry_of(status, self._host, self._parser))


def stream_of(timeline: URL) -> URL | None:
    """The stream that has a timeline's events, or None if there is none."""
    base, _, name = timeline.path.rstrip("/").partition("/api/v1/timelines/")
    kind, _, argument = (name or "public").partition("/")
    scope = next((f"/{s}" for s in ("local", "remote") if is_true(timeline.query.get(s))), "")
    streams: dict[str, tuple[str, dict[str, str]]] = {
        "public": (f"public{scope}", {}),
        "tag": ("hashtag/local" if scope == "/local" else "hashtag", {"tag": argument}),
        "list": ("list", {"list": argument}),
        "home": ("user", {}),
    }
    if kind not in streams or (base and not name):
        return None
    path, query = streams[kind]
    if token := timeline.query.get("access_token"):
        query["access_token"] = token
    return timeline.with_path(f"{base}/api/v1/streaming/{path}").with_query(query)


def redirected(url: URL, location: str) -> URL:
    """Where a redirect leads, if the token may go there: to the same host or one under it."""
    with suppress(ValueError):
        target = url.join(URL(location))
        if f".{target.host}".endswith(f".{url.host}") and target.scheme in ("https", url.scheme):
            return target
    raise RefusedError("redirects its stream to another domain, or away from TLS")


def _check(response: aiohttp.ClientResponse) -> None:
    if 400 <= (status := response.status) < 500 and status not in (408, 429):
        hint = " (SIEVECAST_TOKEN gives it a token)" if status in (401, 403) else ""
        raise RefusedError(f"answered {status} for its streaming API{hint}")
    response.raise_for_status()
    if response.content_type != "text/event-stream":
        raise RefusedError("did not answer with a stream of events")


async def _events(content: aiohttp.StreamReader) -> AsyncIterator[tuple[str, str]]:
    """The name and data of each server-sent event. Mastodon writes the data on one line."""
    rest, event = b"", ""
    async for chunk in content.iter_any():  # a status may be longer than aiohttp's longest line
        *lines, rest = (rest + chunk).split(b"\n")
        for line in lines:
            field, _, value = line.decode(errors="replace").partition(":")
            if field == "event":
                event = value.strip()
            elif field == "data":
                yield event, value.strip()
                event = ""
        if len(rest) > MAX_RECORD_BYTES:
            return
