"""Line charts, drawn to files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

from streams.common.errors import UsageError

_FORMATS = (".png", ".svg", ".pdf")
# Okabe and Ito's colours, which stay apart for readers who are colour-blind.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


@dataclass(frozen=True)
class Panel:
    """One chart of a figure. `lines` gives each line's points, by its label."""

    x_label: str
    y_label: str
    lines: Mapping[str, Sequence[tuple[float, float]]]


def check_drawable(path: Path) -> None:
    """Raise unless a figure can be drawn there. Call it before the work, so that none is lost."""
    if path.suffix.lower() not in _FORMATS:
        raise UsageError(f"cannot draw {path}: its name must end in {', '.join(_FORMATS)}")
    check_writable(path)
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise UsageError("plots need Matplotlib: install Sievecast with its plot extra") from None


def check_writable(path: Path) -> None:
    if path.is_dir():
        raise UsageError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise UsageError(f"cannot write {path}: its folder does not exist")


def draw(path: Path, title: str, panels: Sequence[Panel], columns: int = 3) -> None:
    from matplotlib.figure import Figure

    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(max(6.5, 3.7 * columns), 1.1 + 2.9 * rows), layout="constrained")
    labels = list(dict.fromkeys(label for panel in panels for label in panel.lines))
    styles = dict(
        zip(
            labels,
            zip(cycle(_COLOURS), cycle("os^Dv"), cycle(("-", "--", "-.", ":"))),
            strict=False,
        )
    )
    legend = {}
    for place, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, place)
        for label, points in panel.lines.items():
            colour, marker, dashes = styles[label]
            xs, ys = zip(*points, strict=True)
            [legend[label]] = axes.plot(
                xs, ys, color=colour, marker=marker, ls=dashes, ms=4, mfc="none"
            )
        heights = [y for points in panel.lines.values() for _, y in points]
        if 0 < 20 * min(heights) < max(heights):
            axes.set_yscale("log")
        elif min(heights) >= 0:
            axes.set_ylim(bottom=0, top=1.06 * max(heights) or 1)
        axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    figure.suptitle(title, parse_math=False)
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)
