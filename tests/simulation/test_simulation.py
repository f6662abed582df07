from collections import Counter
from dataclasses import replace

import pytest

from coordinator.changes.archive import Archive
from coordinator.changes.memory import NO_MEMORY, Memory
from coordinator.event_time.clock import NEVER, Clock
from coordinator.event_time.history import PartitionHistory
from coordinator.event_time.stream_time import StreamTime
from coordinator.event_time.timekeeper import Timekeeper
from coordinator.leader.briefing import Briefing
from coordinator.leader.roster import Roster
from coordinator.storage.journal import Journal
from coordinator.worker import buffers
from coordinator.worker.progress import PartitionProgress
from coordinator.worker.replica import Replica
from coordinator.worker.worker import Worker
from sieves.streaming.ladder import Ladder
from tests.simulation.input import Input
from tests.simulation.schedule import run_schedule


def test_a_budget_and_a_quota_hold_through_faults():
    events = sum((run_schedule(seed, with_limits=True) for seed in range(60)), Counter())
    assert events["schedules with a budget or a quota"] > 15


def test_two_hundred_schedules_count_every_record_once_and_keep_the_guarantee():
    events = Counter()
    for seed in range(200):
        try:
            events += run_schedule(seed)
        except Exception as error:
            error.add_note(f"run it again with: python -m tests.simulation 1 {seed}")
            raise
    faults = "lost", "repeated", "delayed", "crashes", "freezes", "missed rebalances", "two leaders"
    assert min(events[fault] for fault in faults) > 100
    assert events["slow computations"] > 20
    assert min(events[f"{part} that left items out"] for part in ("samples", "reserves")) > 100
    assert events["fenced checkpoints"] > 10
    assert min(events[f"positions believed too {wrong}"] for wrong in ("high", "low")) > 20
    assert events["items counted in the storm"] > 1500
    habits = "idle spells", "stray timestamps", "open transactions", "samples of several items"
    assert min(events[habit] for habit in habits) > 100
    assert min(events[f"inputs of the pace {p!r}"] for p in ("live", "backlog", "bursts")) > 40
    assert min(events[c] for c in ("deletions", "edits", "unmarked edits", "later copies")) > 50
    assert min(events[outcome] for outcome in ("corrected finals", "retractions")) > 20
    assert (
        min(events[o] for o in ("sets that lost posts", "guarantees that outlasted deletions")) > 5
    )
    assert min(events[f"windows that {end} small"] for end in ("closed", "outgrew being")) > 20
    assert events["samples from several workers"] > 20
    assert events["posts held up by an outage"] > 20
    assert events["windows closed after they were due"] > 25
    assert events["windows that a backlog held longer"] < events["windows closed"] / 100


def without_fencing(monkeypatch):
    consider = Journal._consider

    def believe_any_term(journal, head):
        term, journal.term = journal.term, -1
        consider(journal, head)
        journal.term = term

    monkeypatch.setattr(Journal, "_consider", believe_any_term)


def forgetting_abandoned_spans(monkeypatch):
    def keep_only_the_offsets(progress):
        progress.open.start = progress.sealed.start

    monkeypatch.setattr(PartitionProgress, "unseal", keep_only_the_offsets)


def trusting_the_workers_positions(monkeypatch):
    check = Briefing.check

    def only_for_the_unplaced(briefing, status, stored):
        status.counted_to = {}
        check(briefing, status, stored)

    monkeypatch.setattr(Briefing, "check", only_for_the_unplaced)


def addressing_the_wrong_lane(monkeypatch):
    by_lane = Roster.by_lane

    def with_the_first_lanes_exclusions(roster, parts, lanes):
        dealt = by_lane(roster, parts, lanes)
        is_exclusion = any(isinstance(part, dict) for part in parts.values())
        return dict.fromkeys(lanes, dealt[0]) if is_exclusion else dealt

    monkeypatch.setattr(Roster, "by_lane", with_the_first_lanes_exclusions)


def overlooking_some_offers(monkeypatch):
    monkeypatch.setattr(Replica, "could_keep", lambda _, keys, own, panes: keys % 4 > 0)


def overlooking_open_transactions(monkeypatch):
    log = Input._log
    probe = Input.probe

    def readable_ends(input, now):
        logs = {p: [m for m in log(input, p, now) if m.readable <= now] for p in input.partitions}
        ends = {
            partition: found[-1].offset + 1 if found else 0 for partition, found in logs.items()
        }
        return replace(probe(input, now), ends=ends)

    monkeypatch.setattr(Input, "probe", readable_ends)


def taking_an_outage_for_idleness(monkeypatch):
    monkeypatch.setattr(PartitionHistory, "lose_sight", lambda _: None)
    monkeypatch.setattr(StreamTime, "stand_still", lambda *_: None)


def trusting_old_silence(monkeypatch):
    at = StreamTime.at
    monkeypatch.setattr(StreamTime, "at", lambda time, _, probe: at(time, probe.asked_at, probe))


def believing_two_in_a_row(monkeypatch):
    monkeypatch.setattr(Clock, "reached", property(lambda clock: min(clock.recent[-2:] or [NEVER])))


def dawdling(monkeypatch):
    at = StreamTime.at
    monkeypatch.setattr(StreamTime, "at", lambda time, moment, probe: at(time, moment - 2, probe))


def flushing_late(monkeypatch):
    monkeypatch.setattr(Timekeeper, "awaits_counting", lambda *_: False)
    is_due = Worker._is_due
    monkeypatch.setattr(Worker, "_is_due", lambda worker, now: is_due(worker, now) and now % 4 < 1)


def forgetting_deletions(monkeypatch):
    monkeypatch.setattr(Memory, "trimmed", lambda *_: NO_MEMORY)


def never_correcting_finals(monkeypatch):
    monkeypatch.setattr(Archive, "named_by", lambda *_: [])


def dropping_later_copies(monkeypatch):
    monkeypatch.setattr(buffers, "_may_replace", lambda _, is_wanted, *__: is_wanted)


def bounding_as_if_nothing_went(monkeypatch):
    monkeypatch.setattr(Ladder, "highest_singleton", property(lambda ladder: ladder.best_singleton))
    monkeypatch.setattr(Ladder, "upper_bound", lambda ladder: ladder.k * ladder.best_singleton)


@pytest.mark.parametrize(
    ("plant", "finding", "first_seed"),
    [
        (without_fencing, None, 0),
        (forgetting_abandoned_spans, None, 0),
        (trusting_the_workers_positions, "did not recover", 129),
        (addressing_the_wrong_lane, None, 0),
        (overlooking_some_offers, None, 0),
        (overlooking_open_transactions, "closed early", 29),
        (taking_an_outage_for_idleness, "closed early", 79),
        (trusting_old_silence, "closed early", 154),
        (believing_two_in_a_row, "closed early", 3),
        (dawdling, "too late", 14),
        (flushing_late, "too late", 9),
        (forgetting_deletions, "void post", 0),
        (never_correcting_finals, "void post", 0),
        (dropping_later_copies, "outdated post", 48),
        (bounding_as_if_nothing_went, "bound is too low", 26),
    ],
)
def test_the_simulation_finds_a_planted_fault(plant, finding, first_seed, monkeypatch):
    """Among the same 200 schedules. Starting near one that finds it only saves time."""
    plant(monkeypatch)
    with pytest.raises(AssertionError, match=finding):
        list(map(run_schedule, range(first_seed, 200)))
