"""Summaries and acceptances as JSON of a bounded size, whatever their items hold."""

from bisect import bisect_right
from collections.abc import Callable
from itertools import accumulate
from typing import Any

from msgspec.json import encode
from msgspec.structs import asdict, replace

from coordinator.state.checks import MAX_K
from coordinator.state.summary import Acceptance, Summary

Item = dict[str, Any]

_FIELD_SIZES = [2**power for power in range(16, 5, -1)]
"""The bytes that one field may take, tried in turn."""

_NAMES, _NAME_SIZE = ("id", "source"), 200
"""The fields that are names, and the size up to which they stay whole: a part finds nothing."""


class PublishedSummary(Summary, frozen=True, omit_defaults=True):
    """A summary as it is on the topic, where there may be no room for some of its items."""

    items_omitted: int = 0


def summary_within(summary: Summary, room: int) -> bytes:
    """A summary as JSON of at most `room` bytes.

    Shorten the longest fields, and only if that is not enough, leave items out.
    """
    # Online-CSG's summary has no limit. Its newest items are kept, and all are on its own topic.
    keeps_newest = summary.k is None

    def encoded(items: list[Item]) -> bytes:
        fields = asdict(replace(summary, items=items))
        omitted = fields.pop("items_omitted", 0) + len(summary.items) - len(items)
        return encode(PublishedSummary(**fields, items_omitted=omitted))

    items, data = _shortened_to_fit(summary.items[-MAX_K:], encoded, room)
    if len(data) <= room:
        return data
    sizes = (len(encode(item)) + 1 for item in (items[::-1] if keeps_newest else items))
    count = bisect_right(list(accumulate(sizes)), room - len(encoded([])))
    return encoded(items[len(items) - count :] if keeps_newest else items[:count])


def acceptance_within(acceptance: Acceptance, room: int) -> bytes:
    def encoded(items: list[Item]) -> bytes:
        return encode(replace(acceptance, item=items[0]))

    return _shortened_to_fit([acceptance.item], encoded, room)[1]


def _shortened_to_fit(
    items: list[Item], encoded: Callable[[list[Item]], bytes], room: int
) -> tuple[list[Item], bytes]:
    data = encoded(items)
    for size in _FIELD_SIZES:
        if len(data) <= room:
            break
        items = [_shortened_item(item, size) for item in items]
        data = encoded(items)
    return items, data


def _shortened_item(item: Item, size: int) -> Item:
    cuts: Item = {}
    for name, value in item.items():
        allowed = max(size, _NAME_SIZE) if name in _NAMES else size
        if isinstance(value, str | list) and len(encode(value)) > allowed:
            cuts[name] = _cut(value, allowed)
    if "thumbnail" in cuts:
        cuts["thumbnail"] = ""  # part of a picture is none
    return item | cuts | {"truncated": True} if cuts else item


def _cut(value: Any, size: int) -> Any:
    """The start of a string or a list. It is measured as JSON, where a character may take six."""
    value = value[:size]
    while (taken := len(encode(value))) > size:
        if isinstance(value, list) and len(value) == 1:
            return [_cut(value[0], size - len("[]"))]
        value = value[: max(1, len(value) * size // taken)]
    return value
