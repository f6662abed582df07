"""What a user should hear once, however many records it is true of."""

import logging

log = logging.getLogger(__name__)

_said: set[tuple[str, ...]] = set()


def warn_once(text: str, *values: str, subject: str | None = None) -> None:
    """Log a warning, with any `values` in the places of its `%s`, unless it was logged before.

    Of all that share a `subject`, only the first is logged.
    """
    if _is_new((subject,) if subject else (text, *values)):
        log.warning(text, *values)


def inform_once(text: str, subject: str) -> None:
    if _is_new((subject,)):
        log.info("%s", text)


def note_no_weights() -> None:
    warn_once("no weight was found; if the posts have repost counts, --weight-field names them")


def _is_new(subject: tuple[str, ...]) -> bool:
    is_new = subject not in _said
    _said.add(subject)
    return is_new
