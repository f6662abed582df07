"""The Typer application, and commands whose options come in groups."""

import dataclasses
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import typer

from streams.cli import logs
from streams.cli.configuration import properties_in_environment, read_config, secrets_in

app = typer.Typer(
    help="A live summary of many Kafka streams: the k items that together say the most.",
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_commands: list[str] = []
option_names: dict[str, str] = {}
kafka_properties: dict[str, Any] = {}
"""The user's librdkafka properties, from the file and then the environment."""
registry_properties: dict[str, str] = {}
"""Likewise, those of the schema registry's client."""


def _configure(context: typer.Context, path: Path | None) -> None:
    if path:
        running = next(n for n in _commands if n.rpartition(".")[2] == context.info_name)
        context.default_map, from_file = read_config(path, option_names, _commands, running)
        kafka_properties.update(from_file["kafka"])
        registry_properties.update(from_file["registry"])
    kafka_properties.update(properties_in_environment("kafka"))
    registry_properties.update(properties_in_environment("registry"))
    logs.hide(secrets_in(kafka_properties) + secrets_in(registry_properties))


_CONFIG = inspect.Parameter(
    "config",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[
        Path | None,
        typer.Option(
            help="A TOML file of options. SIEVECAST_* variables set them too.",
            metavar="FILE",
            is_eager=True,
            callback=_configure,
        ),
    ],
)


_LOG_FORMAT = inspect.Parameter(
    "log_format",
    inspect.Parameter.KEYWORD_ONLY,
    default="text",
    annotation=Annotated[
        Literal["text", "json"], typer.Option(help="Of the lines on standard error.")
    ],
)


def group(name: str, help: str, panel: str) -> typer.Typer:
    app.add_typer(commands := typer.Typer(name=name), name=name, help=help, rich_help_panel=panel)
    return commands


def command(panel: str | None, within: typer.Typer = app) -> Callable[[Callable[..., None]], None]:
    """Register a command. A parameter that is a dataclass stands for an option for each field."""

    def register(function: Callable[..., None]) -> None:
        own = inspect.signature(function).parameters
        groups = {
            name: inspect.signature(own[name].annotation).parameters
            for name, parameter in own.items()
            if dataclasses.is_dataclass(parameter.annotation)
        }

        def call(config: Path | None, log_format: str, **values: Any) -> None:
            logs.choose_format(log_format)
            for name, fields in groups.items():
                values[name] = own[name].annotation(
                    **{field: values.pop(field) for field in fields}
                )
            function(**values)

        flat = [
            p for name in own for p in (groups[name].values() if name in groups else [own[name]])
        ]
        parameters = [
            _from_environment_too(parameter) for parameter in [*flat, _LOG_FORMAT, _CONFIG]
        ]
        call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        own_name = function.__name__.rstrip("_")  # as in list_
        _commands.append(f"{within.info.name}." * (within is not app) + own_name)
        within.command(own_name, help=function.__doc__, rich_help_panel=panel)(call)

    return register


def _from_environment_too(parameter: inspect.Parameter) -> inspect.Parameter:
    kind, details = get_args(parameter.annotation)
    if isinstance(details, typer.models.OptionInfo):
        name = parameter.name.rstrip("_")  # as in lambda_
        details.envvar, details.show_envvar = details.envvar or f"SIEVECAST_{name.upper()}", False
        details.metavar = " " if kind is bool else details.metavar  # a flag takes no value
        option_names[name] = parameter.name
    return parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
