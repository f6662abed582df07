"""How soon a Mastodon server may be asked for the next page."""

import time
from collections.abc import Callable, Mapping

from streams.ingest.backoff import asked_pause, requests_left, seconds_to_reset

_REQUESTS, _PERIOD = 300, 15 * 60
"""Mastodon's default limit on requests that have `min_id`."""
_BURST = 10
_INTERVAL = _PERIOD / (_REQUESTS - _BURST)


class Pace:
    """The pace of requests. It is even, since a spent limit would silence the stream for minutes.

    The headers alone will not do. They tell of the limit with the fewest requests left, and that
    may be the general one of 300 in five minutes while the limit on paging runs out as well.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._paid_off_at = clock()

    def note_request(self) -> None:
        """Count a request, whether or not it is answered."""
        self._paid_off_at = max(self._paid_off_at, self._clock()) + _INTERVAL

    def pause_after(self, headers: Mapping[str, str]) -> float:
        """The seconds to wait after an answer with these headers."""
        left = requests_left(headers)
        if left is not None and left > _REQUESTS:  # this server's limits are higher
            self._paid_off_at = self._clock()
        own = self._paid_off_at - self._clock() - (_BURST - 1) * _INTERVAL
        spread = 0.0 if left is None else seconds_to_reset(headers) / (left + 1)
        return max(own, spread, asked_pause(headers))
