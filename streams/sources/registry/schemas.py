"""Asking a schema registry for a schema, through confluent-kafka's client."""

from collections.abc import Callable
from functools import partial
from http.client import responses
from subprocess import SubprocessError
from typing import Any

import httpx2
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.error import OAuthTokenError, SchemaRegistryError

from streams.common.errors import UsageError
from streams.records.record import Broken
from streams.sources.registry.access import RegistryAccess
from streams.sources.registry.avro import AvroReader
from streams.sources.registry.proto_files import is_built_in
from streams.sources.registry.protobuf import ProtobufReader
from streams.sources.registry.unframing import Decode, RegistryAwayError

_NOT_REGISTERED = range(40401, 40500)  # a plain 404 may come from a proxy, or from a wrong path
_NO_REGISTRY = "answers, but not as a schema registry does"
_PATIENCE = 10.0
_SERIALIZED = "serialized"


class _NotRegisteredError(Exception):
    pass


class Schemas:
    """The schemas of one registry. Each question blocks until it is answered or times out."""

    def __init__(self, access: RegistryAccess) -> None:
        self.name = f"the schema registry at {access.url}"
        try:
            self._client = SchemaRegistryClient(_configuration(access))
        except (ValueError, TypeError) as error:
            raise UsageError(f"the schema registry's settings are refused: {error}") from None
        except OSError as error:
            raise UsageError(
                f"cannot load the files of the schema registry's ssl.* settings: {error}"
            ) from None

    def decoder(self, schema_id: int) -> Decode | Broken:
        """How to read this schema's values, or why none can be. Raises RegistryAwayError."""
        try:
            self._client.clear_caches()  # it would keep a wrong answer too
            schema = self._ask(partial(self._client.get_schema, schema_id))
            if schema.schema_type == "PROTOBUF":  # only these can be asked for compiled
                self._client.clear_caches()
                schema = self._ask(partial(self._client.get_schema, schema_id, fmt=_SERIALIZED))
            return self._decoder_of(schema)
        except _NotRegisteredError:
            return Broken("schema_registry", f"{self.name} has no schema {schema_id}")
        except RegistryAwayError:
            raise
        except (OSError, SubprocessError) as error:  # such as a full disk: no fault of the record
            raise RegistryAwayError(
                f"schema {schema_id} of {self.name} cannot be compiled now: {error}"
            ) from None
        except Exception as error:  # the libraries have many kinds, and no schema may stop us
            cause = f"{error!s:.300}" or type(error).__name__
            return Broken("schema_registry", f"schema {schema_id} cannot be used: {cause}")

    def _decoder_of(self, schema: Schema) -> Decode:
        text, kind = schema.schema_str or "", schema.schema_type or "AVRO"
        if kind == "AVRO":
            return AvroReader(text, self._references(schema, None)).decode
        if kind == "PROTOBUF":
            return ProtobufReader(text, self._references(schema, _SERIALIZED)).decode
        if kind == "JSON":
            return _json_as_it_is
        raise ValueError(f"it is {kind}, not Avro, Protobuf or JSON Schema")

    def _references(self, schema: Schema, form: str | None) -> dict[str, str]:
        """The schemas that this one needs, by name, each after those that it needs itself."""
        found: dict[str, str] = {}
        seen: set[str] = set()

        def version(subject: str, number: Any) -> Schema:
            """A deleted one still describes the records that were written with it."""
            return self._client.get_version(subject, number, deleted=True, fmt=form).schema

        def follow(referrer: Schema) -> None:
            for reference in referrer.references or ():
                name, subject = reference.name or "", reference.subject or ""
                if name in seen or is_built_in(name):
                    continue
                seen.add(name)
                try:
                    referred = self._ask(partial(version, subject, reference.version or "latest"))
                except _NotRegisteredError:
                    raise ValueError(f"it refers to {name}, which the registry lacks") from None
                follow(referred)
                found[name] = referred.schema_str or ""

        follow(schema)
        return found

    def _ask(self, question: Callable[[], Schema]) -> Schema:
        """No answer's body is repeated in an error, since a proxy's may quote the login."""
        try:
            if (schema := question()).schema_str:
                return schema
            trouble = _NO_REGISTRY
        except SchemaRegistryError as error:
            if error.http_status_code == 404 and error.error_code in _NOT_REGISTERED:
                raise _NotRegisteredError from None
            trouble = _refusal(error.http_status_code)
        except httpx2.TimeoutException:
            trouble = "does not answer in time"
        except httpx2.NetworkError as error:
            trouble = f"cannot be reached: {error}"
        except OAuthTokenError:
            trouble = "needs a token, and bearer.auth.issuer.endpoint.url gives none"
        except (ValueError, TypeError, AttributeError):
            trouble = _NO_REGISTRY
        except Exception as error:
            trouble = f"cannot be asked ({type(error).__name__})"
        raise RegistryAwayError(f"{self.name} {trouble}")


def _refusal(status: int) -> str:
    advice = {401: "; check the login", 403: "; check the login's rights", 404: "; check the URL"}
    return f"answers {status} {responses.get(status, '')}".rstrip() + advice.get(status, "")


def _json_as_it_is(body: bytes) -> bytes:
    """The decoder of records checks the rest. Left empty, it would pass for a tombstone."""
    if not b"\t" <= body[:1] <= b"~":
        raise ValueError("it is not JSON")
    return body


def _configuration(access: RegistryAccess) -> dict[str, Any]:
    """We retry ourselves, without end, so the client must not."""
    given: dict[str, Any] = dict(access.properties)
    if "bearer.auth.token" in given:
        given["bearer.auth.token"] = given["bearer.auth.token"].strip()
        given.setdefault("bearer.auth.credentials.source", "STATIC_TOKEN")
    elif "bearer.auth.issuer.endpoint.url" in given:
        given.setdefault("bearer.auth.credentials.source", "OAUTHBEARER")
        given.setdefault("bearer.auth.scope", "")
    if "bearer.auth.credentials.source" in given:
        given.setdefault("bearer.auth.logical.cluster", "")  # only Confluent Cloud has one
    if not 0 < (timeout := float(given.get("timeout", _PATIENCE))) <= 3600:
        raise ValueError("timeout must be a number of seconds, up to 3600")
    return given | {"url": access.url, "timeout": timeout, "max.retries": 0}
