"""The planners' inputs, from files and from posts."""

import logging
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import regex

from sieves.arrays import NO_ROWS, Floats, Ints
from sieves.folding import fold
from sieves.graph import Links
from streams.common.errors import UsageError
from streams.records.record import Post
from streams.sources.pairs.cells import Cells
from streams.sources.pairs.columns import AUTHOR, FOLLOWER, NODE, TOPIC, USER, Column
from streams.sources.pairs.names import Names, difference
from streams.sources.pairs.reader import Block, File, read_columns, read_pairs

log = logging.getLogger(__name__)

Spelling = Callable[[str], str]
"""Turns names, one a line, into the form in which the plan knows them."""

_HASHTAG = regex.compile(r"(?<![\w/&])[#＃](\w*\p{L}\w*)")


def read_audiences(file: File) -> tuple[Names, Links]:
    """The topics of a file of users and topics, and the links from each to its users."""
    users, topics = Names(), Names()
    members, owners = read_pairs(file, (USER, TOPIC), users, topics)
    return topics, Links.of(owners, members, len(topics), len(users))


def hashtag(text: str) -> str:
    """The spelling of a hashtag as a topic: folded, and without its #."""
    return fold(text).removeprefix("#").replace("\n#", "\n")


def audiences_of(posts: Iterable[Post], followers: File | None) -> tuple[Names, Links]:
    """The hashtags of some posts, each linked to its authors or else to their `followers`."""
    authors, topics = Names(), Names()
    uses = dict.fromkeys(
        (hashtag(tag), post.source) for post in posts for tag in _HASHTAG.findall(post.text or "")
    )
    tags = topics.add(Cells.of([tag for tag, _ in uses]))
    writers = authors.add(Cells.of([author for _, author in uses]))
    if followers is None:
        return topics, Links.of(tags, writers, len(topics), len(authors))
    import scipy.sparse  # slow to import, and needed only here

    readers = Names()
    fans, followed = read_pairs(followers, (FOLLOWER, AUTHOR), readers, authors)
    wrote = scipy.sparse.csr_array(
        (np.ones(len(tags)), (tags, writers)), (len(topics), len(authors))
    )
    read_by = scipy.sparse.csr_array(
        (np.ones(len(fans)), (followed, fans)), (len(authors), len(readers))
    )
    return topics, Links.of_matrix(wrote @ read_by)


def read_numbers(
    file: File,
    names: Names,
    columns: tuple[Column, Column],
    needed: Ints | None = None,
    spelling: Spelling | None = None,
) -> Floats:
    """A number for each name, such as its rate. Those `needed` must have one; by default, all."""
    kind, what = (column.title for column in columns)
    numbers, is_needed = np.full(len(names), np.nan), np.zeros(len(names), np.bool_)
    is_needed[slice(None) if needed is None else needed] = True
    unknown: list[Block] = []
    commented: list[Block] = []
    for block in read_columns(file, columns, partial(_count_known, names, spelling)):
        if block.commented.any():
            commented.append(block.take(block.commented))
            block = block.take(~block.commented)
        places = _find(names, spelling, block.columns[0])
        _fill(numbers, places, block, columns)
        if (places < 0).any():
            unknown.append(block.take(places < 0))
    # A name that would otherwise be an error may be in a line like `#rock,5`, or be respelt.
    if (is_lacking := np.append(is_needed & np.isnan(numbers), False)).any():  # the last is for −1
        for block in commented:
            places = _find(names, spelling, block.columns[0])
            _fill(numbers, np.where(is_lacking[places], places, -1), block, columns)
        for n, block in enumerate(unknown):
            places = names.find_respelt(block.columns[0])
            places[~is_lacking[places]] = -1
            _warn_of_respelling(block, places, names, kind)
            _fill(numbers, places, block, columns)
            unknown[n] = block.take(places < 0)
    _warn_of_unknown([block for block in unknown if len(block)], names, kind)
    if len(missing := np.flatnonzero(is_needed & np.isnan(numbers))):
        more = f", nor for {len(missing) - 1:,} more" if len(missing) > 1 else ""
        if missing.tolist() == [0] and len(names) > 1 and not names[0][:1].isdigit():
            more = "; if that is a header of the pairs, start its line with #"
        raise UsageError(
            f"{file.path} has no {what} for the {kind} {names[int(missing[0])]!r}{more}"
        )
    numbers[np.isnan(numbers)] = 0
    return numbers


