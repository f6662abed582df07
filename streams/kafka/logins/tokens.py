"""Bearer tokens, renewed before they expire."""

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from streams.common.errors import RunError

log = logging.getLogger(__name__)

_RETRY_AFTER = 10.0


class TokenError(RunError):
    """No token could be had."""


@dataclass(frozen=True)
class Token:
    """A bearer token. `expires_at` is in seconds since 1970."""

    value: str = field(repr=False)
    expires_at: float


class Tokens:
    """The one token that a process's clients share, and the SASL extensions that go with it."""

    def __init__(self, fetch: Callable[[], Token], extensions: Mapping[str, str] = {}) -> None:
        self.extensions = dict(extensions)
        self._fetch = fetch
        self._token = Token("", -math.inf)
        self._renew_at = -math.inf
        self._lock = threading.Lock()

    def current(self) -> Token:
        """A token that is valid now.

        A token is renewed halfway through its life, and used to its end if that fails.
        """
        with self._lock:
            if time.time() >= self._renew_at:
                try:
                    self._renew()
                except TokenError as error:
                    if time.time() >= self._token.expires_at:
                        raise
                    self._renew_at = min(time.time() + _RETRY_AFTER, self._token.expires_at)
                    log.warning("%s; the last token is still valid", error)
            return self._token

    def _renew(self) -> None:
        token, now = self._fetch(), time.time()
        if token.expires_at <= now:
            raise TokenError("a new token has expired already: check this machine's clock")
        self._token, self._renew_at = token, (now + token.expires_at) / 2
