"""An editor's withdrawals, which go to a pipeline and to the agents of the same name."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

from coordinator.changes.withdrawals import Withdrawal
from streams.common.errors import RunError
from streams.kafka.connection import Connection
from streams.kafka.topics import OwnTopics, no_such_pipeline, partition_counts, pipelines_among
from streams.kafka.withdrawals import erase, read_withdrawals
from streams.kafka.writer import BULK_WRITING, Writer
from streams.operating.listening import Listener
from streams.operating.status import Stored
from streams.operating.takedown import Outcome, Takedown, upgrade_first

_AGENTS = ("online-csg", "streaming-csg")
_PATIENCE = 60.0


def withdraw(connection: Connection, wanted: Sequence[Withdrawal]) -> list[Outcome]:
    """Withdraw posts and accounts from a pipeline and its agents, and wait for the outcomes.

    A pipeline that refuses them does not keep them from the others.
    """
    family, outcomes, takedowns = _family(connection), {}, []
    admin = connection.reach()
    existing = partition_counts(admin)
    with ExitStack() as resources:
        for member in family:
            if not OwnTopics.of(member.name).configs().keys() <= existing.keys():
                OwnTopics.of(member.name).ensure(admin, member.replicas)  # as after a reset
        listener = resources.enter_context(closing(Listener(connection, [m.name for m in family])))
        for member in family:
            try:
                takedown = Takedown(member, wanted, resources)
                if takedown.outline is None:  # so only its processes can tell their release
                    listener.listen([])
                    if listener.processes[member.name].is_foreign:
                        raise upgrade_first(member.name)
                takedown.store()
                takedowns.append(takedown)
            except RunError as error:
                outcomes[member.name] = Outcome(member.name, "refused", reason=str(error))
        outcomes |= _see_through(takedowns, listener)
    return [outcomes[member.name] for member in family]


def undo(connection: Connection, wanted: Sequence[Withdrawal]) -> dict[str, list[Withdrawal]]:
    """Take withdrawals back. Return those of them that were in force, by pipeline."""
    undone = {}
    with closing(Writer(connection, BULK_WRITING)) as writer:
        for name, found in in_force(connection).items():
            keys = {one.key for one in found}
            undone[name] = [one for one in wanted if one.key in keys]
            erase(writer, name, undone[name])
    return undone


def in_force(connection: Connection) -> dict[str, list[Withdrawal]]:
    """The withdrawals in force, by pipeline and oldest first."""
    existing = partition_counts(connection.reach())
    return {
        member.name: sorted(read_withdrawals(member).values(), key=lambda one: one.at)
        for member in _family(connection)
        if OwnTopics.of(member.name).state in existing
    }


def _family(connection: Connection) -> list[Connection]:
    name, names = connection.name, pipelines_among(partition_counts(connection.reach()))
    family = [one for one in (name, *(f"{name}.{agent}" for agent in _AGENTS)) if one in names]
    if not family:
        raise RunError(no_such_pipeline(name, names))
    return [replace(connection, name=one) for one in family]


def _see_through(takedowns: list[Takedown], listener: Listener) -> dict[str, Outcome]:
    """The outcome of each takedown.

    Wait for each that has a leader, or a standby that is about to take over.
    """
    outcomes: dict[str, Outcome] = {}
    started = time.monotonic()
    while waiting := [one for one in takedowns if one.name not in outcomes]:
        listener.catch_up(wait=0.1)
        waited = time.monotonic() - started
        for takedown in waiting:
            reports = listener.processes[takedown.name].coordinators.values()
            will_lead = any(takedown.outline or report.role != "starting" for report in reports)
            if takedown.advance():
                outcomes[takedown.name] = takedown.outcome("done")
            elif not will_lead and waited > listener.longest([Stored(takedown.outline).heartbeat]):
                outcomes[takedown.name] = takedown.outcome("stored")
            elif waited > _PATIENCE:
                outcomes[takedown.name] = takedown.outcome("unconfirmed")
    return outcomes
