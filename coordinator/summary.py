"""The summary format: the same from `--json`, the summary topic and `/summary`."""

from datetime import UTC, datetime, timedelta
from typing import Any

from msgspec import Struct

from coordinator.counts import Counts
from coordinator.settings import Settings
from sieves.selection import Selection

BATCH_SIEVE = "batch-sieve++"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Bounds(Struct, frozen=True):
    start: str
    end: str


class Stats(Struct, frozen=True):
    items_seen: int
    items_skipped: int
    items_rejected: int
    items_late: int
    peak_stored: int
    oracle_queries: int
    adaptive_rounds: int
    flushes: int
    items_communicated: int
    bytes_communicated: int


class Summary(Struct, frozen=True):
    algorithm: str
    objective: str
    k: int
    window: Bounds | None
    final: bool
    value: float
    upper_bound: float
    items: list[dict[str, Any]]
    stats: Stats


def summarize(
    settings: Settings,
    window: int,
    selection: Selection,
    counts: Counts,
    peak_stored: int,
    *,
    final: bool,
    algorithm: str = BATCH_SIEVE,
) -> Summary:
    picks = zip(selection.items, selection.gains, strict=True)
    return Summary(
        algorithm=algorithm,
        objective=settings.objective,
        k=settings.k,
        window=Bounds(*map(iso_time, settings.windows.bounds(window)))
        if settings.windows
        else None,
        final=final,
        value=selection.value,
        upper_bound=selection.upper_bound,
        items=[{**item.payload, "gain": gain} for item, gain in picks],
        stats=Stats(
            items_seen=counts.items_seen,
            items_skipped=counts.items_skipped,
            items_rejected=counts.items_rejected,
            items_late=counts.items_late,
            peak_stored=peak_stored,
            oracle_queries=counts.oracle_queries,
            adaptive_rounds=counts.adaptive_rounds,
            flushes=counts.flushes,
            items_communicated=counts.items_to_coordinator,
            bytes_communicated=counts.bytes_to_coordinator + counts.bytes_to_workers,
        ),
    )


def iso_time(milliseconds: int) -> str:
    moment = _EPOCH + timedelta(milliseconds=milliseconds)
    precision = "milliseconds" if milliseconds % 1000 else "seconds"
    return moment.isoformat(timespec=precision).replace("+00:00", "Z")
