"""Keywords from text."""

import html
import unicodedata
from functools import cache

import regex
import stopwords

_LINK = regex.compile(r"(?:https?://|www\.)\S+")
_WORD = regex.compile(r"[\p{L}\p{N}][\p{L}\p{M}\p{N}]*(?:'\p{L}+)?")


def keywords_of(text: str) -> list[str]:
    """The distinct words of a text, case-folded, without links and English stop words."""
    folded = unicodedata.normalize("NFKC", html.unescape(text)).casefold().replace("’", "'")
    words = (word.removesuffix("'s") for word in _WORD.findall(_LINK.sub(" ", folded)))
    common = _stop_words()
    return list(dict.fromkeys(word for word in words if len(word) > 1 and word not in common))


@cache
def _stop_words() -> frozenset[str]:
    return frozenset(stopwords.get_stopwords("en")) | {"rt", "via", "will", "can"}
