"""Log lines on standard error: safe for a terminal, and free of secrets."""

import logging
import sys
import time
from collections.abc import Iterable

from streams.common.terminal import json_line, printable

_secrets: set[str] = set()
_style = {"json": False}


def hide(secrets: Iterable[str]) -> None:
    """Never show these, whichever library's message they turn up in."""
    _secrets.update(filter(None, secrets))


def choose_format(name: str) -> None:
    _style["json"] = name == "json"


def start(timestamps: bool) -> None:
    logging.basicConfig(level=logging.WARNING, handlers=[_Lines(timestamps)], force=True)
    logging.getLogger("streams").setLevel(logging.INFO)


class _Lines(logging.Handler):
    def __init__(self, timestamps: bool) -> None:
        super().__init__()
        self._timestamps = timestamps

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        for secret in sorted(_secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        moment = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        if _style["json"]:
            fields = {"time": moment, "level": record.levelname.lower(), "logger": record.name}
            text = json_line(fields | {"message": printable(text)})
        elif self._timestamps:
            text = f"{moment} {record.levelname} {text}"
        elif record.levelno > logging.INFO:
            text = f"{record.levelname.lower()}: {text}"
        # Looked up each time, because a progress bar puts its own stream there.
        sys.stderr.write(printable(text) + "\n")
        sys.stderr.flush()
