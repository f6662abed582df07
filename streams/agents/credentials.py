"""The user's librdkafka security settings, in the terms of Faust's driver."""

import ssl
import tempfile
from pathlib import Path
from typing import Any

import faust

from streams.errors import UsageError
from streams.kafka.connection import Properties

_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")


def faust_credentials(properties: Properties) -> Any:
    protocol = properties.get("security.protocol", "plaintext").upper()
    context = _tls(properties) if protocol.endswith("SSL") else None
    if not protocol.startswith("SASL"):
        return context and faust.SSLCredentials(context)
    mechanism = properties.get("sasl.mechanism") or properties.get("sasl.mechanisms", "GSSAPI")
    if mechanism not in _MECHANISMS:
        raise UsageError(f"agents log in with {', '.join(_MECHANISMS)}, and not with {mechanism}")
    user, password = properties.get("sasl.username"), properties.get("sasl.password")
    return faust.SASLCredentials(
        username=user, password=password, ssl_context=context, mechanism=mechanism
    )


def _tls(properties: Properties) -> ssl.SSLContext:
    if "ssl.keystore.location" in properties:
        raise UsageError(
            "agents need ssl.certificate.location and ssl.key.location, not a keystore"
        )
    authority = properties.get("ssl.ca.location", "probe")
    place = (
        {}
        if authority == "probe"
        else {"capath" if Path(authority).is_dir() else "cafile": authority}
    )
    try:
        context = ssl.create_default_context(cadata=properties.get("ssl.ca.pem"), **place)
        _load_identity(context, properties)
    except OSError as error:
        raise UsageError(f"the TLS settings are refused: {error}") from None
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
