"""Log lines on standard error: safe for a terminal, and free of secrets."""

import logging
import sys
import time
from collections.abc import Iterable

from sieves.setting_error import Setting
from streams.common.flags import flag_of
from streams.common.terminal import json_line, printable

_secrets: set[str] = set()
_style = {"json": False}


def hide(secrets: Iterable[str]) -> None:
    """Keep secrets out of the log, whichever library's message they turn up in."""
    _secrets.update(filter(None, secrets))


def choose_format(name: str) -> None:
    _style["json"] = name == "json"


def start(timestamps: bool) -> None:
    logging.basicConfig(level=logging.WARNING, handlers=[_Lines(timestamps)], force=True)
    logging.getLogger("streams").setLevel(logging.INFO)


def _message(record: logging.LogRecord) -> str:
    """A record's text, with the settings among its values spelt as flags."""
    if not (isinstance(record.args, tuple) and record.args):
        return record.getMessage()
    return str(record.msg) % tuple(flag_of(v) if isinstance(v, Setting) else v for v in record.args)


class _Lines(logging.Handler):
    def __init__(self, timestamps: bool) -> None:
        super().__init__()
        self._timestamps = timestamps

    def emit(self, record: logging.LogRecord) -> None:
        text = _message(record)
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
