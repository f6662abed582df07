"""The demo's coordinator and workers, as processes.

The coordinator takes its settings from a file and not from flags. All know the objective from the
start, and so load only its kernels.
"""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from streams.cli import logs
from streams.cli.demo.pipeline import Handover
from streams.cli.main import run
from streams.cli.options import listen_address
from streams.config.objective_files import plug_in
from streams.kafka.connection import Connection
from streams.services.host import host

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)

Required = Annotated[str, typer.Option()]


@app.command()
def coordinator(handover: Path, brokers: Required, http: Required, objective: Required) -> None:
    """Lead the demo's pipeline."""
    from streams.page.routes import Page
    from streams.services.coordinator import CoordinatorService

    plug_in(objective)  # first, as settings check their objective when they are decoded
    given = msgspec.msgpack.decode(handover.read_bytes(), type=Handover)
    logs.start(timestamps=True)
    with suppress(KeyboardInterrupt), ExitStack() as resources:
        service = CoordinatorService(
            Connection(brokers), resources, given.requested, fitted=given.fitted
        )
        host([service], listen_address(http), Page(service.overview).routes(), objective)


@app.command()
def worker(brokers: Required, http: Required, objective: Required) -> None:
    """Read a share of the demo's topic."""
    from streams.services.worker import WorkerService

    plug_in(objective)
    logs.start(timestamps=True)
    with suppress(KeyboardInterrupt), ExitStack() as resources:
        service = WorkerService(Connection(brokers), resources)
        host([service], listen_address(http), objective=objective)


if __name__ == "__main__":
    run(app)
