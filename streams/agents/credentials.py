"""The user's librdkafka security settings, in the terms of Faust's driver."""

import asyncio
import ssl
import tempfile
from pathlib import Path
from typing import Any

import faust
from aiokafka.abc import AbstractTokenProvider
from faust.auth import OAuthCredentials

from streams.common.errors import UsageError
from streams.kafka.connection import Properties
from streams.kafka.logins.login import Login
from streams.kafka.logins.tokens import Tokens
from streams.kafka.logins.trust import trusting

_WITH_PASSWORDS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """What aiokafka asks for a token whenever it opens a connection."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens

    async def token(self) -> str:
        return (await asyncio.to_thread(self._tokens.current)).value

    def extensions(self) -> dict[str, str]:
        return self._tokens.extensions


def faust_credentials(login: Login) -> Any:
    properties = login.properties
    context = _tls(properties) if login.protocol.endswith("SSL") else None
    if login.mechanism is None:
        return context and faust.SSLCredentials(context)
    if login.mechanism == "OAUTHBEARER":
        return OAuthCredentials(oauth_cb=_TokenProvider(login.tokens), ssl_context=context)
    if login.mechanism not in _WITH_PASSWORDS:
        raise UsageError(
            f"agents log in with {', '.join(_WITH_PASSWORDS)}, OAUTHBEARER or AWS_MSK_IAM, "
            f"and not with {login.mechanism}"
        )
    user, password = properties.get("sasl.username"), properties.get("sasl.password")
    return faust.SASLCredentials(
        username=user, password=password, ssl_context=context, mechanism=login.mechanism
    )


def _tls(properties: Properties) -> ssl.SSLContext:
    if "ssl.keystore.location" in properties:
        raise UsageError(
            "agents need ssl.certificate.location and ssl.key.location, not a keystore"
        )
    context = trusting(properties, "ssl")
    try:
        _load_identity(context, properties)
    except OSError as error:
        raise UsageError(f"ssl.certificate.* or ssl.key.* is refused: {error}") from None
    verifies = properties.get("enable.ssl.certificate.verification", "true") != "false"
    names = properties.get("ssl.endpoint.identification.algorithm", "https")
    context.check_hostname = verifies and names != "none"
    context.verify_mode = ssl.CERT_REQUIRED if verifies else ssl.CERT_NONE
    return context


def _load_identity(context: ssl.SSLContext, properties: Properties) -> None:
    with tempfile.TemporaryDirectory() as private:  # Python loads keys only from files
        files = []
        for kind in ("certificate", "key"):
            files.append(properties.get(f"ssl.{kind}.location"))
            if text := properties.get(f"ssl.{kind}.pem"):
                (path := Path(private, kind)).write_text(text)
                files[-1] = path
        if files[0]:
            context.load_cert_chain(files[0], files[1], properties.get("ssl.key.password", ""))