def read_nodes(file: File, nodes: Names, among: Ints | None = None, role: str = "") -> Ints:
    """The distinct nodes that a file lists, in its order.

    With `among`, each must be one of those, which `role` describes.
    """
    parts = [NO_ROWS]
    for block in read_columns(file, [NODE], partial(_count_known, nodes, None)):
        [cells] = block.columns
        parts.append(found := nodes.find(cells))
        if (is_unknown := found < 0).any():
            found[is_unknown] = respelt = nodes.find_respelt(cells.take(is_unknown))
            _warn_of_respelling(block.take(is_unknown), respelt, nodes, "node")
        if (found < 0).any():
            row = int(found.argmin())
            raise UsageError(
                f"{block.place(row)}: there is no node in the graph named {cells[row][:200]!r}"
                + nodes.hint(cells[row])
            )
        if among is not None and not (is_allowed := np.isin(found, among)).all():
            row = int(is_allowed.argmin())
            raise UsageError(f"{block.place(row)}: {cells[row]!r} is not {role}")
    listed = np.concatenate(parts)
    return listed[np.sort(np.unique(listed, return_index=True)[1])]


def _find(names: Names, spelling: Spelling | None, cells: Cells) -> Ints:
    if spelling:
        cells = Cells.of_lines(spelling(cells.as_lines().decode(errors="replace")).encode())
    return names.find(cells)


def _count_known(names: Names, spelling: Spelling | None, texts: list[str]) -> int:
    cells = Cells.of([text.replace("\n", " ") for text in texts])
    return int((_find(names, spelling, cells) >= 0).sum())


def _fill(numbers: Floats, places: Ints, block: Block, columns: tuple[Column, Column]) -> None:
    """Put a block's numbers in their places. A name may come again, with the same number."""
    rows = np.flatnonzero(places >= 0)
    places, given = places[rows], block.take(rows).numbers(columns[1])
    distinct, firsts = np.unique(places, return_index=True)
    numbers[distinct] = np.where(np.isnan(numbers[distinct]), given[firsts], numbers[distinct])
    if (differs := numbers[places] != given).any():
        row = int(rows[differs.argmax()])
        raise UsageError(
            f"{block.place(row)}: the {columns[0].title} {block.columns[0][row]!r} "
            f"has another {columns[1].title} above"
        )


def _warn_of_respelling(block: Block, places: Ints, names: Names, kind: str) -> None:
    if len(rows := np.flatnonzero(places >= 0)):
        log.warning(
            "%s: the %s %a is taken for %a, which differs only in form%s",
            block.place(rows[0]),
            kind,
            block.columns[0][rows[0]],
            names[int(places[rows[0]])],
            f", like {len(rows) - 1:,} more" if len(rows) > 1 else "",
        )


def _warn_of_unknown(unknown: list[Block], names: Names, kind: str) -> None:
    """Unknown names are no error, since a price list may well cover more than one plan uses."""
    if not unknown:
        return
    first, count = unknown[0], sum(map(len, unknown))
    log.warning(
        "%s: the %s %r is unknown and is left out%s",
        first.place(0),
        kind,
        first.columns[0][0][:200],
        f", like {count - 1:,} more" if count > 1 else "",
    )
    strangers = Cells.of_lines(b"".join(block.columns[0].as_lines() for block in unknown))
    if found := names.lookalike(strangers):
        row, name = found
        log.warning(
            "%s:%d: the %ss %s, and count as two",
            first.file.path,
            np.concatenate([block.lines for block in unknown])[row],
            kind,
            difference(strangers[row], name),
        )
