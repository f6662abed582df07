"""Making Python's TLS and librdkafka's trust the same certificate authorities."""

import ssl
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from streams.common.errors import UsageError


def with_system_authorities(properties: Mapping[str, Any]) -> dict[str, Any]:
    """The properties, with the system's CA file for the token endpoint unless they name a CA.

    Left to itself, the librdkafka in the wheel looks for Red Hat's file, and fails without it.
    """
    is_named = (
        "https.ca.pem" in properties or properties.get("https.ca.location", "probe") != "probe"
    )
    file = ssl.get_default_verify_paths().cafile
    return {**properties} if is_named or not file else {**properties, "https.ca.location": file}


def trusting(properties: Mapping[str, Any], prefix: Literal["ssl", "https"]) -> ssl.SSLContext:
    """A client's context for the brokers (`ssl.ca.*`) or the token endpoint (`https.ca.*`)."""
    location = properties.get(f"{prefix}.ca.location", "probe")
    kind = "capath" if Path(location).is_dir() else "cafile"
    place = {} if location == "probe" else {kind: location}
    try:
        context = ssl.create_default_context(cadata=properties.get(f"{prefix}.ca.pem"), **place)
    except OSError as error:
        raise UsageError(f"{prefix}.ca.location or {prefix}.ca.pem is refused: {error}") from None
    # Python sets this from 3.13 on, and then refuses a CA with no key usage, as many private are.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
