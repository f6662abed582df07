"""The files of an archive or a folder that come with the data, and are not data."""

import re
from pathlib import PurePosixPath

_LITTER = re.compile(
    r"(^|/)(__MACOSX/|\.(?!\.?/)|_SUCCESS$|_(common_)?metadata$)|Thumbs\.db$|\.ini$"
)
_NOTES = re.compile(
    r"(read[_ ]?me|notes?|about|info|instructions|codebook|legend|licen[cs]e|copying|notice"
    r"|changelog|citation|requirements|(md5|sha\d+)sums?)(\.txt)?"
    r"|.*\.(md|rst|cff|bib|mf|md5|sha\d+)",
    re.IGNORECASE,
)
_CODE = re.compile(r"\.(js|mjs|map|css|py|ipynb|r|sh|bat|sql|ya?ml|toml|cfg|html?)", re.IGNORECASE)

_TWITTER_PART = re.compile(rb"\s*(?:window\.YTD\.(\w+)|Grailbird\.data\.)")
_TWITTER_POSTS = (None, b"tweet", b"tweets", b"community_tweet")
_MASTODON_LISTS = ("actor.json", "likes.json", "bookmarks.json")
_SLACK_LISTS = re.compile(
    r"((org_)?users|channels|groups|dms|mpims|canvases|lists|integration_logs"
    r"|file_conversations|huddle_transcripts)\.json"
)


def is_litter(path: str) -> bool:
    """Whether it is hidden, or was left by a file manager or by Spark. Nobody misses these."""
    return bool(_LITTER.search(path))


def is_notes(name: str) -> bool:
    """Whether a file or a sheet is named as one that describes the others."""
    return bool(_NOTES.fullmatch(name))


def why_no_data(path: str, head: bytes) -> str | None:
    """Such files have text that would pass for posts: private messages, likes, biographies."""
    file = PurePosixPath(path)
    if part := _TWITTER_PART.match(head):
        return None if part[1] in _TWITTER_POSTS else "not the account's posts"
    if file.name in _MASTODON_LISTS and b"activitystreams" in head:
        return "not the account's posts"
    if _SLACK_LISTS.fullmatch(file.name) and not re.search(rb'"(full_)?text"', head):
        return "a list of users or channels"
    if is_notes(file.name) or _CODE.fullmatch(file.suffix):
        return "notes or code"
    return None
