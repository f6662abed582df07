"""Following a live feed of posts through failures and restarts."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress

import aiohttp
from yarl import URL

from streams.common.errors import RunError
from streams.ingest.backoff import Backoff, asked_pause
from streams.ingest.sink import Sink

log = logging.getLogger(__name__)

Attempt = Callable[[aiohttp.ClientSession], Awaitable[float]]
"""One connection or request. It returns how many seconds to wait before the next."""

_TIMEOUT = aiohttp.ClientTimeout(sock_connect=15, sock_read=60)


class LostError(Exception):
    """An attempt has ended early. The text says what the server did."""


def follow(
    url: URL,
    attempt: Attempt,
    sink: Sink,
    token: str | None,
    should_stop: Callable[[], bool],
    beside: Callable[[aiohttp.ClientSession], Awaitable[None]] | None = None,
) -> None:
    """Follow a feed through one attempt after another.

    Try again and again, until told to stop or refused for good. `beside` runs meanwhile.
    """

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
            except (aiohttp.ClientError, TimeoutError, LostError) as error:
                cause = (
                    str(error)
                    if isinstance(error, LostError)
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
            task = asyncio.gather(keep_trying(session), *([beside(session)] if beside else []))
            while not (task.done() or should_stop()):
                await asyncio.wait([task], timeout=0.1)
                sink.save_if_due()  # or a quiet feed's last posts would be repeated after a crash
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    sink.resume(str(url.with_user(None).without_query_params("access_token", "cursor", "min_id")))
    place = f" from the cursor {sink.cursor:.60}" if sink.cursor else ""
    log.info("following %s%s", url.host, place)
    asyncio.run(run())
