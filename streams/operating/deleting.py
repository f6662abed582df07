"""Deleting what a stopped pipeline has stored. Its input topics are never touched."""

import logging
import time
from collections.abc import Callable
from contextlib import closing

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient

from coordinator.changes.withdrawals import Withdrawal
from streams.common.errors import RunError
from streams.kafka.connection import PATIENCE, Connection, explained
from streams.kafka.inputs import InputTopics
from streams.kafka.topics import OwnTopics, partition_counts
from streams.kafka.withdrawals import read_withdrawals, store
from streams.kafka.writer import BULK_WRITING, Writer
from streams.operating.listening import Listener
from streams.operating.status import Stored, heard, outage_of, pipeline_names

log = logging.getLogger(__name__)

Confirm = Callable[[list[str], Stored], None]
"""A function that is shown the topics and the checkpoint about to go, and raises to keep them."""


def reset(connection: Connection, confirm: Confirm) -> list[str]:
    """Delete the checkpoint, and keep the withdrawals and what was published.

    Return the topics deleted.
    """
    state, kept = OwnTopics.of(connection.name).state, list[Withdrawal]()

    def confirm_and_read(topics: list[str], stored: Stored) -> None:
        confirm(topics, stored)
        kept.extend(read_withdrawals(connection).values())

    deleted = _delete(connection, [state], confirm_and_read)
    if kept:
        _store_again(connection, kept)
    return deleted


def remove(connection: Connection, confirm: Confirm) -> list[str]:
    """Delete all the pipeline's own topics, and return them."""
    return _delete(connection, list(OwnTopics.of(connection.name).configs()), confirm)


def _delete(connection: Connection, wanted: list[str], confirm: Confirm) -> list[str]:
    admin, name = connection.reach(), connection.name
    names = pipeline_names(admin, name)
    if outage := outage_of(InputTopics(connection, admin), name):
        raise RunError(f"cannot tell whether {name} is running: {outage.text}")
    with heard(connection, admin, names) as (listener, stored):
        _refuse_if_running(name, listener)
        existing = partition_counts(admin)
        if not (topics := [topic for topic in wanted if topic in existing]):
            return []
        confirm(topics, stored[name])
        listener.catch_up()  # the question may have stood for long
        _refuse_if_running(name, listener)
    for topic, answer in admin.delete_topics(topics, request_timeout=PATIENCE).items():
        with explained(f"delete {topic}"):
            answer.result()
    _delete_groups(admin, name)
    deadline = time.monotonic() + PATIENCE
    while partition_counts(admin).keys() & topics and time.monotonic() < deadline:
        time.sleep(0.05)  # brokers learn of it a moment after the controller
    return topics


def _store_again(connection: Connection, withdrawals: list[Withdrawal]) -> None:
    try:
        OwnTopics.of(connection.name).ensure(connection.reach(), connection.replicas)
        with closing(Writer(connection, BULK_WRITING)) as writer:
            store(writer, connection.name, withdrawals)
    except BaseException:
        lost = ", ".join(f"{one.kind} {one.name}" for one in withdrawals)
        log.error("the withdrawals went with the checkpoint, so withdraw these again: %s", lost)
        raise
    log.info("withdrawals kept: %d", len(withdrawals))


def _refuse_if_running(name: str, listener: Listener) -> None:
    if processes := listener.processes.get(name):
        hosts = [report.host for report in processes.coordinators.values()]
        running = list(
            dict.fromkeys(hosts + [status.host for status in processes.workers.values()])
        )
        running += ["a process of another release"] * processes.is_foreign
        more = f" and {len(running) - 3:,} more" if len(running) > 3 else ""
        raise RunError(f"{name} is running, so stop it first: {'; '.join(running[:3])}{more}")


def _delete_groups(admin: AdminClient, name: str) -> None:
    """Delete a pipeline's consumer groups.

    Their offsets are for lag monitors only, so a failure is no more than a warning.
    """
    groups = [f"{name}.workers", f"{name}.agents"]
    for group, answer in admin.delete_consumer_groups(groups, request_timeout=PATIENCE).items():
        try:
            answer.result()
        except KafkaException as error:
            if error.args[0].code() != KafkaError.GROUP_ID_NOT_FOUND:
                log.warning("the consumer group %s stays: %s", group, error.args[0].str())
