"""When tokens are renewed, and what may be shown of a login's settings."""

from types import SimpleNamespace

import pytest

from streams.agents.credentials import faust_credentials
from streams.cli.configuration import secrets_in
from streams.common.errors import UsageError
from streams.kafka.logins import tokens
from streams.kafka.logins.login import Login
from streams.kafka.logins.tokens import Token, TokenError, Tokens

OIDC = {
    "security.protocol": "sasl_plaintext",
    "sasl.mechanisms": "OAUTHBEARER",
    "sasl.oauthbearer.method": "OIDC",
    "sasl.oauthbearer.token.endpoint.url": "http://127.0.0.1:1/token",
    "sasl.oauthbearer.client.credentials.client.id": "me",
    "sasl.oauthbearer.client.credentials.client.secret": "horse",
}


def test_a_token_is_renewed_early_and_outlasts_a_short_outage_of_its_issuer(monkeypatch, caplog):
    world = SimpleNamespace(now=0, issuer_is_up=True)
    monkeypatch.setattr(tokens, "time", SimpleNamespace(time=lambda: world.now))

    def fetch():
        if not world.issuer_is_up:
            raise TokenError("the issuer is down")
        return Token(f"of {world.now}", world.now + 100)

    def token_at(moment):
        world.now = moment
        return source.current().value

    source = Tokens(fetch)
    assert [token_at(moment) for moment in (0, 40, 60)] == ["of 0", "of 0", "of 60"]
    world.issuer_is_up = False
    assert [token_at(moment) for moment in (120, 121, 155)] == ["of 60"] * 3
    assert caplog.messages == ["the issuer is down; the last token is still valid"] * 2
    with pytest.raises(TokenError):
        token_at(160)
    world.issuer_is_up = True
    assert token_at(161) == "of 161"


def test_faust_is_given_the_extensions():
    login = Login("127.0.0.1", OIDC | {"sasl.oauthbearer.extensions": "cluster=a, pool=b=c"})
    assert faust_credentials(login).oauth_cb.extensions() == {"cluster": "a", "pool": "b=c"}


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ({"sasl.oauthbearer.method": "default"}, "needs a source of tokens"),
        ({"sasl.oauthbearer.grant.type": "urn:ietf:params:oauth:grant-type:jwt-bearer"}, "only"),
        ({"sasl.oauthbearer.token.endpoint.url": "login/token"}, "https://"),
        ({"https.ca.location": "absent.pem"}, "https.ca.location"),
        ({"sasl.mechanisms": "GSSAPI"}, "not with GSSAPI"),
    ],
)
def test_a_login_that_agents_cannot_make_is_refused_at_the_start(change, remedy):
    with pytest.raises(UsageError, match=remedy):
        faust_credentials(Login("127.0.0.1", OIDC | change))


def test_passwords_in_urls_and_aws_keys_count_as_secrets(monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "battery")
    url = {"sasl.oauthbearer.token.endpoint.url": "https://me:staple@127.0.0.1:1/token"}
    assert {"horse", "battery", "staple"} <= set(secrets_in(OIDC | url))
