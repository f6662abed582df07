"""The summary format: the same from `--json`, the summary topic and `/summary`."""

from datetime import UTC, datetime, timedelta
from typing import Any

from msgspec import UNSET, Struct, UnsetType, field

from coordinator.state.counts import Counts
from coordinator.state.settings import Settings
from sieves.selection import Selection

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Bounds(Struct, frozen=True):
    """A window's start and end, in ISO 8601."""

    start: str
    end: str


class Stats(Struct, frozen=True):
    """What was read for a summary, and the memory, work and traffic that it took."""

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
    deletions: int = 0
    items_outdated: int = 0
    items_left_out: int | UnsetType = UNSET


class Audience(Struct, frozen=True):
    """What one audience gets from a pool: its picks, each with its gain to that audience."""

    topic: str
    value: float
    items: list[dict[str, Any]]


class Summary(Struct, frozen=True):
    """One window's picks as they are published, with their value and their statistics.

    `held_gone` counts the posts that the sets lost. Beyond `robust`, the guarantee lapses. With
    `audiences`, the items are their pool of at most `pool`, and the value is the mean of theirs.
    """

    algorithm: str
    objective: str
    k: int | None
    window: Bounds | None
    final: bool
    value: float
    upper_bound: float | None
    items: list[dict[str, Any]]
    stats: Stats
    utility: float | UnsetType = UNSET
    cost: float | UnsetType = UNSET
    worth: float | UnsetType = field(default=UNSET, name="lambda")
    sampled: int | UnsetType = UNSET
    revision: int | UnsetType = UNSET
    robust: int | UnsetType = UNSET
    held_gone: int | UnsetType = UNSET
    guarantee_lapsed: bool | UnsetType = UNSET
    budget: float | UnsetType = UNSET
    quota: int | UnsetType = UNSET
    about: str | UnsetType = UNSET
    given: int | UnsetType = UNSET
    novel: bool | UnsetType = UNSET
    pool: int | UnsetType = UNSET
    audiences: list[Audience] | UnsetType = UNSET


class Acceptance(Struct, frozen=True):
    """Online-CSG's decision to take an item, as the `number`th of its window, or its retraction."""

    window: Bounds | None
    number: int
    item: dict[str, Any]
    retracted: bool | UnsetType = UNSET


def bounds_of(settings: Settings, window: int) -> Bounds | None:
    return Bounds(*map(iso_time, settings.windows.bounds(window))) if settings.windows else None


def shown_items(selection: Selection) -> list[dict[str, Any]]:
    items = []
    for item, gain in zip(selection.items, selection.gains, strict=True):
        cost = {} if item.batch.costs is None else {"cost": float(item.batch.costs[0])}
        items.append({**item.payload, **cost, "gain": gain})
    for shown, share in zip(items, selection.shares, strict=False):
        shown["share"] = share
    for shown, terms in zip(items, selection.terms, strict=False):
        shown["terms"] = terms
    return items


def summarize(
    settings: Settings,
    window: int,
    selection: Selection,
    counts: Counts,
    peak_stored: int,
    *,
    final: bool,
) -> Summary:
    items, objective = shown_items(selection), settings.build_objective()
    priced: dict[str, Any] = {}
    has_bound = objective.is_monotone and objective.is_submodular
    cost = sum((item.get("cost", 0.0) for item in items), 0.0)
    if settings.budget is not None:
        priced = {"cost": cost, "budget": settings.budget}
    if settings.worth is not None:
        utility = Selection.appraised(objective, selection.items, None).value
        priced = {"utility": utility, "cost": cost, "worth": settings.worth}
    return Summary(
        algorithm=settings.algorithm,
        objective=settings.objective,
        k=settings.limit,
        window=bounds_of(settings, window),
        final=final,
        value=selection.value,
        upper_bound=selection.upper_bound if has_bound else None,
        items=items,
        **priced,
        sampled=UNSET if selection.sampled is None else selection.sampled,
        revision=0,
        robust=settings.robust or UNSET,
        held_gone=selection.gone or UNSET,
        guarantee_lapsed=selection.gone > settings.robust or UNSET,
        quota=settings.quota or UNSET,
        about=settings.about.name if settings.about else UNSET,
        given=len(settings.given) or UNSET,
        novel=settings.novel or UNSET,
        **_about_audiences(settings, selection),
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
            deletions=counts.deletions,
            items_outdated=counts.items_outdated,
            items_left_out=counts.items_left_out if settings.about or settings.given else UNSET,
        ),
    )


def _about_audiences(settings: Settings, selection: Selection) -> dict[str, Any]:
    pairs = zip(settings.audiences, selection.audiences, strict=True)
    audiences = [Audience(topic.name, picks.value, shown_items(picks)) for topic, picks in pairs]
    return {"pool": settings.build_problem().pool_size, "audiences": audiences} if audiences else {}


def iso_time(milliseconds: int) -> str:
    moment = _EPOCH + timedelta(milliseconds=milliseconds)
    precision = "milliseconds" if milliseconds % 1000 else "seconds"
    return moment.isoformat(timespec=precision).replace("+00:00", "Z")
