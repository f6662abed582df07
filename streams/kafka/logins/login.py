"""The login that the user's Kafka properties ask for."""

import logging
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from streams.common.errors import UsageError
from streams.kafka.logins.msk import msk_tokens
from streams.kafka.logins.oidc import oidc_tokens
from streams.kafka.logins.tokens import TokenError, Tokens
from streams.kafka.logins.trust import with_system_authorities
from streams.kafka.logins.unsecured import unsecured_tokens

log = logging.getLogger(__name__)

_MECHANISM_NAMES = ("sasl.mechanism", "sasl.mechanisms")
_UNSECURED = "enable.sasl.oauthbearer.unsecure.jwt"


class Login:
    """How a process logs in. `mechanism` is the one on the wire, or None without SASL.

    `properties` are the user's, with AWS_MSK_IAM spelled as the OAUTHBEARER that it is.
    """

    def __init__(self, brokers: str, properties: Mapping[str, Any]) -> None:
        self._brokers = brokers
        self.properties = dict(properties)
        named = [value for name, value in properties.items() if name in _MECHANISM_NAMES]
        mechanism = named[-1] if named else "GSSAPI"  # as in librdkafka
        self._by_iam = mechanism == "AWS_MSK_IAM"
        if self._by_iam:
            mechanism = "OAUTHBEARER"
            self.properties |= dict.fromkeys(_MECHANISM_NAMES, mechanism)
            self.properties.setdefault("security.protocol", "SASL_SSL")
        self.protocol: str = self.properties.get("security.protocol", "plaintext").upper()
        self.mechanism: str | None = mechanism if self.protocol.startswith("SASL") else None
        self._by_oidc = properties.get("sasl.oauthbearer.method", "").lower() == "oidc"

    @cached_property
    def tokens(self) -> Tokens:
        """Where the tokens of an OAUTHBEARER login come from."""
        if self._by_iam:
            return msk_tokens(self._brokers)
        if self._by_oidc:
            return oidc_tokens(self.properties)
        if str(self.properties.get(_UNSECURED)).lower() in ("true", "t", "1"):
            return unsecured_tokens(self.properties.get("sasl.oauthbearer.config", ""))
        raise UsageError(
            "OAUTHBEARER needs a source of tokens: set sasl.oauthbearer.method to oidc, or "
            "sasl.mechanism to AWS_MSK_IAM"
        )

    def for_librdkafka(self) -> dict[str, Any]:
        """The properties for a new client.

        librdkafka gets OIDC tokens by itself, and others from `oauth_cb`. Both happen on its
        background thread (for the callback, since confluent-kafka 2.13), and need no polling.
        """
        if self.mechanism != "OAUTHBEARER":
            return self.properties
        if self._by_oidc and not self._by_iam:
            return with_system_authorities(self.properties)
        self.tokens.current()  # of a callback that fails, the client would tell only a timeout
        return {**self.properties, _UNSECURED: False, "oauth_cb": self._token_for_librdkafka}

    def _token_for_librdkafka(self, _config: str) -> tuple[str, float, str, dict[str, str]]:
        try:
            token = self.tokens.current()
        except TokenError as error:
            log.warning("%s", error)  # the client drops the reason, and asks again later
            raise
        return token.value, token.expires_at, "", self.tokens.extensions
