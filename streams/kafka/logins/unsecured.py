"""Unsigned JWTs, which Apache Kafka's default OAUTHBEARER listener takes. For development only."""

import base64
import time

import msgspec

from streams.common.errors import UsageError
from streams.kafka.logins.tokens import Token, Tokens

_EXTENSION = "extension_"
_DEFAULTS = {
    "principal": "",
    "principalClaimName": "sub",
    "scope": "",
    "scopeClaimName": "scope",
    "lifeSeconds": "3600",
}


def unsecured_tokens(config: str) -> Tokens:
    """Tokens made as sasl.oauthbearer.config says, such as "principal=me lifeSeconds=600"."""
    given = {name: value for name, _, value in (pair.partition("=") for pair in config.split())}
    extensions = {
        name.removeprefix(_EXTENSION): given.pop(name)
        for name in list(given)
        if name.startswith(_EXTENSION)
    }
    options = _DEFAULTS | given
    lifetime = int(options["lifeSeconds"]) if options["lifeSeconds"].isdecimal() else 0
    if not (options["principal"] and lifetime) or options.keys() != _DEFAULTS.keys():
        raise UsageError(
            "sasl.oauthbearer.config needs a principal, and may set principalClaimName, scope, "
            "scopeClaimName, extension_NAME and a positive lifeSeconds"
        )
    claims: dict[str, object] = {options["principalClaimName"]: options["principal"]}
    if options["scope"]:
        claims[options["scopeClaimName"]] = options["scope"].split(",")

    def issue() -> Token:
        now = time.time()
        times = {"iat": int(now), "exp": now + lifetime}
        return Token(f"{_segment({'alg': 'none'})}.{_segment(claims | times)}.", now + lifetime)

    return Tokens(issue, extensions)


def _segment(content: object) -> str:
    return base64.urlsafe_b64encode(msgspec.json.encode(content)).decode().rstrip("=")
