"""HTML's names and numbers for characters, such as `&amp;`."""

import html


def without_entities(text: str) -> str:
    """The text with its entities as characters, or unchanged if one has thousands of digits."""
    try:
        return html.unescape(text)
    except ValueError:
        return text
