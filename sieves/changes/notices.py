"""Notices: what a stream says about posts that it gave earlier, or has yet to give.

A notice names a post or an account by a 64-bit hash, and so holds nothing that a user wrote. Of
two notices with one name the later is true, so their order of arrival does not matter.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sieves.arrays import Hashes, Ints
from sieves.hashing import hash_strings, mix

NOTICE = np.dtype([("name", "<u8"), ("time", "<i8"), ("kind", "u1")])
Notices = NDArray[np.void]

EDITED, REOPENED, CLOSED, DELETED = range(4)
"""The kinds of notice. Where times are equal, the last of these wins."""

FOREVER = 2**62
NO_NOTICES: Notices = np.empty(0, NOTICE)

_ACCOUNT = np.uint64(0x6163636F756E7421)


def deletions(keys: Hashes) -> Notices:
    """Notices that these posts are gone, with every copy that is still to come."""
    return _notices(keys, FOREVER, DELETED)


def edits(keys: Hashes, times: Ints) -> Notices:
    """Notices that copies of these posts are outdated, unless edited at these times or later."""
    return _notices(keys, times, EDITED)


def closures(accounts: Sequence[str], times: Ints | int = FOREVER) -> Notices:
    """Notices that all posts of these accounts are gone. Without a time, that is for good."""
    return _notices(account_names(accounts), times, CLOSED)


def reopenings(accounts: Sequence[str], times: Ints | int) -> Notices:
    """Notices that these accounts' posts count again. Those that were taken out stay out."""
    return _notices(account_names(accounts), times, REOPENED)


def account_names(accounts: Sequence[str]) -> Hashes:
    """The hashes by which notices name some accounts.

    Case and a leading @ make no difference. An account is not taken for an id spelt like it.
    """
    return mix(hash_strings([name.removeprefix("@").casefold() for name in accounts]) ^ _ACCOUNT)


def settled(*parts: Notices) -> Notices:
    """The latest notice of each name, in the order of the names."""
    notices = np.concatenate([NO_NOTICES, *parts])
    notices = notices[np.argsort(notices["name"], kind="stable")]
    if (repeats := notices["name"][1:] == notices["name"][:-1]).any():
        notices = notices[np.lexsort((notices["kind"], notices["time"], notices["name"]))]
        notices = notices[np.append(~repeats, True)]
    return notices


def _notices(names: Hashes, times: Ints | int, kind: int) -> Notices:
    notices = np.empty(len(names), NOTICE)
    notices["name"], notices["time"], notices["kind"] = names, times, kind
    return notices
