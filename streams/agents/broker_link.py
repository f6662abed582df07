"""aiokafka's connection to one broker, made to create no topics and to say why it is refused."""

import logging
import ssl
from typing import Any

from aiokafka import conn, errors
from aiokafka.protocol.metadata import MetadataRequest

from streams.common.errors import RunError
from streams.common.throttle import Throttle
from streams.kafka.logins.tokens import TokenError

log = logging.getLogger(__name__)

_WARN_EVERY = 60.0
_throttle = Throttle()


class RefusedError(RunError):
    """TLS or the login failed."""


def install() -> None:
    """Make aiokafka use our connections. It has no setting for their class."""
    conn.AIOKafkaConnection = _Link


def warn_sparingly(text: str) -> None:
    """Log a warning once a minute at most, however often it is met."""
    if _throttle.allows(text, _WARN_EVERY):
        log.warning("%s", text)


class _TokenAuthenticator(conn.OAuthAuthenticator):  # type: ignore[misc]
    async def step(self, payload: bytes | None) -> Any:
        if payload:  # aiokafka would take the broker's complaint for its consent
            complaint = payload.decode(errors="replace")
            raise errors.SaslAuthenticationFailed(f"it refuses the token: {complaint}")
        return await super().step(payload)


class _Link(conn.AIOKafkaConnection):  # type: ignore[misc]
    def send(self, request: Any, expect_response: bool = True) -> Any:
        if isinstance(request, MetadataRequest):
            request = MetadataRequest(request._topics, allow_auto_topic_creation=False)
        return super().send(request, expect_response)

    def authenticator_oauth(self) -> _TokenAuthenticator:
        return _TokenAuthenticator(sasl_oauth_token_provider=self._sasl_oauth_token_provider)

    async def connect(self) -> Any:
        is_bootstrap = self._on_close_cb is None
        failed = f"Faust cannot connect to {self.host}:{self.port}"
        try:
            return await super().connect()
        except (OSError, errors.KafkaError, TokenError) as error:
            if (cause := self._cause_of(error)) is None:
                if is_bootstrap:  # aiokafka tries the next address, and forgets why
                    warn_sparingly(f"{failed}: {str(error) or type(error).__name__}")
                raise
            refusal = RefusedError(f"{failed}: {cause}")
        if is_bootstrap:
            raise refusal  # of an error of its own, aiokafka would drop the cause
        warn_sparingly(str(refusal))
        raise errors.KafkaConnectionError(str(refusal))  # which makes it try again

    def _cause_of(self, error: BaseException) -> str | None:
        """Why the broker refuses us, or None if it is merely away."""
        if isinstance(error.__cause__, ssl.SSLError):  # TLS 1.3 objects only after the handshake
            error = error.__cause__
        if isinstance(error, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted ({error.verify_message}); see ssl.ca.location"
        if isinstance(error, ssl.SSLError):
            return f"TLS failed ({(error.reason or str(error)).lower().replace('_', ' ')})"
        if isinstance(error, errors.UnsupportedSaslMechanismError):
            return f"it does not offer {self._sasl_mechanism} logins"
        if isinstance(error, errors.IllegalSaslStateError):
            return "it asks for no login; see security.protocol"
        if isinstance(error, errors.SaslAuthenticationFailed | TokenError):
            return str(error.args[0])
        return None
