"""The demo's coordinator process, which takes its settings from a file and not from flags."""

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
from streams.page.routes import Page
from streams.services.coordinator import CoordinatorService
from streams.services.host import host

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


@app.command()
def coordinator(
    handover: Path,
    brokers: Annotated[str, typer.Option()],
    http: Annotated[str, typer.Option()],
    objective: str = "keywords",
) -> None:
    """Lead the demo's pipeline."""
    plug_in(objective)  # first, as settings check their objective when they are decoded
    given = msgspec.msgpack.decode(handover.read_bytes(), type=Handover)
    logs.start(timestamps=True)
    with suppress(KeyboardInterrupt), ExitStack() as resources:
        service = CoordinatorService(
            Connection(brokers), resources, given.requested, fitted=given.fitted
        )
        host([service], listen_address(http), Page(service.overview).routes())


if __name__ == "__main__":
    run(app)
