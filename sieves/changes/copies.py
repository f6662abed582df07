"""The copies of a post, and which of them counts.

A post may come many times. Its current wording is that of its latest marked edit, or else of its
latest copy that is no repost. Among the copies with that wording, the one of highest weight counts.
"""

import zlib
from collections.abc import Sequence
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from sieves.arrays import Hashes, Ints, Mask, among, first_of_each
from sieves.batch import Batch, Payload
from sieves.changes.notices import FOREVER, account_names
from sieves.hashing import hash_strings, mix

OTHER_NAMES = ("local_id", "source", "source_id")
COPY = np.dtype(
    [
        *((name, "<u8") for name in ("key", *OTHER_NAMES, "content")),
        ("edited", "<i8"),
        ("written", "<i8"),
        ("weight", "<f8"),
    ]
)
Copies = NDArray[np.void]
"""What tells the copies of a post apart, and the names by which a notice may mean them.

`content` is a hash of the text and of the features, without the weight. What a copy lacks is 0.
"""

NO_COPIES: Copies = np.empty(0, COPY)

_REPOST = -FOREVER


def copies_of(items: Batch) -> Copies:
    copies = copies_shown(items.payloads or [{}] * len(items))
    copies["key"] = items.keys
    copies["content"] ^= feature_hashes(items)
    copies["weight"] = 0.0 if items.weights is None else items.weights
    return copies


def copies_shown(payloads: Sequence[Payload]) -> Copies:
    """Copies as far as payloads tell: without the key, the features and the weight."""
    payloads, copies = list(payloads), np.zeros(len(payloads), COPY)
    for name, hashed in (
        ("local_id", hash_strings),
        ("source", account_names),
        ("source_id", account_names),
    ):
        if rows := [row for row, shown in enumerate(payloads) if name in shown]:
            copies[name][rows] = hashed([str(payloads[row][name]) for row in rows])
    copies["content"] = hash_strings(
        [f"{shown.get('content_warning', '')}\n{shown.get('text', '')}" for shown in payloads]
    )
    copies["edited"] = [_milliseconds(shown.get("edited")) for shown in payloads]
    copies["written"] = [
        _REPOST if shown.get("reposted") else _milliseconds(shown.get("time")) for shown in payloads
    ]
    return copies


def names_of(copies: Copies) -> Hashes:
    """All the names by which a notice may mean one of these copies, with repeats."""
    others = np.concatenate([copies[name] for name in OTHER_NAMES])
    return np.concatenate([copies["key"], others[others != 0]])


def outdated(copies: Copies) -> Mask:
    """Which copies lack their post's current wording. Where times are equal, the last row wins."""
    if not repeated(copies["key"]).any():
        return np.zeros(len(copies), np.bool_)
    # Reposts do not say when their wording was written, but their counts rise with time.
    counts = np.where(copies["written"] == _REPOST, copies["weight"], 0.0)
    order = np.lexsort((counts, copies["written"], copies["edited"], copies["key"]))
    latest = order[copies["key"][order].searchsorted(copies["key"], side="right") - 1]
    differs: Mask = (copies["content"] != copies["content"][latest]) | (
        copies["edited"] != copies["edited"][latest]
    )
    return differs


def heaviest(copies: Copies, rows: Ints) -> Ints:
    """Each post's first copy of the highest weight among some rows, in ascending order."""
    order = rows[np.argsort(-copies["weight"][rows], kind="stable")]
    return np.sort(first_of_each(copies["key"], order))


def counting(copies: Copies) -> Ints:
    """The rows of the copies that count: one for each post."""
    return heaviest(copies, np.flatnonzero(~outdated(copies)))


def is_recount(old: Batch, new: Batch) -> bool:
    """Whether one item is the same as another but for a weight that is no lower."""
    (before,), (after,) = copies_of(old), copies_of(new)
    return bool(after["content"] == before["content"] and after["weight"] >= before["weight"])


def repeated(keys: Hashes) -> Mask:
    """Which keys come more than once."""
    ascending = np.sort(keys)
    return among(keys, ascending[1:][ascending[1:] == ascending[:-1]])


def feature_hashes(items: Batch) -> Hashes:
    """A hash of each item's words, vector and cost. One that has none of them gets 0."""
    hashes = np.zeros(len(items), np.uint64)
    if (keywords := items.keywords) is not None:
        words = keywords.words
        if keywords.scores is not None:
            words = mix(words ^ keywords.scores.view(np.uint64))
        sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(words)])  # in any order the same
        hashes += sums[keywords.starts[1:]] - sums[keywords.starts[:-1]]
    if items.vectors is not None:
        hashes += np.array([zlib.crc32(row.tobytes()) for row in items.vectors], np.uint64)
    if items.costs is not None:
        hashes += mix(items.costs.view(np.uint64).copy())
    return hashes


def _milliseconds(time: object) -> int:
    try:
        return (
            round(datetime.fromisoformat(time).timestamp() * 1000) if isinstance(time, str) else 0
        )
    except ValueError:
        return 0
