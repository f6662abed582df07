"""The items of `--given`: reading them, and putting them into the settings."""

import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import msgspec
from msgspec.structs import replace

from coordinator.state.checks import MAX_GIVEN
from coordinator.state.settings import Settings
from sieves.focus.known import Known
from sieves.hashing import hash_strings
from sieves.setting_error import SettingError
from streams.common.errors import UsageError
from streams.common.flags import flag_of
from streams.common.notes import warn_once
from streams.records.batching import batch_of
from streams.records.blocks import Block
from streams.records.parser import Parser
from streams.records.record import Post
from streams.records.tally import Tally
from streams.sources.files import Files
from streams.sources.opening import check_readable
from streams.text.words import keywords_of

log = logging.getLogger(__name__)

_MOST_BYTES_AT_ONCE = 64 * 2**20
_ID = re.compile(r"[\w:/.@#-]+")


class _Pick(msgspec.Struct):
    id: str | int
    text: str | None = None
    keywords: list[str] | None = None
    gain: float = 0.0


class _Summary(msgspec.Struct):
    objective: str
    items: list[_Pick]
    utility: float | None = None  # under value minus cost, gains say little of weights


def read_given(path: str, reading: Mapping[str, str], input_files: Files | None) -> list[Post]:
    """The posts in a file of summaries, of ids or of records. The last are read as the input is.

    Summaries and ids lack weights and vectors, so their posts are looked up in the `input_files`.
    The weight of one that is not there is worked out from its gain.
    """
    if (picks := _picks_in(path)) is None:
        posts = list(Tally().posts(Files([path], Parser({**reading, "bare": "true"}))))
    else:
        posts = [Post(str(p.id), "", None, p.text, None, p.keywords, None, None) for p in picks]
    by_id = {post.id: post for post in posts}
    if len(by_id) > MAX_GIVEN:
        raise UsageError(f"{path} has {len(by_id):,} items, and --given takes {MAX_GIVEN:,}")
    if not by_id:
        log.warning("%s has no item, so --given has no effect", path)
    elif input_files and input_files.size is not None and any(map(_may_lack_much, posts)):
        _look_up(by_id, input_files)
    for pick in picks or ():
        if (post := by_id[str(pick.id)]).weight is None and pick.gain:
            post.weight = _least_weight(pick)
    return list(by_id.values())


def with_given(settings: Settings, posts: Sequence[Post]) -> Settings:
    """A copy of the settings in which some posts count as chosen."""
    if not posts:
        return settings
    items = batch_of(posts, replace(settings, cost=0.0))
    usable = {shown["id"] for shown in items.payloads or ()}
    if bare := [post.id for post in posts if post.id not in usable]:
        needed = f"a vector of {settings.dimensions} numbers" if settings.dimensions else "a text"
        warn_once(
            f"--given has {len(bare):,} of {len(posts):,} items without {needed}. Those are never "
            "picked, but others like them can be"
        )
    try:
        return settings.knowing(Known(items, hash_strings(bare)))
    except SettingError as error:
        raise UsageError(error.spelled(flag_of)) from None


def _picks_in(path: str) -> list[_Pick] | None:
    """The picks of a file of summaries, or of one with an id a line. None if it is neither."""
    if (size := check_readable(path)) is None or size > _MOST_BYTES_AT_ONCE or Path(path).is_dir():
        return None
    try:
        text = Path(path).read_text("utf-8-sig")
        if all(_ID.fullmatch(line) for line in text.split("\n") if line):
            return [_Pick(line) for line in text.split() if line.lower() != "id"]
        summaries = msgspec.json.Decoder(_Summary).decode_lines(text)
    except (UnicodeDecodeError, msgspec.DecodeError):
        return None
    return [
        pick
        if summary.objective == "keywords" and summary.utility is None
        else replace(pick, gain=0.0)
        for summary in summaries
        for pick in summary.items
    ]


def _least_weight(pick: _Pick) -> float:
    """The weight at which a post alone would have its gain under `keywords`, as by default."""
    words = pick.keywords or keywords_of(pick.text or "")
    return max(0.0, min(pick.gain, 1e50) ** 2 / max(len(words), 1) - 1)


def _may_lack_much(post: Post) -> bool:
    return post.weight is None and post.vector is None


def _look_up(by_id: dict[str, Post], files: Files) -> None:
    """Put the input's own copy in the place of each given post that it has."""
    wanted = {name for name, post in by_id.items() if _may_lack_much(post)}
    for part in files.parts():
        if isinstance(part, Block):
            found = [part.post(row) for row, name in enumerate(part.ids()) if name in wanted]
        else:
            found = [one for one in part.outcomes if isinstance(one, Post) and one.id in wanted]
        for post in found:
            if by_id[post.id].text in (None, post.text):
                by_id[post.id] = post
            else:  # another post, as made-up ids can be, or an edit, which is news
                by_id[post.id] = replace(by_id[post.id], id=f"given {post.id}")
                wanted.discard(post.id)
