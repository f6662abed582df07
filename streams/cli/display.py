"""What people see: results on standard output, and all else on standard error."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from coordinator.state.summary import Audience, Summary
from sieves.texts import text_of
from streams.cli.figures import cell, number
from streams.cli.footing import footing
from streams.cli.plots import check_writable
from streams.common.errors import RunError, UsageError
from streams.common.terminal import json_line, percent, printable
from streams.sources.video.feeds import require_video

if TYPE_CHECKING:
    from streams.cli.demo.pipeline import Scrape
    from streams.sources.files import Files

_LONGEST_TEXT = 400


def _console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    # A pipe has no width, and lines that are not folded are easier to search.
    width = None if stream.isatty() else 160
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def show_summaries(summaries: Iterable[Summary], as_json: bool) -> None:
    console = _console()
    for place, summary in enumerate(summaries):
        if as_json:
            print(json_line(summary), flush=True)
            continue
        console.print(Text("\n" * bool(place) + _heading(summary), "bold"))
        if summary.items:
            console.print(_table(summary.items, _limited_by(summary)))
        if summary.audiences:
            console.print("", _audience_table(summary.audiences, summary.items))
        console.print(Text(footing(summary)))


def check_contact_sheet(path: Path | None) -> None:
    if path:
        require_video()
        check_writable(path)
        if path.suffix.lower() not in (".png", ".jpg", ".jpeg"):
            raise UsageError(f"cannot draw {path}: its name must end in .png or .jpg")


def save_contact_sheet(path: Path | None, summaries: Sequence[Summary]) -> None:
    if path:
        from streams.sources.video.pictures import draw_contact_sheet

        if not draw_contact_sheet(path, summaries):
            raise RunError(f"{path} is not drawn, as no item of the summary has a thumbnail")


def _heading(summary: Summary) -> str:
    seen, left_out = summary.stats.items_seen, summary.stats.items_left_out or 0
    words = f"{len(summary.items)} of {seen:,} items"
    if summary.about:
        words = f"{len(summary.items)} of {seen - left_out:,} items about {summary.about}"
    if summary.window:
        words += f" from {_time(summary.window.start)} to {_time(summary.window.end)}"
    state = "" if summary.final else ", so far"
    if summary.revision:
        state += ", corrected " + ("once" if summary.revision == 1 else f"{summary.revision} times")
    return printable(f"{words}{state} ({summary.algorithm}, {summary.objective})")


def _limited_by(summary: Summary) -> list[str]:
    """The fields of the picks that its limits count."""
    has_groups = summary.quota and any("group" in item for item in summary.items)
    return ["cost"] * bool(summary.budget) + ["group"] * bool(has_groups)


def _table(items: list[dict[str, Any]], limited_by: Sequence[str]) -> Table:
    days = {_time(item.get("time"))[:10] for item in items} - {""}
    shown = slice(11, 19) if len(days) == 1 else slice(16)  # one day's date is in the heading
    has_words = any("text" in item or "keywords" in item for item in items)
    leading: list[str] = [name for name in ("share", "terms") if name in items[0]] or ["gain"]
    table = _plain_table(
        Column("#", justify="right", style="dim"), Column(leading[0], justify="right")
    )
    if "terms" in leading:
        table.add_column("terms", style="bold", max_width=32, overflow="fold")
    for name in limited_by:
        table.add_column(name, justify="right" if name == "cost" else "left", max_width=20)
    table.add_column("source", style="cyan", max_width=20, overflow="fold")
    if days:
        table.add_column(
            Text(printable(min(days))) if len(days) == 1 and days != {"1970-01-01"} else "time",
            style="dim",
            no_wrap=True,
        )
    table.add_column("text" if has_words else "id", overflow="fold")
    for place, item in enumerate(items, start=1):
        words = " ".join([*_marks(item), _shortened(text_of(item) or item.get("id"))])
        cells = [str(item.get("source")), *[_time(item.get("time"))[shown]] * bool(days), words]
        cells[:0] = [cell(item.get(name, "")) for name in limited_by]
        if "terms" in leading:
            cells.insert(0, ", ".join(map(str, item.get("terms", ()))))
        figure = percent(item.get("share", 0.0)) if "share" in leading else number(item["gain"])
        table.add_row(str(place), figure, *(Text(printable(c)) for c in cells))
    return table


def _audience_table(audiences: Sequence[Audience], pool: list[dict[str, Any]]) -> Table:
    places = {item.get("id"): str(place) for place, item in enumerate(pool, start=1)}
    table = _plain_table(
        Column("audience", style="bold", max_width=40, overflow="fold"),
        Column("value", justify="right"),
        Column("its picks, by # above"),
    )
    for audience in audiences:
        picks = ", ".join(places[item.get("id")] for item in audience.items) or "none"
        table.add_row(Text(printable(audience.topic)), number(audience.value), picks)
    return table


def _marks(item: Mapping[str, Any]) -> Iterator[str]:
    """What a reader should know before an item's text."""
    if item.get("reposted"):
        minute = _time(item.get("original_time"))[:16]
        yield f"[repost of {minute}]" if minute else "[repost]"
    if item.get("edited"):
        yield "[edited]"
    if warning := item.get("content_warning"):
        yield f"[CW: {_shortened(warning)}]"


