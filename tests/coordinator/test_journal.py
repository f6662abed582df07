from dataclasses import replace

import pytest

from coordinator.protocol import wire
from coordinator.protocol.wire import MalformedError, UnknownVersionError
from coordinator.storage.journal import Journal
from tests.support.cluster import Cluster
from tests.support.examples import random_example


class Log:
    """A state log with one reader that follows it, and small chunks."""

    def __init__(self):
        self.records = []
        self.journal = Journal(chunk_bytes=500)
        self.append(Journal.claim("first"))

    def append(self, records):
        for key, value in records:
            self.journal.read(len(self.records), key, value)
            self.records.append((key, value))

    def save(self, checkpoint):
        self.append(self.journal.records_for(checkpoint))
        self.append(self.journal.deletions())

    def compacted(self):
        last = {key: (offset, key, value) for offset, (key, value) in enumerate(self.records)}
        return sorted(record for record in last.values() if record[2] is not None)


def read(records):
    journal = Journal()
    for record in records:
        journal.read(*record)
    return journal


def checkpoints(seed=0):
    example = random_example(seed, 200)
    cluster = Cluster(example.settings(k=8, buffer=10), "a")
    cluster.offer("a", example.records)
    cluster.flush()
    return cluster.saved


@pytest.mark.parametrize("seed", [0, 1])
def test_a_checkpoint_opens_whole_from_a_compacted_log_that_holds_nothing_else(seed):
    log, saved = Log(), checkpoints(seed)
    for checkpoint in saved:
        log.save(checkpoint)
    opened = read(log.compacted()).checkpoint()
    assert opened.provisional(0) == saved[-1].provisional(0)
    assert replace(opened, windows={}) == replace(saved[-1], windows={})
    assert len(log.compacted()) == 2 + sum(log.journal.head.parts.values()) > 4


def test_a_checkpoint_becomes_visible_all_at_once():
    log, (first, second, *_) = Log(), checkpoints()
    log.save(first)
    for record in log.journal.records_for(second):
        assert log.journal.checkpoint().sequence == first.sequence
        log.append([record])
    assert log.journal.checkpoint().sequence == second.sequence


def test_a_head_whose_chunk_was_never_written_does_not_count():
    log, (first, second, *_) = Log(), checkpoints()
    log.save(first)
    log.append(log.journal.records_for(second)[1:])
    assert log.journal.checkpoint().sequence == first.sequence


def test_sets_that_did_not_change_are_not_written_again():
    log, last = Log(), checkpoints()[-1]
    log.save(last)
    records = log.journal.records_for(replace(last, sequence=last.sequence + 1))
    assert {key.split("/")[1] for key, _ in records} == {"progress", "head"}


def test_what_a_deposed_leader_writes_is_never_used():
    log, (first, second, *_) = Log(), checkpoints()
    log.save(first)
    log.append(Journal.claim("successor"))
    log.append(log.journal.records_for(second))
    assert read(log.compacted()).checkpoint().sequence == first.sequence


def test_a_log_that_lost_a_chunk_is_an_error_and_not_a_fresh_start():
    log = Log()
    log.save(checkpoints()[0])
    with pytest.raises(MalformedError, match="deleted"):
        read(r for r in log.compacted() if not r[1].endswith("window.0/0")).checkpoint()


def test_a_checkpoint_from_a_later_release_is_refused_by_version():
    with pytest.raises(UnknownVersionError, match="version 99"):
        Journal().read(0, "0.1/head", wire.encode(99, None))
