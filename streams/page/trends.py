"""Which of a window's stories are new, rising or fading, beside the window before it."""

import math
from typing import Any, Literal

from coordinator.summary import Summary

Trend = Literal["new", "rising", "fading"]
_Pick = dict[str, Any]

_FACTOR = 1.5
_STANDARD_ERRORS = 2.0


def trends(summary: Summary, before: Summary | None) -> dict[str, Trend]:
    """By the picks' ids. A story that holds steady has none."""
    if before is None or not (summary.sampled and before.sampled):
        return {}
    picks, earlier = (
        [pick for pick in each.items if pick.get("terms")] for each in (summary, before)
    )
    found: dict[str, Trend] = {}
    for pick in picks:
        then = [other["share"] for other in earlier if _is_same_story(pick, other)]
        now = [other["share"] for other in picks if _is_same_story(pick, other)]
        if (
            trend := _change(sum(then), before.sampled, sum(now), summary.sampled)
            if then
            else "new"
        ):
            found[str(pick["id"])] = trend
    return found


def _change(then: float, sampled_then: int, now: float, sampled_now: int) -> Trend | None:
    """It must be large, and more than sampling explains."""
    if abs(now - then) < _STANDARD_ERRORS * math.sqrt(then / sampled_then + now / sampled_now):
        return None
    return "rising" if now >= _FACTOR * then else "fading" if then >= _FACTOR * now else None


def _is_same_story(one: _Pick, other: _Pick) -> bool:
    return one["id"] == other["id"] or _names(one, other) or _names(other, one)


def _names(one: _Pick, other: _Pick) -> bool:
    """Whether the other's text has two of the one's terms, or its only term."""
    text = " ".join([other.get("text", ""), *other["terms"]]).casefold()
    return sum(term in text for term in one["terms"]) >= min(2, len(one["terms"]))
