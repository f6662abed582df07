"""What the three `plan` commands share."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated

from typer import Option

from streams.cli.app import group

log = logging.getLogger(__name__)

PLAN = group(
    "plan",
    "Choose under a budget: topics to serve, topics to buy, or people to seed.",
    "On this machine",
)
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw it as PNG, SVG or PDF.")]

_ROWS_SHOWN = 40
_POINTS = 10


def show_plan(
    plan: object,
    headings: Sequence[str],
    rows: Sequence[Sequence[object]],
    verdict: str,
    as_json: bool,
) -> None:
    from streams.cli import display
    from streams.common.terminal import json_line, printable

    if not rows:
        log.warning("the plan is empty: nothing would help, or the budget is too small for it")
    if as_json:
        print(json_line(plan), flush=True)
        return
    if rows:
        display.show_table(headings, rows[:_ROWS_SHOWN])
    if len(rows) > _ROWS_SHOWN:
        print(f"… and {len(rows) - _ROWS_SHOWN:,} more, which --json lists")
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
    """Plan again at each tenth of the budget. A line whose value is None is left out."""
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
