"""How long to wait before asking a service again."""

import random
import time
from collections.abc import Mapping
from contextlib import suppress

from streams.formats.times import parse_time

_LONGEST = 60.0
_LONGEST_ASKED = 3600.0


class Backoff:
    """Doubles from a second up to a minute.

    The jitter keeps many clients from coming back at once.
    """

    def __init__(self) -> None:
        self._failures = 0

    def succeeded(self) -> None:
        self._failures = 0

    def failed(self) -> float:
        self._failures += 1
        return min(_LONGEST, 2.0 ** min(self._failures - 1, 10)) * random.uniform(0.5, 1)


def asked_pause(headers: Mapping[str, str]) -> float:
    """The seconds that a response asks for: by Retry-After, or by a rate limit that is used up."""
    now = time.time()
    with suppress(ValueError):  # the server's own clock, in case ours is off
        now = parse_time(headers.get("Date", "")) / 1000
    is_spent = headers.get("X-RateLimit-Remaining") == "0"
    asked = headers.get("Retry-After") or (headers.get("X-RateLimit-Reset") if is_spent else None)
    with suppress(ValueError):
        is_relative = asked and asked.isdecimal() and int(asked) < 10**8
        pause = float(asked or 0) if is_relative else parse_time(asked) / 1000 - now
        return min(max(pause, 0.0), _LONGEST_ASKED)
    return 0.0
