"""What a coordinator shows over HTTP: the summary, earlier windows, and the live page."""

import zlib
from collections.abc import Callable, Mapping
from importlib.resources import files
from typing import Any

import msgspec

from coordinator.checkpoint import Checkpoint
from coordinator.summary import Summary
from streams.services.http import Response, Routes

WINDOWS_KEPT = 48
_FILES = {
    "/": ("index.html", "html"),
    "/page.css": ("page.css", "css"),
    "/page.js": ("page.js", "javascript"),
}


class Board:
    """The service's thread replaces these fields whole, so requests need no lock.

    `checkpoint` is the last one published, or None on a standby.
    """

    def __init__(self, name: str, summary: Summary, lag: Callable[[], Mapping[str, int]]) -> None:
        self.summary = summary
        self.checkpoint: Checkpoint | None = None
        self.workers = 0
        self._name = name
        self._lag = lag
        self._finals: dict[str, Summary] = {}

    def remember(self, summary: Summary) -> None:
        if summary.final and summary.window:
            finals = self._finals | {summary.window.start: summary}
            self._finals = dict(sorted(finals.items())[-WINDOWS_KEPT:])

    def routes(self) -> Routes:
        static = {path: _static(*file) for path, file in _FILES.items()}
        return {**static, "/summary": self._summary, "/page.json": self._live}

    def _summary(self, query: Mapping[str, str]) -> Response:
        if "window" not in query:
            return _json(self.summary)
        if final := self._finals.get(query["window"]):
            return _json(final)
        return Response(
            f"none of the last {WINDOWS_KEPT} final windows starts then\n".encode(), 404
        )

    def _live(self, _: object) -> Response:
        """All but the items, which are fetched only when `picks` changes."""
        summary, checkpoint = self.summary, self.checkpoint
        picks = msgspec.json.encode([summary.window, [(i["id"], i["gain"]) for i in summary.items]])
        return _json(
            {
                "name": self._name,
                "summary": msgspec.structs.replace(summary, items=[]),
                "picks": zlib.crc32(picks),
                "finals": [final.window for final in self._finals.values()],
                "leading": checkpoint and {"workers": self.workers, **_sets(checkpoint)},
                "lag": self._lag(),
            }
        )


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
        files("streams.page").joinpath(name).read_bytes(), 200, f"text/{kind}; charset=utf-8"
    )
    return lambda _: response


def _json(value: object) -> Response:
    return Response(msgspec.json.encode(value) + b"\n", 200, "application/json")