def _shortened(value: object) -> str:
    text = str(value)
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"


def show_metrics(scrapes: Mapping[str, "Scrape"], on_stderr: bool) -> None:
    from streams.services import metrics  # slow to import, with its HTTP server

    table = _plain_table(
        Column("from /metrics"), *(Column(name, justify="right") for name in scrapes)
    )
    for meaning, metric, label in (
        ("entries stored", metrics.STORED_ENTRIES, ""),
        ("bytes stored", metrics.STORED_BYTES, ""),
        ("adaptive rounds", metrics.ADAPTIVE_ROUNDS, ""),
        ("oracle queries", metrics.ORACLE_QUERIES, ""),
        ("items to the coordinator", metrics.COMMUNICATED_ITEMS, "to_coordinator"),
        ("bytes to the coordinator", metrics.COMMUNICATED_BYTES, "to_coordinator"),
        ("bytes to the workers", metrics.COMMUNICATED_BYTES, "to_workers"),
    ):
        table.add_row(meaning, *(f"{scrape.of(metric, label):,}" for scrape in scrapes.values()))
    _console(on_stderr).print("", table)


def show_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a table. Numbers go to the right, and all else stays text."""
    numeric = [all(isinstance(row[n], int | float) for row in rows) for n in range(len(headings))]
    sides: list[Any] = ["right" if is_number else "left" for is_number in numeric]
    table = _plain_table(
        *(Column(h, justify=s, overflow="fold") for h, s in zip(headings, sides, strict=True))
    )
    for row in rows:
        table.add_row(*(Text(cell(value)) for value in row))
    _console().print(table)


def _plain_table(*columns: Column) -> Table:
    return Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )


def _time(iso: object) -> str:
    return str(iso or "").replace("T", " ").removesuffix("Z")


_Part = TypeVar("_Part")


class Bar:
    """A progress bar on standard error."""

    def __init__(self, progress: Progress, description: str) -> None:
        self._progress = progress
        self._task = progress.add_task(description, total=None)

    def describe(self, description: str) -> None:
        self._progress.update(self._task, description=description)

    def set(self, done: int, total: int | None) -> None:
        self._progress.update(self._task, completed=done, total=total)

    def following(self, files: "Files", parts: Iterable[_Part]) -> Iterator[_Part]:
        """Pass on the parts, which come from the files, and show how far those are read."""
        shown = 0
        for part in parts:
            if (read := files.bytes_read) != shown:
                self.set(shown := read, files.size)
            yield part


@contextmanager
def progress(description: str) -> Iterator[Bar]:
    """A bar that shows only on a terminal, and vanishes when done."""
    columns = SpinnerColumn(), "{task.description}", BarColumn(), TaskProgressColumn()
    with Progress(
        *columns,
        TimeElapsedColumn(),
        console=_console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    ) as shown:
        yield Bar(shown, description)
