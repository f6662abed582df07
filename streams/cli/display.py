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
            console.print(_table(summary.items))
        if summary.audiences:
            console.print("", _audience_table(summary.audiences, summary.items))
        console.print(_footing(summary))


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
    words = f"{len(summary.items)} of {summary.stats.items_seen:,} items"
    if summary.about:
        words += f" about {summary.about}"
    if summary.window:
        words += f" from {_time(summary.window.start)} to {_time(summary.window.end)}"
    state = "" if summary.final else ", so far"
    if summary.revision:
        state += ", corrected " + ("once" if summary.revision == 1 else f"{summary.revision} times")
    return printable(f"{words}{state} ({summary.algorithm}, {summary.objective})")


def _table(items: list[dict[str, Any]]) -> Table:
    days = {_time(item.get("time"))[:10] for item in items} - {""}
    shown = slice(11, 19) if len(days) == 1 else slice(16)  # one day's date is in the heading
    has_words = any("text" in item or "keywords" in item for item in items)
    leading: list[str] = [name for name in ("share", "terms") if name in items[0]] or ["gain"]
    table = _plain_table(
        Column("#", justify="right", style="dim"), Column(leading[0], justify="right")
    )
    if "terms" in leading:
        table.add_column("terms", style="bold", max_width=32, overflow="fold")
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
        if "terms" in leading:
            cells.insert(0, ", ".join(map(str, item.get("terms", ()))))
        figure = percent(item.get("share", 0.0)) if "share" in leading else _number(item["gain"])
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
        table.add_row(Text(printable(audience.topic)), _number(audience.value), picks)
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


def _footing(summary: Summary) -> Text:
    stats, lines = summary.stats, []
    if isinstance(summary.utility, float):
        utility, cost = _number(summary.utility), _number(summary.cost or 0.0)
        terms = f"{summary.worth:g} × {utility} utility − {cost} cost"
        lines.append(f"Value {_number(summary.value)}, which is {terms}.")
        if summary.upper_bound:
            lines.append(f"No choice is worth more than {_number(summary.upper_bound)}.")
    elif isinstance(summary.sampled, int):
        lines += _about_the_sample(summary, summary.sampled)
    elif summary.audiences:
        lines.append(
            f"Value {_number(summary.value)}, the mean over the audiences. "
            f"Each gets up to {summary.k} of a pool of up to {summary.pool}."
        )
    elif summary.objective == "variance":
        lines.append(f"These explain {summary.value:.1%} of the variance.")
    elif summary.upper_bound:
        share = int(100 * summary.value / summary.upper_bound + 1e-9)
        lines.append(
            f"Value {_number(summary.value)}. No {_rivals(summary, ' items')} worth more than "
            f"{_number(summary.upper_bound)}, so this is at least {share}% of the best."
        )
    elif summary.items:
        lines.append(f"Value {_number(summary.value)}.")
    lines += _steering(summary)
    if summary.guarantee_lapsed:
        lines.append(_lapse(summary))
    entries = "1 entry" if stats.peak_stored == 1 else f"{stats.peak_stored:,} entries"
    figures = [f"{entries} stored at most", _counted(stats.adaptive_rounds, "round")]
    if stats.flushes:
        figures.append(f"{_counted(stats.items_communicated, 'item')} sent to the coordinator")
    others = {
        "left out": stats.items_left_out or 0,
        "skipped": stats.items_skipped,
        "rejected": stats.items_rejected,
        "late": stats.items_late,
    }
    notes = {"skipped": f" ({_counted(stats.deletions, 'deletion')})" if stats.deletions else ""}
    figures += [f"{count:,} {name}{notes.get(name, '')}" for name, count in others.items() if count]
    return Text("\n".join([*lines, ", ".join(figures) + "."]))


def _rivals(summary: Summary, noun: str = "") -> str:
    """The choices that an upper bound is about, with their verb."""
    return "allowed choice is" if summary.budget or summary.quota else f"{summary.k}{noun} are"


def _steering(summary: Summary) -> Iterator[str]:
    if isinstance(summary.budget, float):
        yield f"The picks cost {_cell(summary.cost)}, of a budget of {_cell(summary.budget)}."
    known = [_counted(summary.given, "given item")] if summary.given else []
    if known := known + ["the window before"] * bool(summary.novel):
        yield f"Only what goes beyond {' and '.join(known)} counts."
    if summary.about and summary.stats.items_left_out == summary.stats.items_seen > 0:
        yield "No new item is on the topic."


def _lapse(summary: Summary) -> str:
    lost = f"{_counted(summary.held_gone or 0, 'held item')} went by deletion or edit"
    covered = f", with --robust {summary.robust}" if summary.robust else ", without --robust"
    bound = " The bound above is still true." if summary.upper_bound else ""
    return f"The worst-case guarantee has lapsed: {lost}{covered}.{bound}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _about_the_sample(summary: Summary, sampled: int) -> list[str]:
    if not summary.upper_bound:
        is_old = summary.given or summary.novel
        lack = "Nothing is new." if is_old else "No post has a word to go by."
        return (
            ["Nothing fits the budget." if summary.budget and not is_old else lack]
            if sampled
            else []
        )
    passed = summary.stats.items_seen - (summary.stats.items_left_out or 0)
    whole = f"the {passed:,} not left out" if summary.stats.items_left_out else "all the items"
    shares = f"Shares are of {whole if sampled >= passed else f'a uniform sample of {sampled:,}'}."
    if (rest := 1 - sum(item.get("share", 0.0) for item in summary.items)) >= 0.005:
        shares += f" The other {percent(rest)} are like none of the picks."
    return [
        shares,
        f"Value {summary.value:.3f} of 1. Among the items sampled or held, no {_rivals(summary)} "
        f"worth more than {summary.upper_bound:.3f}.",
    ]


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
        table.add_row(*(Text(_cell(value)) for value in row))
    _console().print(table)


def _cell(value: object) -> str:
    if not isinstance(value, int | float):
        return printable(str(value))
    return f"{value:,.0f}" if value == round(value) and abs(value) < 1e15 else _number(value)


def _plain_table(*columns: Column) -> Table:
    return Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )


def _time(iso: object) -> str:
    return str(iso or "").replace("T", " ").removesuffix("Z")


def _number(value: float) -> str:
    return (
        f"{value:,.{1 if abs(value) >= 100 else 2}f}"
        if 0.01 <= abs(value) < 1e9 or not value
        else f"{value:.3g}"
    )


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
