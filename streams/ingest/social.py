"""Following Bluesky's Jetstream and Mastodon's timelines."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import aiohttp
import msgspec
from yarl import URL

from streams.errors import RunError
from streams.formats.records import Entry, Skipped, complete
from streams.formats.values import Parser
from streams.ingest.backoff import Backoff, asked_pause
from streams.ingest.sink import Sink

log = logging.getLogger(__name__)

Attempt = Callable[[aiohttp.ClientSession], Awaitable[float]]
"""One connection or request. It returns how many seconds to wait before the next."""

_PAGE = 40
_TIMEOUT = aiohttp.ClientTimeout(sock_connect=15, sock_read=60)


class _LostError(Exception):
    pass


def follow(
    url: URL, attempt: Attempt, sink: Sink, token: str | None, should_stop: Callable[[], bool]
) -> None:
    """Try again and again, until told to stop or refused for good."""

    async def keep_trying(session: aiohttp.ClientSession) -> None:
        backoff = Backoff()
        while True:
            before, cause, asked = sink.cursor, None, 0.0
            try:
                pause = await attempt(session)
            except (
                aiohttp.ClientResponseError
            ) as error:  # its text has the URL, so only the status is told
                cause, asked = f"answered {error.status}", asked_pause(error.headers or {})
                if error.status < 500 and error.status not in (408, 429):
                    hint = (
                        "; SIEVECAST_TOKEN gives it a token"
                        if error.status in (401, 403, 422)
                        else ""
                    )
                    raise RunError(f"{url.host} {cause}{hint}") from None
            except (aiohttp.ClientError, TimeoutError, _LostError) as error:
                cause = (
                    str(error)
                    if isinstance(error, _LostError)
                    else f"cannot be reached ({type(error).__name__})"
                )
            if cause is None or sink.cursor != before:
                backoff.succeeded()
            if cause:
                pause = max(backoff.failed(), asked)
                log.warning("%s %s; trying again in %.1fs", url.host, cause, pause)
            sink.save()
            await asyncio.sleep(pause)

    async def run() -> None:
        headers = {"User-Agent": "sievecast"} | (
            {"Authorization": f"Bearer {token}"} if token else {}
        )
        async with aiohttp.ClientSession(
            headers=headers, timeout=_TIMEOUT, trust_env=True
        ) as session:
            task = asyncio.create_task(keep_trying(session))
            while not (task.done() or should_stop()):
                await asyncio.wait([task], timeout=0.1)
            if not task.cancel():
                task.result()

    sink.resume(str(url.with_user(None).without_query_params("access_token", "cursor", "min_id")))
    log.info("following %s%s", url.host, f" from the cursor {sink.cursor}" if sink.cursor else "")
    asyncio.run(run())


def jetstream(url: URL, sink: Sink) -> Attempt:
    """The cursor is the `time_us` of the last event."""
    url = url.with_path("/subscribe", keep_query=True) if url.path == "/" else url
    url = (
        url
        if "wantedCollections" in url.query
        else url.update_query(wantedCollections="app.bsky.feed.post")
    )
    parser = Parser()

    async def attempt(session: aiohttp.ClientSession) -> float:
        address = url.update_query(cursor=sink.cursor) if sink.cursor else url
        seen = int(sink.cursor) if sink.cursor and sink.cursor.isdecimal() else -1
        async with session.ws_connect(address, heartbeat=30) as events:
            async for message in events:
                if message.type not in (aiohttp.WSMsgType.TEXT, aiohttp.WSMsgType.BINARY):
                    break
                time = _stamp(message.data)
                if time is None or time > seen:  # playback starts at the cursor, not after it
                    place = f"{url.host}:{time}"
                    entry = Entry(
                        place, complete(parser.json(message.data), place, str(url.host), None)
                    )
                    sink.send(entry, None if time is None else str(time))
        raise _LostError("closed the connection")

    return attempt


def mastodon(url: URL, sink: Sink, every: float) -> Attempt:
    """Timelines are polled, because the streaming API has no cursor. Theirs is `min_id`."""
    url = url.with_path("/api/v1/timelines/public", keep_query=True) if url.path == "/" else url
    parser = Parser()

    async def attempt(session: aiohttp.ClientSession) -> float:
        query = {"limit": _PAGE} | ({"min_id": sink.cursor} if sink.cursor else {})
        async with session.get(url.update_query(query), raise_for_status=True) as response:
            try:
                page = msgspec.json.decode(await response.read(), type=list[dict[str, Any]])
            except msgspec.DecodeError:
                raise _LostError("did not answer with a timeline") from None
        for status in sorted(page, key=_age):
            is_open = status.get("visibility") not in ("private", "direct")
            place = f"{url.host}:{status.get('id')}"
            outcomes = complete(
                parser.value(status) if is_open else [Skipped()], place, str(url.host), None
            )
            sink.send(Entry(place, outcomes), _age(status)[1])
        return max(asked_pause(response.headers), 0.0 if len(page) >= _PAGE else every)

    return attempt


class _Stamped(msgspec.Struct):
    time_us: int


def _stamp(data: str | bytes) -> int | None:
    try:
        return msgspec.json.decode(data, type=_Stamped).time_us
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None


def _age(status: Mapping[str, Any]) -> tuple[int, str]:
    """Ids are strings that sort by length and then by their characters."""
    name = str(status.get("id") or "")
    return len(name), name
