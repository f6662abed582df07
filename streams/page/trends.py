"""Which of a window's stories are new, rising or fading, beside the window before it."""

import math
from itertools import islice
from typing import Any, Literal

import numpy as np
from scipy.sparse.csgraph import connected_components

from coordinator.state.summary import Summary
from sieves.arrays import Ints, Mask
from sieves.texts import text_of
from streams.text.wording import read_words

Trend = Literal["new", "rising", "fading"]
_Pick = dict[str, Any]

_MOST_PICKS = 200
"""How many of each window's first picks count. Every two of them are compared."""

_FACTOR = 1.5
_STANDARD_ERRORS = 2.0


def trends(summary: Summary, before: Summary | None) -> dict[str, Trend]:
    """The trend of each pick, by its id. A story that holds steady has none."""
    if before is None or not (summary.sampled and before.sampled):
        return {}
    picks, earlier = (
        [pick for pick in each.items[:_MOST_PICKS] if pick.get("terms")]
        for each in (summary, before)
    )
    unpicked = _unpicked_share(before.items)
    found: dict[str, Trend] = {}
    for story in _stories([*picks, *earlier], len(picks)) if picks else ():
        now = [picks[place] for place in story if place < len(picks)]
        then = [earlier[place - len(picks)] for place in story if place >= len(picks)]
        share_then = _share(then) if then else unpicked
        trend = _change(share_then, before.sampled, _share(now), summary.sampled)
        if not then:
            trend = "new" if trend == "rising" else None
        found |= {str(pick["id"]): trend for pick in now if trend}
    return found


def _stories(picks: list[_Pick], first_earlier: int) -> list[list[int]]:
    """The places of the picks, in groups. A large story may have several picks in each window.

    Two picks are joined if each has two of the other's terms. Beyond that a pick joins only its
    best match, or common terms would chain many stories. A match has two of its terms, or just the
    first, since the others vary with the post that was picked. One in the other window comes first.
    """
    found, has_first = _terms_found(picks)
    joined = (found >= 2) & (found.T >= 2)
    is_earlier = np.arange(len(picks)) >= first_earlier
    for place, matches in enumerate((found + found.T) * ((found >= 2) | has_first)):
        across = matches * (is_earlier != is_earlier[place])
        if matches.any():
            joined[place, (across if across.any() else matches).argmax()] = True
    count, groups = connected_components(joined, directed=False)
    return [np.flatnonzero(groups == group).tolist() for group in range(count)]


def _terms_found(picks: list[_Pick]) -> tuple[Ints, Mask]:
    """How many of a row's terms each other pick has, and whether it has the first.

    Words are read as `stories` reads them. Without spaces, a term is several of them.
    """
    texts = [" ".join([*pick["terms"], text_of(pick)]) for pick in picks]
    wording = read_words([*texts, *(term for pick in picks for term in pick["terms"])])
    stems = (set(each.tolist()) for each in np.split(wording.stems, wording.starts[1:-1]))
    told = list(islice(stems, len(picks)))
    found = np.zeros((len(picks), len(picks)), np.int64)
    has_first = np.zeros_like(found, np.bool_)
    for row, pick in enumerate(picks):
        terms = islice(stems, len(pick["terms"]))
        has = np.array([[bool(term) and term <= text for text in told] for term in terms])
        has[:, row] = False
        found[row], has_first[row] = has.sum(axis=0), has[0]
    return found, has_first


def _share(picks: list[_Pick]) -> float:
    return sum(float(pick["share"]) for pick in picks)


def _unpicked_share(picks: list[_Pick]) -> float:
    """What a story may have had without a pick: the least pick's share, if that much was left."""
    least = min((float(pick["share"]) for pick in picks), default=0.0)
    return min(least, max(0.0, 1 - _share(picks)))


def _change(then: float, sampled_then: int, now: float, sampled_now: int) -> Trend | None:
    """The trend between two shares, if the change is large and more than sampling explains."""
    if abs(now - then) <= _STANDARD_ERRORS * math.sqrt(then / sampled_then + now / sampled_now):
        return None
    return "rising" if now >= _FACTOR * then else "fading" if then >= _FACTOR * now else None
