"""Which of a window's stories are new, rising or fading, beside the window before it."""

import math
import re
from typing import Any, Literal

import numpy as np
from scipy.sparse.csgraph import connected_components

from coordinator.summary import Summary
from sieves.arrays import Ints

Trend = Literal["new", "rising", "fading"]
_Pick = dict[str, Any]

_MOST_PICKS = 200
"""Every two are compared, so only the first are marked."""

_SHORT_TERM = 4
_FACTOR = 1.5
_STANDARD_ERRORS = 2.0


def trends(summary: Summary, before: Summary | None) -> dict[str, Trend]:
    """By the picks' ids. A story that holds steady has none."""
    if before is None or not (summary.sampled and before.sampled):
        return {}
    picks, earlier = (
        [pick for pick in each.items[:_MOST_PICKS] if pick.get("terms")]
        for each in (summary, before)
    )
    found: dict[str, Trend] = {}
    for story in _stories([*picks, *earlier], len(picks)) if picks else ():
        now = [picks[place] for place in story if place < len(picks)]
        then = [earlier[place - len(picks)] for place in story if place >= len(picks)]
        share_then = _share(then) if then else _unpicked_share(before.items)
        trend = _change(share_then, before.sampled, _share(now), summary.sampled)
        if not then:
            trend = "new" if trend == "rising" else None
        found |= {str(pick["id"]): trend for pick in now if trend}
    return found


def _stories(picks: list[_Pick], first_earlier: int) -> list[list[int]]:
    """The places of the picks, in groups. A large story may have several picks in each window.

    Two picks are joined if each names the other. Beyond that a pick joins only one of those that
    it names, or a pick with common terms would chain many stories. That one is its best match, in
    the other window if it has one there.
    """
    naming = _naming(picks)
    np.fill_diagonal(naming, 0)
    joined = (naming > 0) & (naming.T > 0)
    is_earlier = np.arange(len(picks)) >= first_earlier
    for place, matches in enumerate((naming + naming.T) * (naming > 0)):
        across = matches * (is_earlier != is_earlier[place])
        if matches.any():
            joined[place, (across if across.any() else matches).argmax()] = True
    count, groups = connected_components(joined, directed=False)
    return [np.flatnonzero(groups == group).tolist() for group in range(count)]


def _naming(picks: list[_Pick]) -> Ints:
    """How many of a row's terms a column's text has, or 0 if they are too few to name it.

    The first term counts twice, and so is enough: the others vary with the post that was picked.
    """
    texts = [" ".join([pick.get("text", ""), *pick["terms"]]).casefold() for pick in picks]
    words = [set(re.findall(r"\w+", text)) for text in texts]
    rows = []
    for pick in picks:
        found = np.zeros(len(picks), np.int64)
        for term in map(str.casefold, [pick["terms"][0], *pick["terms"]]):
            found += [term in each for each in (words if _must_be_whole(term) else texts)]
        rows.append(found * (found >= 2))
    return np.array(rows)


def _must_be_whole(term: str) -> bool:
    """Whether it is a short word, which others contain by chance, as "police" does "ice".

    Scripts without capitals often have no spaces, or attach particles to their words.
    """
    return len(term) <= _SHORT_TERM and term.isalpha() and term.islower()


def _share(picks: list[_Pick]) -> float:
    return sum(float(pick["share"]) for pick in picks)


def _unpicked_share(picks: list[_Pick]) -> float:
    """What a story may have had without a pick: the least pick's share, if that much was left."""
    least = min((float(pick["share"]) for pick in picks), default=0.0)
    return min(least, max(0.0, 1 - _share(picks)))


def _change(then: float, sampled_then: int, now: float, sampled_now: int) -> Trend | None:
    """It must be large, and more than sampling explains."""
    if abs(now - then) <= _STANDARD_ERRORS * math.sqrt(then / sampled_then + now / sampled_now):
        return None
    return "rising" if now >= _FACTOR * then else "fading" if then >= _FACTOR * now else None
