"""Polling a Mastodon timeline. New posts are not streamed, because a stream has no cursor."""

import logging
from collections.abc import Mapping
from typing import Any

import aiohttp
import msgspec
from yarl import URL

from streams.ingest.following import LostError
from streams.ingest.pace import Pace
from streams.ingest.sink import Sink
from streams.records.outcomes import Place
from streams.records.parser import Parser
from streams.records.record import SKIPPED, Entry

log = logging.getLogger(__name__)

_PAGE = 40
_FULL_PAGES_TO_WARN = 100


class Timeline:
    """A timeline's posts, oldest first. The cursor is the last one's id, sent as `min_id`."""

    def __init__(self, url: URL, sink: Sink, every: float) -> None:
        """Follow `url`, with `every` seconds between requests once it has caught up."""
        is_bare = url.path == "/"
        self._url = url.with_path("/api/v1/timelines/public", keep_query=True) if is_bare else url
        self._sink, self._every, self._host = sink, every, str(url.host)
        self._parser, self._pace, self._full_pages = Parser(), Pace(), 0

    async def attempt(self, session: aiohttp.ClientSession) -> float:
        """Read one page, and return the seconds to wait before the next."""
        cursor = self._sink.cursor
        url = self._url.update_query({"limit": _PAGE} | ({"min_id": cursor} if cursor else {}))
        self._pace.note_request()
        async with session.get(url, raise_for_status=True) as response:
            try:
                page = msgspec.json.decode(await response.read(), type=list[dict[str, Any]])
            except msgspec.DecodeError:
                raise LostError("did not answer with a timeline") from None
        for status in sorted(page, key=_age):
            self._sink.send(entry_of(status, self._host, self._parser), _age(status)[1])
        self._full_pages = self._full_pages + 1 if len(page) >= _PAGE else 0
        if self._full_pages and self._full_pages % _FULL_PAGES_TO_WARN == 0:
            log.warning(
                "%s has had more posts than its rate limit lets through for %d pages; "
                "if this lasts, follow a narrower timeline",
                self._host,
                self._full_pages,
            )
        return max(self._pace.pause_after(response.headers), 0 if self._full_pages else self._every)


def entry_of(status: Mapping[str, Any], host: str, parser: Parser) -> Entry:
    """What a status holds, which is nothing unless all may see it."""
    is_open = status.get("visibility") not in ("private", "direct")
    return parser.entry(status if is_open else SKIPPED, Place(f"{host}:{status.get('id')}", host))


def _age(status: Mapping[str, Any]) -> tuple[int, str]:
    """A key that sorts statuses by age. Ids sort by length and then by their characters."""
    name = str(status.get("id") or "")
    return len(name), name
