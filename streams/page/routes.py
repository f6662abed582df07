"""What a coordinator shows over HTTP: the summary, earlier windows, and the live page."""

import zlib
from collections.abc import Callable, Mapping
from importlib.resources import files
from typing import Any

import msgspec

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.state.summary import Summary
from streams.kafka.summary_store import WINDOWS_KEPT
from streams.page.trends import trends
from streams.services.http import Response, Routes
from streams.services.overview import Overview

_FILES = {
    "/": ("index.html", "html"),
    "/page.css": ("page.css", "css"),
    "/page.js": ("page.js", "javascript"),
}


class Page:
    """The routes that show a coordinator's overview. Requests need no lock."""

    def __init__(self, overview: Overview) -> None:
        self._overview = overview
        self._last_trends: tuple[Summary | None, Summary | None, Mapping[str, str]] = None, None, {}
        self._last_checksum: tuple[Summary | None, int] = None, 0

    def routes(self) -> Routes:
        static = {path: _static(*file) for path, file in _FILES.items()}
        return {**static, "/summary": self._summary, "/page.json": self._live}

    def _summary(self, query: Mapping[str, str]) -> Response:
        if "window" not in query:
            return _json(self._overview.summary)
        if final := self._overview.finals.get(query["window"]):
            return _json(final)
        return Response(
            f"none of the last {WINDOWS_KEPT} final windows starts then\n".encode(), 404
        )

    def _live(self, query: Mapping[str, str]) -> Response:
        """The page's data but for the items, which are fetched only when `picks` changes.

        `picks` and the trends are those of the final `window` that the query names, or else of the
        latest summary.
        """
        overview = self._overview
        summary, checkpoint, finals = overview.summary, overview.checkpoint, overview.finals
        viewed = finals.get(query.get("window", ""), summary)
        return _json(
            {
                "name": overview.name,
                "summary": msgspec.structs.replace(summary, items=[]),
                "picks": self._checksum(viewed),
                "finals": [final.window for final in finals.values()],
                "leading": checkpoint and {"workers": overview.workers, **_sets(checkpoint)},
                "lag": overview.lag(),
                "stall": overview.stall(),
                "trends": self._trends(viewed),
            }
        )

    def _checksum(self, summary: Summary) -> int:
        """A checksum of all that the picks show, since an edit may change only a text.

        The last one is kept, as trends are.
        """
        known, checksum = self._last_checksum
        if known is not summary:
            shown = msgspec.json.encode([summary.window, summary.revision or 0, summary.items])
            self._last_checksum = summary, (checksum := zlib.crc32(shown))
        return checksum

    def _trends(self, summary: Summary) -> Mapping[str, str]:
        """A summary's trends, against the latest final window that started earlier.

        The last ones are kept, since every viewer asks.
        """
        start = summary.window.start if summary.window else ""
        before = next((f for at, f in reversed(self._overview.finals.items()) if at < start), None)
        known, known_before, found = self._last_trends
        if known is not summary or known_before is not before:
            self._last_trends = summary, before, (found := trends(summary, before))
        return found


def _sets(checkpoint: Checkpoint) -> dict[str, Any]:
    index = checkpoint.current_window()
    sets = {} if index is None else checkpoint.windows[index].sets.ladder.sets
    return {
        "sets": [
            {"rung": r, "threshold": held.threshold, "size": len(held)} for r, held in sets.items()
        ]
    }


def _static(name: str, kind: str) -> Callable[[object], Response]:
    response = Response(
        files("streams.page").joinpath(name).read_bytes(),
        200,
        f"text/{kind}; charset=utf-8",
    )
    return lambda _: response


def _json(value: object) -> Response:
    return Response(msgspec.json.encode(value) + b"\n", 200, "application/json")
