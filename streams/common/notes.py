"""What a user should hear once, however many records it is true of."""

import logging
from functools import cache

log = logging.getLogger(__name__)


@cache
def warn_once(text: str, *values: str) -> None:
    """Log a warning, with any `values` in the places of its `%s`, unless it was logged before."""
    log.warning(text, *values)


def note_no_weights() -> None:
    warn_once("no weight was found; if the posts have repost counts, --weight-field names them")
