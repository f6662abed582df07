"""The one spelling in which words are compared."""

import unicodedata

import regex

_INVISIBLE = regex.compile(r"[\p{Default_Ignorable_Code_Point}--\u200b]", regex.V1)


def fold(text: str) -> str:
    """A text after NFKC and case folding, without soft hyphens, joiners and the like."""
    folded = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text)).casefold()
    return unicodedata.normalize("NFKC", folded.replace("i\u0307", "i"))
