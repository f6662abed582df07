"""Tokens by OAuth's client credentials grant, asked for as librdkafka asks for them."""

import base64
import urllib.error
import urllib.request
from collections.abc import Mapping
from functools import partial
from http.client import HTTPException
from ssl import SSLContext
from typing import Any

import msgspec
from msgspec import Struct

from streams.common.errors import UsageError
from streams.kafka.logins.tokens import Token, TokenError, Tokens
from streams.kafka.logins.trust import trusting

_PREFIX = "sasl.oauthbearer."
_PATIENCE = 10.0


class _Grant(Struct):
    access_token: str


class _Refusal(Struct):
    error: str


class _Claims(Struct):
    exp: float


def oidc_tokens(properties: Mapping[str, Any]) -> Tokens:
    own = {
        name.removeprefix(_PREFIX).removeprefix("client.credentials."): value
        for name, value in properties.items()
        if name.startswith(_PREFIX)
    }
    if (
        own.get("grant.type", "client_credentials").lower() != "client_credentials"
        or own.get("metadata.authentication.type", "none").lower() != "none"
        or not own.keys() >= {"token.endpoint.url", "client.id", "client.secret"}
    ):
        raise UsageError(
            f"agents get OIDC tokens by client credentials only: set {_PREFIX}token.endpoint.url, "
            f"{_PREFIX}client.id and {_PREFIX}client.secret"
        )
    if not (url := own["token.endpoint.url"]).lower().startswith(("https://", "http://")):
        raise UsageError(f"{_PREFIX}token.endpoint.url must start with https:// or http://")
    # Nothing is escaped, because the same settings must work for librdkafka, which escapes nothing.
    form = "grant_type=client_credentials" + (f"&scope={own['scope']}" if own.get("scope") else "")
    client = base64.b64encode(f"{own['client.id']}:{own['client.secret']}".encode()).decode()
    pairs = (pair.partition("=") for pair in own.get("extensions", "").split(",") if pair.strip())
    return Tokens(
        partial(_fetch, url, form, client, trusting(properties, "https")),
        {name.strip(): value.strip() for name, _, value in pairs},
    )


def _fetch(url: str, form: str, client: str, context: SSLContext) -> Token:
    try:
        request = urllib.request.Request(url, form.encode(), {"Accept": "application/json"})
        request.add_unredirected_header("Authorization", f"Basic {client}")
        with urllib.request.urlopen(request, timeout=_PATIENCE, context=context) as response:
            return _token_in(response.read())
    except urllib.error.HTTPError as error:
        cause = f"it answers {error.code} ({_reason_of(error)})"
    except (OSError, HTTPException, ValueError) as error:
        cause = str(getattr(error, "reason", error))
    raise TokenError(f"cannot get a token from {url}: {cause}")


def _token_in(answer: bytes) -> Token:
    try:
        token = msgspec.json.decode(answer, type=_Grant).access_token
        claims = base64.urlsafe_b64decode(token.split(".")[1] + "==")
        return Token(token, msgspec.json.decode(claims, type=_Claims).exp)
    except (msgspec.DecodeError, IndexError, ValueError):
        raise ValueError("its answer has no access_token that is a JWT with an expiry") from None


def _reason_of(refusal: urllib.error.HTTPError) -> str:
    """OAuth's error code. The rest of the answer may repeat what we sent, and is not shown."""
    with refusal:
        try:
            return msgspec.json.decode(refusal.read(), type=_Refusal).error
        except (msgspec.DecodeError, OSError, HTTPException):
            return refusal.reason
