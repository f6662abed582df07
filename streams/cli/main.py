"""The entry point: it runs a command, and turns each way of ending into an exit code."""

import gc
import logging
import os
import signal
import sys
from typing import Annotated, NoReturn

import typer

from streams.cli import (  # noqa: F401 (importing a command registers it)
    compare,
    ingest,
    local,
    logs,
    pipeline,
    pipelines,
    plan_offload,
    plan_seed,
    plan_target,
    recordings,
    withdraw,
)
from streams.cli.app import app
from streams.common.errors import RunError

log = logging.getLogger(__name__)

OBJECTS_PER_COLLECTION = 50_000
"""The garbage collector's threshold."""

_OBJECTS_OF_STARTING = 250_000
"""Its first threshold. Imports make nearly as many objects, and next to no garbage."""


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"sievecast {version('sievecast')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    pass


def main() -> NoReturn:
    named = [command for command in app.registered_commands if [command.name] == sys.argv[1:2]]
    app.registered_commands = named or app.registered_commands  # Typer would build them all
    run(app)


def _put_off_collecting() -> None:
    def settle(*_: object) -> None:
        gc.set_threshold(OBJECTS_PER_COLLECTION)
        gc.callbacks.remove(settle)

    gc.set_threshold(_OBJECTS_OF_STARTING)
    gc.callbacks.append(settle)


def run(commands: typer.Typer) -> NoReturn:
    """Run the command that the process's arguments name, and exit."""
    _put_off_collecting()
    logs.start(timestamps=False)
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, signal.default_int_handler)  # unwind as for Ctrl-C
    sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    try:
        code = commands(sys.argv[1:] or ["--help"], prog_name="sievecast", standalone_mode=False)
        sys.stdout.flush()
    except RunError as error:
        log.error("%s", error)
        code = error.exit_code
    except typer.TyperException as error:
        log.error("%s", error.format_message())
        code = 2
    except (KeyboardInterrupt, typer.Abort):
        code = 130
    except BrokenPipeError:  # as from `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 1
    except OSError as error:
        log.error("%s", error)
        code = 1
    except Exception as error:
        from streams.kafka.connection import client_failure

        if (cause := client_failure(error)) is None:
            raise
        log.error("the Kafka client failed: %s", cause)
        code = 1
    gc.freeze()  # or Python would walk through all of Numba before it exits
    sys.exit(code)
