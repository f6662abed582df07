"""An operator's commands: `sievecast pipelines list|status|reset|remove`."""

import logging
import shlex
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from streams.cli.app import command, group
from streams.cli.options import Json, Kafka
from streams.common.errors import RunError, UsageError
from streams.common.flags import flag_of
from streams.common.terminal import json_line, printable

if TYPE_CHECKING:
    from streams.kafka.connection import Connection
    from streams.operating.status import Status, Stored

log = logging.getLogger(__name__)

PIPELINES = group("pipelines", "See how the pipelines are doing, or delete one.", "On Kafka")

Name = Annotated[
    str | None,
    Argument(metavar="[NAME]", help="As `pipelines list` gives it.", show_default="--name"),
]
Yes = Annotated[bool, Option("--yes", "-y", help="Do not ask.")]

_LAGS_SHOWN = 5


@command(None, PIPELINES)
def list_(kafka: Kafka, json: Json = False) -> None:
    """List the pipelines and agents on these brokers."""
    from streams.cli import display
    from streams.operating.status import statuses

    found = statuses(connection := kafka.connection())
    if not found:
        log.info("%s has no pipeline", connection.brokers)
    elif json:
        print("\n".join(map(json_line, found)))
    else:
        headings = "name", "state", "topics", "workers", "items", "lag"
        display.show_table(headings, [_row(one) for one in found])


@command(None, PIPELINES)
def status(kafka: Kafka, pipeline: Name = None, json: Json = False) -> None:
    """Show a pipeline's processes, settings and counts, and what holds it up."""
    from streams.operating.status import statuses

    connection = _connection(kafka, pipeline)
    [found] = statuses(connection, connection.name)
    lines = (f"{label:<10}{printable(text)}" for label, text in _lines(found))
    print(json_line(found) if json else "\n".join(lines))


@command(None, PIPELINES)
def reset(kafka: Kafka, pipeline: Name = None, yes: Yes = False) -> None:
    """Delete a stopped pipeline's checkpoint, to start over. Summaries and withdrawals stay."""
    from streams.operating import deleting

    connection = _connection(kafka, pipeline)
    if deleting.reset(connection, partial(_confirm, yes)):
        log.info("%s is reset. It starts over, with any options, at its --from", connection.name)
    else:
        log.info("%s has no checkpoint, so it starts over as it is", connection.name)


@command(None, PIPELINES)
def remove(kafka: Kafka, pipeline: Name = None, yes: Yes = False) -> None:
    """Delete a stopped pipeline with its summaries and dead letters. Its input stays."""
    from streams.operating import deleting

    deleted = deleting.remove(_connection(kafka, pipeline), partial(_confirm, yes))
    log.info("deleted %s", ", ".join(deleted))


def _connection(kafka: Kafka, pipeline: str | None) -> "Connection":
    return replace(kafka, name=pipeline or kafka.name).connection()


def _confirm(yes: bool, topics: list[str], stored: "Stored") -> None:
    if yes:
        return
    question = f"Delete {', '.join(topics)}"
    if stored.outline:
        question += f", with a checkpoint of {stored.outline.totals.items_seen:,} items"
    if len(topics) > 1:
        question += " and all published summaries" if stored.outline else ", with all summaries"
    print(f"{question}? [y/N] ", end="", file=sys.stderr, flush=True)
    answer = ""
    try:
        answer = sys.stdin.readline()
    finally:
        print(end="" if answer else "\n", file=sys.stderr)
    if not answer:
        raise UsageError("nothing was deleted, as there was no answer; --yes gives one")
    if answer.strip().lower() not in ("y", "yes"):
        raise RunError("nothing was deleted")


def _row(status: "Status") -> tuple[object, ...]:
    state = f"stalled ({status.stall.reason})" if status.stall else status.state
    topics, items = ",".join(status.settings.get("topics", ())), status.counts.get("items_seen", 0)
    return status.name, state, topics, len(status.workers), items, sum(status.lag.values())


def _lines(status: "Status") -> Iterator[tuple[str, str]]:
    yield "pipeline", status.name
    stall = status.stall
    waits = ": it waits for its first item" * any(c.role == "starting" for c in status.coordinators)
    yield "state", f"stalled ({stall.reason}): {stall.text}" if stall else status.state + waits
    if status.damage:
        yield "damage", status.damage
    yield "leader", status.leader or "none"
    for other in status.coordinators:
        if other.host != status.leader:
            yield "standby" if other.role == "standing by" else other.role, other.host
    yield "workers", f"{len(status.workers):,}"
    for worker in status.workers:
        yield "", f"{worker.host}: {', '.join(worker.partitions) or 'no partition'}"
    if status.settings:
        yield "settings", " ".join(_flag(*setting) for setting in status.settings.items())
    if status.counts:
        yield "counted", _counted(status.counts)
        yield "lag", _lag(status.lag)
    if status.withdrawals:
        yield "withdrawn", f"{status.withdrawals:,}, which `sievecast withdraw --list` shows"
    if status.open_windows is not None:
        watermark = f", and the watermark is at {status.watermark}" if status.watermark else ""
        yield "windows", f"{status.open_windows:,} open{watermark}"
    if status.holding:
        yield "next one", f"waits for {status.holding.partition}: {status.holding.why}"


def _flag(name: str, value: object) -> str:
    if isinstance(value, list):
        value = ",".join(value)
    if value is True:
        return flag_of(name)
    if name == "about":
        value = shlex.quote(str(value))
    return f"{flag_of(name)} {value:{'g' if isinstance(value, float) else ''}}"


def _counted(counts: dict[str, int]) -> str:
    text = (
        "{items_seen:,} items, {items_late:,} of them late; {items_rejected:,} records rejected, "
        "{items_skipped:,} skipped"
    )
    if counts["deletions"]:
        text += ", {deletions:,} of them deletions"
    if counts["offsets_lost"]:
        text += "; {offsets_lost:,} offsets deleted unread"
    if counts["partitions_rewound"]:
        text += "; {partitions_rewound:,} times a partition was made anew or truncated"
    return text.format(**counts)


def _lag(lag: dict[str, int]) -> str:
    behind = sorted((name for name in lag if lag[name]), key=lambda name: -lag[name])
    most = ", ".join(f"{name} {lag[name]:,}" for name in behind[:_LAGS_SHOWN])
    more = f" and {len(behind) - _LAGS_SHOWN:,} more" if len(behind) > _LAGS_SHOWN else ""
    return f"{sum(lag.values()):,} records ({most}{more})" if behind else "none"
