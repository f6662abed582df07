"""The planners' inputs, from files and from posts."""

import logging
from collections.abc import Callable, Iterable

import numpy as np
import regex
import scipy.sparse

from sieves.arrays import Floats, Ints
from sieves.folding import fold
from sieves.graph import Links
from streams.common.errors import UsageError
from streams.records.record import Post
from streams.sources.pairs import Names, read_pairs, read_rows

log = logging.getLogger(__name__)

_HASHTAG = regex.compile(r"(?<![\w/&])[#＃](\w*\p{L}\w*)")


def read_audiences(path: str) -> tuple[Names, Links]:
    """Pairs of user and topic, as links from each topic to its users."""
    users, topics = Names(), Names()
    members, owners = read_pairs(path, users, topics)
    return topics, Links.of(owners, members, len(topics), len(users))


def hashtag(text: str) -> str:
    return fold(text).removeprefix("#")


def audiences_of(posts: Iterable[Post], followers: str | None) -> tuple[Names, Links]:
    """Each hashtag's authors or, with a file of follower and followed, their followers."""
    authors, topics = Names(), Names()
    uses = {
        (topics.add(hashtag(tag)), authors.add(post.source))
        for post in posts
        for tag in _HASHTAG.findall(post.text or "")
    }
    tags, writers = np.array(sorted(uses), dtype=np.int64).reshape(-1, 2).T
    if followers is None:
        return topics, Links.of(tags, writers, len(topics), len(authors))
    readers = Names()
    fans, followed = read_pairs(followers, readers, authors)
    wrote = scipy.sparse.csr_array(
        (np.ones(len(tags)), (tags, writers)), (len(topics), len(authors))
    )
    read_by = scipy.sparse.csr_array(
        (np.ones(len(fans)), (followed, fans)), (len(authors), len(readers))
    )
    return topics, Links.of_matrix(wrote @ read_by)


def read_numbers(
    path: str,
    names: Names,
    kind: str,
    what: str,
    needed: Ints | None = None,
    highest: float = 1e100,
    spelling: Callable[[str], str] = str,
) -> Floats:
    """A number for each name. Only those `needed` must have one; by default, all."""
    numbers, unknown = np.full(len(names), np.nan), []
    for row in read_rows(path, 2):
        number = row.number(1, what, highest)
        if (place := names.index.get(spelling(row.cells[0]))) is None:
            unknown.append(row)
        elif not np.isnan(numbers[place]) and numbers[place] != number:
            raise UsageError(f"{row.place}: the {kind} {row.cells[0]!r} has another {what} above")
        else:
            numbers[place] = number
    if unknown:  # a price list may well cover more than one input uses
        first, more = unknown[0], f", like {len(unknown) - 1:,} more" if unknown[1:] else ""
        log.warning(
            "%s: the %s %r is unknown and is left out%s", first.place, kind, first.cells[0], more
        )
    missing = np.flatnonzero(np.isnan(numbers))
    if len(missing := missing if needed is None else np.intersect1d(missing, needed)):
        more = f", nor for {len(missing) - 1:,} more" if len(missing) > 1 else ""
        raise UsageError(
            f"{path} has no {what} for the {kind} {list(names.index)[missing[0]]!r}{more}"
        )
    numbers[np.isnan(numbers)] = 0
    return numbers


def read_nodes(path: str, nodes: Names, among: Ints | None = None, role: str = "") -> Ints:
    """Distinct nodes, in the order given. With `among`, each must be one of those, a `role`."""
    allowed = None if among is None else set(among.tolist())
    found: dict[int, None] = {}
    for row in read_rows(path, 1):
        node = nodes.find(row, "node in the graph named")
        if allowed is not None and node not in allowed:
            raise UsageError(f"{row.place}: {row.cells[0]!r} is not {role}")
        found[node] = None
    return np.array(list(found), dtype=np.int64)
