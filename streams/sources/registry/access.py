"""Where a process finds its schema registry, and how it logs in."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import unquote

from yarl import URL

from streams.common.errors import UsageError
from streams.sources.registry.unframing import Unframer

_NEXT_URL = re.compile(r",\s*(?=https?://)")  # a password may hold a comma too


@dataclass(frozen=True)
class RegistryAccess:
    """A registry's URLs, which hold no secret, and the client's properties, which may."""

    url: str
    properties: Mapping[str, str] = field(default_factory=dict, repr=False)

    @staticmethod
    def of(given: str, properties: Mapping[str, str]) -> "RegistryAccess":
        """A login in the URL moves to the properties. No error repeats the URL."""
        urls, logins = [], {properties.get("basic.auth.user.info", "")}
        for one in _NEXT_URL.split(given.strip()):
            scheme, _, rest = one.partition("://")
            login, _, place = rest.rpartition("@")
            urls.append(_checked(f"{scheme}://{place}"))
            logins.add(unquote(login))
        if len(logins := logins - {""}) > 1:
            raise UsageError(
                "the schema registry is given two logins: keep one, in --schema-registry or as "
                "basic.auth.user.info"
            )
        own = {"basic.auth.user.info": logins.pop()} if logins else {}
        return RegistryAccess(",".join(urls), {**properties, **own})

    def open(self) -> Unframer:
        """A reader of framed values, for one thread. The registry is not asked anything yet."""
        try:
            from streams.sources.registry.schemas import Schemas
        except ImportError as error:
            raise UsageError(
                f"--schema-registry needs {error.name}: pip install 'sievecast[registry]'"
            ) from None
        return Unframer(Schemas(self).decoder)


def _checked(text: str) -> str:
    try:
        url = URL(text)
        is_sound = url.scheme in ("http", "https") and url.host and not re.search(r"[,?#\s]", text)
    except ValueError:
        is_sound = False
    if not is_sound:
        raise UsageError(
            "--schema-registry must be a URL such as https://registry.example.com:8081"
        )
    return text.rstrip("/")
