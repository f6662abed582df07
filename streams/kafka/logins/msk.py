"""Tokens for Amazon MSK's IAM access control, signed by AWS's library."""

import os
import re

from streams.common.errors import UsageError
from streams.kafka.logins.tokens import Token, TokenError, Tokens

_REGION_IN_NAME = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com\b")


def msk_tokens(brokers: str) -> Tokens:
    try:
        from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
        from botocore.exceptions import BotoCoreError, ClientError
    except ImportError:
        raise UsageError(
            "AWS_MSK_IAM needs AWS's signer: install Sievecast with its msk extra"
        ) from None
    region = _region_of(brokers)

    def sign() -> Token:
        try:
            value, expires_at_ms = MSKAuthTokenProvider.generate_auth_token(region)
        except AttributeError:  # what the signer makes of finding none
            raise TokenError("cannot sign a token for MSK: no AWS credentials were found") from None
        except (BotoCoreError, ClientError, ValueError, RuntimeError, OSError) as error:
            raise TokenError(f"cannot sign a token for MSK: {error}") from None
        return Token(value, expires_at_ms / 1000)

    return Tokens(sign)


def _region_of(brokers: str) -> str:
    """The cluster's AWS region.

    The brokers' names come first, since the cluster may be in another region than we are.
    """
    if named := _REGION_IN_NAME.search(brokers):
        return named[1]
    if region := os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION"):
        return region
    raise UsageError("the brokers' names do not tell their AWS region: set AWS_REGION")
