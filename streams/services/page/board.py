"""What a coordinator shows over HTTP: the summary, earlier windows, and the live page."""

import zlib
from collections.abc import Callable, Mapping
from importlib.resources import files
from typing import Any

import msgspec

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.state.summary import Summary
from streams.kafka.reports import Stall
from streams.kafka.summary_store import WINDOWS_KEPT, SummaryStore
from streams.services.http import Response, Routes
from streams.services.page.trends import trends

_FILES = {
    "/": ("index.html", "html"),
    "/page.css": ("page.css", "css"),
    "/page.js": ("page.js", "javascript"),
}


class Page:
    """The service's thread replaces these fields whole, so requests need no lock.

    `checkpoint` is the last one published, or None on a standby.
    """

    def __init__(
        self,
        name: str,
        store: SummaryStore,
        nothing_yet: Summary,
        lag: Callable[[], Mapping[str, int]],
        stall: Callable[[], Stall | None],
    ) -> None:
        self.checkpoint: Checkpoint | None = None
        self.workers = 0
        self._name = name
        self._lag, self._stall = lag, stall
        self._store, self._nothing_yet = store, nothing_yet
        self._last_trends: tuple[Summary, Summary | None, Mapping[str, str]] = nothing_yet, None, {}
        self._last_checksum: tuple[Summary | None, int] = None, 0

    @property
    def summary(self) -> Summary:
        latest = self._store.latest
        return latest.summary if latest else self._nothing_yet

    @property
    def _finals(self) -> dict[str, Summary]:
        finals = (publication.summary for publication in self._store.finals.values())
        return {final.window.start: final for final in finals if final.window}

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

    def _live(self, query: Mapping[str, str]) -> Response:
        """All but the items, which are fetched only when `picks` changes.

        `picks` and the trends are those of the final `window` that the query names, or else of
        the latest summary.
        """
        summary, checkpoint, finals = self.summary, self.checkpoint, self._finals
        viewed = finals.get(query.get("window", ""), summary)
        return _json(
            {
                "name": self._name,
                "summary": msgspec.structs.replace(summary, items=[]),
                "picks": self._checksum(viewed),
                "finals": [final.window for final in finals.values()],
                "leading": checkpoint and {"workers": self.workers, **_sets(checkpoint)},
                "lag": self._lag(),
                "stall": self._stall(),
                "trends": self._trends(viewed),
            }
        )

    def _checksum(self, summary: Summary) -> int:
        """Of all that the picks show, since an edit may change only a text. Kept, as trends are."""
        known, checksum = self._last_checksum
        if known is not summary:
            shown = msgspec.json.encode([summary.window, summary.revision or 0, summary.items])
            self._last_checksum = summary, (checksum := zlib.crc32(shown))
        return checksum

    def _trends(self, summary: Summary) -> Mapping[str, str]:
        """Against the latest final window that started earlier. Kept, since every viewer asks."""
        start = summary.window.start if summary.window else ""
        before = next((f for at, f in reversed(self._finals.items()) if at < start), None)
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
        files("streams.services.page").joinpath(name).read_bytes(),
        200,
        f"text/{kind}; charset=utf-8",
    )
    return lambda _: response


def _json(value: object) -> Response:
    return Response(msgspec.json.encode(value) + b"\n", 200, "application/json")
