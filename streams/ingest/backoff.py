"""How long to wait before asking a service again."""

import random
import time
from collections.abc import Mapping
from contextlib import suppress

from streams.records.times import parse_time

_LONGEST = 60.0
_LONGEST_ASKED = 3600.0


class Backoff:
    """The pause after a failure, which doubles from a second up to a minute.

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
    if asked := headers.get("Retry-After"):
        return _seconds_until(asked, headers)
    return seconds_to_reset(headers) if requests_left(headers) == 0 else 0.0


def requests_left(headers: Mapping[str, str]) -> int | None:
    """How many more requests the server allows until its limit is reset, if it says."""
    try:
        return min(max(int(headers.get("X-RateLimit-Remaining", "")), 0), 10**9)
    except ValueError:
        return None


def seconds_to_reset(headers: Mapping[str, str]) -> float:
    return _seconds_until(headers.get("X-RateLimit-Reset", ""), headers)


def _seconds_until(moment: str, headers: Mapping[str, str]) -> float:
    """The seconds until a `moment`, which is a time or a number of seconds. 0 if unreadable."""
    now = time.time()
    with suppress(ValueError):  # the server's own clock, in case ours is off
        now = parse_time(headers.get("Date", "")) / 1000
    with suppress(ValueError):
        is_relative = moment.isdecimal() and int(moment) < 10**8
        pause = float(moment) if is_relative else parse_time(moment) / 1000 - now
        return min(max(pause, 0.0), _LONGEST_ASKED)
    return 0.0
