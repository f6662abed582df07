"""The sentences under a summary: what it is worth, how it was steered, and what it took."""

from collections.abc import Iterator

from coordinator.state.summary import Stats, Summary
from streams.cli.figures import cell, number
from streams.common.terminal import counted, percent


def footing(summary: Summary) -> str:
    lapse = [_lapse(summary)] if summary.guarantee_lapsed else []
    return "\n".join([*_value(summary), *_steering(summary), *lapse, _effort(summary.stats)])


def _value(summary: Summary) -> list[str]:
    lines = []
    if isinstance(summary.utility, float):
        utility, cost = number(summary.utility), number(summary.cost or 0.0)
        terms = f"{summary.worth:g} × {utility} utility − {cost} cost"
        lines.append(f"Value {number(summary.value)}, which is {terms}.")
        if summary.upper_bound:
            lines.append(f"No choice is worth more than {number(summary.upper_bound)}.")
    elif isinstance(summary.sampled, int):
        lines += _about_the_sample(summary, summary.sampled)
    elif summary.audiences:
        lines.append(
            f"Value {number(summary.value)}, the mean over the audiences. "
            f"Each gets up to {summary.k} of a pool of up to {summary.pool}."
        )
    elif summary.objective == "variance":
        further = "a further " * bool(summary.given)
        lines.append(f"These explain {further}{summary.value:.1%} of the variance.")
    elif summary.upper_bound:
        share = int(100 * summary.value / summary.upper_bound + 1e-9)
        lines.append(
            f"Value {number(summary.value)}. No {_rivals(summary, ' items')} worth more than "
            f"{number(summary.upper_bound)}, so this is at least {share}% of the best."
        )
    elif summary.items:
        lines.append(f"Value {number(summary.value)}.")
    return lines


def _effort(stats: Stats) -> str:
    entries = "1 entry" if stats.peak_stored == 1 else f"{stats.peak_stored:,} entries"
    figures = [f"{entries} stored at most", counted(stats.adaptive_rounds, "round")]
    if stats.flushes:
        figures.append(f"{counted(stats.items_communicated, 'item')} sent to the coordinator")
    others = {
        "left out": stats.items_left_out or 0,
        "skipped": stats.items_skipped,
        "rejected": stats.items_rejected,
        "late": stats.items_late,
    }
    notes = {"skipped": f" ({counted(stats.deletions, 'deletion')})" if stats.deletions else ""}
    figures += [f"{count:,} {name}{notes.get(name, '')}" for name, count in others.items() if count]
    return ", ".join(figures) + "."


def _rivals(summary: Summary, noun: str = "") -> str:
    """The choices that an upper bound is about, with their verb."""
    return "allowed choice is" if summary.budget or summary.quota else f"{summary.k}{noun} are"


def _steering(summary: Summary) -> Iterator[str]:
    if isinstance(summary.budget, float):
        yield f"The picks cost {cell(summary.cost)}, of a budget of {cell(summary.budget)}."
    if summary.quota:
        kind = "group" if any("group" in item for item in summary.items) else "source"
        yield f"No {kind} has more than {counted(summary.quota, 'pick')}."
    known = [counted(summary.given, "given item")] if summary.given else []
    if known := known + ["the window before"] * bool(summary.novel):
        yield f"Only what goes beyond {' and '.join(known)} counts."
    if summary.about and summary.stats.items_left_out == summary.stats.items_seen > 0:
        yield f"No {'new ' * bool(summary.given)}item is on the topic."


def _lapse(summary: Summary) -> str:
    lost = f"{counted(summary.held_gone or 0, 'held item')} went by deletion or edit"
    covered = f", with --robust {summary.robust}" if summary.robust else ", without --robust"
    bound = " The bound above is still true." if summary.upper_bound else ""
    return f"The worst-case guarantee has lapsed: {lost}{covered}.{bound}"


def _about_the_sample(summary: Summary, sampled: int) -> list[str]:
    if not summary.upper_bound:
        return [_why_nothing(summary)] if sampled else []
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


def _why_nothing(summary: Summary) -> str:
    if summary.given or summary.novel:
        return "Nothing is new."
    return "Nothing fits the budget." if summary.budget else "No post has a word to go by."
