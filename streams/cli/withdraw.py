"""An editor's command: `sievecast withdraw`."""

import logging
import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from streams.cli.app import command
from streams.cli.options import Json, Kafka
from streams.common.errors import UsageError
from streams.common.terminal import json_line, printable

if TYPE_CHECKING:
    from coordinator.changes.withdrawals import Withdrawal
    from streams.kafka.connection import Connection
    from streams.operating.takedown import Outcome

log = logging.getLogger(__name__)

_KEYS_SHOWN = 3


@command("On Kafka")
def withdraw(
    kafka: Kafka,
    ids: Annotated[
        list[str] | None,
        Argument(metavar="ID", help="Posts, by the ids that `summary --json` gives."),
    ] = None,
    source: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="All the posts of this account. It can be given again."),
    ] = None,
    undo: Annotated[bool, Option("--undo", help="Let those that come from now on count.")] = False,
    list_: Annotated[bool, Option("--list", help="Show what is withdrawn.")] = False,
    json: Json = False,
) -> None:
    """Take posts or accounts out of a pipeline's summaries and its agents', and keep them out."""
    wanted = _withdrawals(ids or [], source or [])
    if list_ and (wanted or undo):
        raise UsageError("--list takes no ids, --source or --undo")
    if not (list_ or wanted):
        raise UsageError("give the ids of posts, or --source NAME, or --list")
    if list_:
        _list(kafka.connection(), json)
    elif not (_undo if undo else _withdraw)(kafka.connection(), wanted, json):
        raise Exit(1)


def _withdrawals(ids: list[str], sources: list[str]) -> list["Withdrawal"]:
    from coordinator.changes.withdrawals import Withdrawal

    for name in (*ids, *(source.removeprefix("@") for source in sources)):
        if not name.strip():
            raise UsageError("an id or a --source cannot be empty")
        if any("\ud800" <= character <= "\udfff" for character in name):
            raise UsageError(f"{name} is not UTF-8")
    now = round(1000 * time.time())
    given = [Withdrawal("id", name, now) for name in ids]
    given += [Withdrawal("source", name, now) for name in sources]
    return list({one.key: one for one in given}.values())


def _withdraw(connection: "Connection", wanted: list["Withdrawal"], as_json: bool) -> bool:
    """Withdraw posts and accounts, and return whether all went as an editor would hope."""
    from streams.operating import withdrawing

    outcomes = withdrawing.withdraw(connection, wanted)
    taken = [outcome for outcome in outcomes if outcome.state != "refused"]
    for outcome in outcomes:
        if as_json:
            print(json_line(outcome))
        else:
            for line in _lines(outcome):
                print(printable(f"{outcome.pipeline}: {line}"), flush=True)
        if outcome.state == "refused":
            log.error("nothing is withdrawn from %s: %s", outcome.pipeline, outcome.reason)
        elif outcome.state == "unconfirmed":
            log.error(
                "%s has not carried it out yet. It is stored; `sievecast pipelines status %s` "
                "shows what holds it up",
                *(outcome.pipeline, outcome.pipeline),
            )
    unseen = [one for one in wanted if not any(one in outcome.published for outcome in taken)]
    for one in unseen if taken else ():
        log.warning(
            "%s is in no published summary. It is kept out from now on; if it is mistyped, "
            "--undo takes that back%s",
            _named([one]),
            ". An account needs --source, and ids are parted by spaces" * (one.kind == "id"),
        )
    return not unseen and all(outcome.state in ("done", "stored") for outcome in outcomes)


def _lines(outcome: "Outcome") -> Iterator[str]:
    if outcome.state == "done" and outcome.published:
        yield f"took {_named(outcome.published)} out of the summaries"
    elif outcome.state == "done":
        yield "nothing to take out of the summaries"
    elif outcome.state == "stored":
        yield "no coordinator leads, so it is stored, and takes effect when one starts"
    if outcome.revised:
        yield f"past correcting, so published again with no new pick: {_some(outcome.revised)}"
    if outcome.remaining:
        yield f"until then {_named(outcome.published)} can be seen in {_some(outcome.remaining)}"


def _undo(connection: "Connection", wanted: list["Withdrawal"], as_json: bool) -> bool:
    """Take withdrawals back, and return whether each of them was in force."""
    from streams.operating import withdrawing

    undone = withdrawing.undo(connection, wanted)
    for pipeline, found in undone.items():
        if as_json:
            print(json_line({"pipeline": pipeline, "undone": found}))
        elif found:
            text = f"{_named(found)} may be picked again. What was taken out does not come back"
            print(printable(f"{pipeline}: {text}"), flush=True)
    unknown = [one for one in wanted if not any(one in found for found in undone.values())]
    for one in unknown:
        log.warning("%s is not withdrawn; --list shows what is", _named([one]))
    return not unknown


def _list(connection: "Connection", as_json: bool) -> None:
    from coordinator.state.summary import iso_time
    from streams.cli import display
    from streams.operating import withdrawing

    headings = "pipeline", "kind", "name", "since"
    rows = [
        (pipeline, one.kind, one.name, iso_time(one.at - one.at % 1000))
        for pipeline, found in withdrawing.in_force(connection).items()
        for one in found
    ]
    if not rows:
        log.info("nothing is withdrawn from %s", connection.name)
    elif as_json:
        print("\n".join(json_line(dict(zip(headings, row, strict=True))) for row in rows))
    else:
        display.show_table(headings, rows)


def _named(withdrawals: Sequence["Withdrawal"]) -> str:
    return ", ".join(f"{'post' if w.kind == 'id' else 'account'} {w.name}" for w in withdrawals)


def _some(keys: Sequence[str]) -> str:
    more = f" and {len(keys) - _KEYS_SHOWN:,} more" if len(keys) > _KEYS_SHOWN else ""
    return ", ".join(keys[:_KEYS_SHOWN]) + more
