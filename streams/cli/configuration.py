"""The configuration file, and the clients' properties in the environment."""

import difflib
import logging
import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from streams.common.errors import UsageError

log = logging.getLogger(__name__)

_PROPERTY_TABLES = ("kafka", "registry")
# At the top of the file these are the summaries', and mean something else to a planner.
_NOT_THE_PLANNERS = {"algorithm", "directed", "epsilon", "every", "graph", "probability", "topic"}
# And there a budget is the planners', and a quota that of the commands on files.
_ONLY_FROM_OWN_TABLE = {
    **dict.fromkeys(("summarize", "compare"), frozenset({"budget"})),
    **dict.fromkeys(("coordinator", "demo", "agent"), frozenset({"budget", "quota"})),
}
_REPEATED = {"audience", "source"}  # as flags, these are given once for each value
_SECRET = re.compile(
    r"password|secret|passphrase|key\.pem|oauthbearer\.config|jaas|private|user\.info|auth\.token$"
)
_PASSWORD_IN_URL = re.compile(r"://[^/:@]*:([^/]+)@")
_AWS_SECRETS = ("AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")


def read_config(
    path: Path, options: Mapping[str, str], commands: Collection[str], running: str
) -> tuple[dict[str, Any], dict[str, dict[str, str]]]:
    """Values by parameter, as the command line would give them, and the clients' properties.

    Those are by table: [kafka] and [registry]. A command's own table, such as [plan.seed],
    overrides the keys at the top.
    """
    try:
        table = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise UsageError(f"cannot read {path}: {(error.strerror or '').lower()}") from None
    except UnicodeDecodeError:
        raise UsageError(f"{path} is not UTF-8, which TOML must be") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}") from None
    properties, shared, own = {}, {}, {}
    for client in _PROPERTY_TABLES:
        if not isinstance(given := table.pop(client, {}), dict):
            raise UsageError(f"{path}: {client} must be a table, [{client}]")
        properties[client] = dict(_flattened(given))
    value: str | list[str]
    for name, value in _flattened(table):
        command, _, key = name.rpartition(".")
        if command and command not in commands:
            raise UsageError(f"{path}: [{command}] names no command")
        if (option := key.replace("-", "_")) not in options:
            nearest = difflib.get_close_matches(option, options, n=1)
            hint = f"; did you mean {nearest[0].replace('_', '-')}?" if nearest else ""
            raise UsageError(f"{path}: there is no setting {key}{hint}")
        if option in _REPEATED:
            value = value.split(",")
        if command == running:
            own[options[option]] = value
        elif not (command or (running.startswith("plan.") and option in _NOT_THE_PLANNERS)):
            shared[options[option]] = value
    for option in shared.keys() & _ONLY_FROM_OWN_TABLE.get(running, frozenset()):
        del shared[option]
        if option not in own:
            log.warning("%s: %s takes %s only from a table [%s]", path, running, option, running)
    return shared | own, properties


def properties_in_environment(client: str) -> dict[str, str]:
    """The properties that the environment sets for the client "kafka" or "registry".

    SIEVECAST_KAFKA_SASL_PASSWORD sets sasl.password, and so on.
    """
    prefix = f"SIEVECAST_{client.upper()}_"
    return {
        name.removeprefix(prefix).lower().replace("_", "."): value
        for name, value in os.environ.items()
        if name.startswith(prefix)
    }


def secrets_in(properties: Mapping[str, Any]) -> list[str]:
    """What no log may show of these properties, and of the AWS credentials in the environment."""
    return [
        *(str(value) for name, value in properties.items() if _SECRET.search(name)),
        *(found for value in properties.values() for found in _PASSWORD_IN_URL.findall(str(value))),
        *(os.environ[name] for name in _AWS_SECRETS if name in os.environ),
    ]


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """A table's values by their dotted names.

    TOML reads an unquoted sasl.username as a table in a table.
    """
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, _as_typed(value)


def _as_typed(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_as_typed, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
