"""What the three `plan` commands share."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from streams.cli.app import group
from streams.common.errors import UsageError

if TYPE_CHECKING:
    from streams.sources.pairs.reader import File

log = logging.getLogger(__name__)

PLAN = group(
    "plan",
    "Choose under a budget: topics to serve, topics to buy, or people to seed.",
    "On this machine",
)
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw it as PNG, SVG or PDF.")]

ROWS_SHOWN = 40
_POINTS = 10


@dataclass(frozen=True)
class FileOptions:
    """How to read what a file does not show itself."""

    encoding: Annotated[
        str | None,
        Option(metavar="NAME", help="Of files that are not UTF-8.", show_default="detected"),
    ] = None
    decimal: Annotated[
        Literal[".", ","] | None, Option(help="The decimal mark.", show_default="detected")
    ] = None

    def file(self, path: str) -> "File":
        from streams.sources.pairs.reader import File

        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise UsageError(f"--encoding {self.encoding} is not one that Python knows") from None
        return File(path, self.encoding, self.decimal)


def show_plan(
    plan: object,
    headings: Sequence[str],
    rows: Sequence[Sequence[object]],
    verdict: str,
    as_json: bool,
    count: int | None = None,
) -> None:
    """Print a plan as JSON, or as a table of its first rows with the verdict below.

    `count` is the number of rows, if only those to be shown are given.
    """
    from streams.cli import display
    from streams.common.terminal import json_line, printable

    if not rows:
        log.warning("the plan is empty: nothing would help, or the budget is too small for it")
    if as_json:
        print(json_line(plan), flush=True)
        return
    if rows:
        display.show_table(headings, rows[:ROWS_SHOWN])
    if (hidden := (count or len(rows)) - ROWS_SHOWN) > 0:
        print(f"… and {hidden:,} more, which --json lists")
    print(printable(verdict), flush=True)


def check_plot(path: Path | None) -> None:
    from streams.cli.plots import check_drawable

    if path:
        check_drawable(path)


def plot_against_budget(
    path: Path,
    budget: float,
    axes: tuple[str, str],
    lines: Mapping[str, Callable[[float], float | None]],
) -> None:
    """Draw each line's value at every tenth of the budget, leaving out those that are None."""
    from streams.cli.plots import Panel, draw

    budgets = [budget * step / _POINTS for step in range(_POINTS + 1)]
    budgets = sorted({int(b) for b in budgets}) if isinstance(budget, int) else budgets
    points = {
        name: [(b, value) for b in budgets if (value := line(b)) is not None]
        for name, line in lines.items()
    }
    draw(
        path,
        f"{axes[1].capitalize()} against {axes[0]}",
        [Panel(*axes, {n: p for n, p in points.items() if p})],
    )
