"""Plain text from the HTML in which some networks keep their posts."""

import re

from streams.text.entities import without_entities

_BREAK = re.compile(r"<(?:p|br|li|blockquote)(?:[\s/][^<>]*)?>", re.IGNORECASE)
_TAG = re.compile(r"</?[a-zA-Z!][^<>]*>")


def without_markup(content: object) -> object:
    """The text of some HTML. What is no string is left for the validation to reject."""
    if not isinstance(content, str):
        return content
    return without_entities(_TAG.sub("", _BREAK.sub("\n", content))).strip()
